import dataclasses
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import scipy.stats
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot
from jaxcop.plot import densities

# Matplotlib fails on this if it takes it for mathtext, and would hide it from a legend.
HOSTILE = r"_cost in $\nonsense{ or $"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def band():
    uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
    return jc.lil_band(uv, at=jc.grid(11))


@pytest.mark.parametrize(
    ("where", "index"),
    [({}, np.diag_indices(11)), ({"u": 0.31}, np.s_[3, :]), ({"v": 0.8}, np.s_[:, 8])],
)
def test_a_slice_shows_the_estimate_and_marks_where_a_copula_leaves(band, where, index):
    copula, given = jc.Frank(-5.0), pyplot.figure().add_subplot()
    assert plot.band_slice(band, copula, ax=given, **where) is given
    estimate, curve = given.lines
    values, lower = np.asarray(copula.cdf(band.at))[index], np.asarray(band.lower)[index]
    np.testing.assert_array_equal(estimate.get_ydata(), np.asarray(band.estimate)[index])
    assert curve.get_markevery() == (values < lower - 1e-6).tolist()
    assert any(curve.get_markevery())
    centered = plot.band_slice(band, [copula], centered=True, **where).lines[1].get_ydata()
    np.testing.assert_allclose(centered, values - estimate.get_ydata())


def test_exits_are_the_points_outside(band):
    (below,) = plot.band_exits(band, jc.Frank(-5.0)).collections
    outside = np.argwhere(jc.Frank(-5.0).cdf(band.at) < band.lower - 1e-6)
    np.testing.assert_allclose(below.get_offsets(), outside / 10, atol=1e-6)
    assert not plot.band_exits(band, jc.Frank(5.0)).collections


def test_the_normal_scale_of_a_gaussian_copula_is_the_bivariate_normal():
    s, t, height = densities._sheet(jc.Gaussian(0.5), None, "normal")
    expected = scipy.stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).pdf(np.dstack([s, t]))
    np.testing.assert_allclose(height, expected, rtol=1e-3)


def test_contours_put_u_across():
    ax = plot.density_contours(lambda at: np.outer(2 * at.u, np.ones(64)), levels=[0.5])
    np.testing.assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 0], 0.25, atol=1e-6)


def test_suprema_are_scaled_by_the_rate():
    sup = np.array([[0.1, 0.3], [0.4, 0.1]])
    by_h = plot.sup_against_bandwidth([0.1, 0.2], sup, 500).lines[0].get_ydata()
    np.testing.assert_allclose(by_h, 11.698 * np.array([0.25, 0.2]), rtol=1e-4)
    ax = plot.sup_against_n([500], [sup])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 11.698 * 0.35, rtol=1e-4)
    first, second = plot.sup_against_n([500], [sup], ax=ax).lines
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()


def test_a_null_distribution_counts_its_failures():
    test = SimpleNamespace(statistic=2.0, pvalue=0.5, null_distribution=[1.0, 3.0, np.nan])
    ax = plot.null_distribution(test)
    assert sum(bar.get_height() for bar in ax.patches) == 2
    assert "1 not finite" in ax.get_legend().get_texts()[0].get_text()


def test_users_text_stays_text_and_axes_are_labelled(band):
    names, copula, marks = [HOSTILE, HOSTILE], jc.Frank(5.0), {HOSTILE: 0.5}
    drawn = [
        plot.band_slice(band, {HOSTILE: copula}),
        plot.band_exits(band, copula, names=names),
        plot.band_surface(band, copula, names=names),
        plot.density_contours(copula, scale="normal", names=names, uv=[[0.5, 0.5]]),
        plot.density_surface(copula.pdf(band.at), band.at, names=names, ceiling=2),
        plot.sup_against_bandwidth([0.1, 0.2], [1, 2], 100, bias=[0, 1], label=HOSTILE),
        plot.sup_against_n([10, 100], [[1.0], [2.0]], references=marks),
    ]
    for ax in drawn:
        ax.figure.draw_without_rendering()
        assert ax.get_xlabel() and ax.get_ylabel()
    assert len(drawn[0].get_legend().get_texts()) == 3


def test_what_cannot_be_drawn_is_named(band):
    with pytest.raises(ValueError, match="on a Grid"):
        plot.band_slice(dataclasses.replace(band, at=band.at.points()))
    with pytest.raises(ValueError, match="u or v"):
        plot.band_slice(band, u=0.5, v=0.5)
    with pytest.raises(ValueError, match="3D axes"):
        plot.band_surface(band, ax=pyplot.figure().add_subplot())
    with pytest.raises(ValueError, match="needs `at`"):
        plot.density_contours(np.ones((3, 3)))
    with pytest.raises(ValueError, match="scale must be"):
        plot.density_surface(jc.Frank(5.0), scale="log")


def test_matplotlib_is_not_imported_until_a_plot_is_wanted():
    code = "import sys, jaxcop.cli.main; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=jc.__path__[0] + "/..")


def test_a_bands_wording_does_not_decide_its_title():
    uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
    band = dataclasses.replace(jc.normal_band(uv, at=jc.grid(11)), kind="reworded")
    assert plot.band_surface(band).get_title() == "95% pointwise intervals"
    other = dataclasses.replace(band, kind="pointwise", pointwise=False)
    assert plot.band_surface(other).get_title() == "95% band"
