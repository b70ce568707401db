"""A tied value is an interval of ranks, and the estimates are of the latent copula."""

import os

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.cli.main import main
from jaxcop.density.estimate import DENSITY_METHODS
from jaxcop.density.latent import latent_points
from jaxcop.density.wide_tie_groups import wide_tie_groups
from jaxcop.samples.boundary.checked import checked_sample

# Most tests share this size, and so their programs.
N = 500
POINTS = np.array([[0.2, 0.2], [0.3, 0.7], [0.6, 0.6], [0.85, 0.8]])
MIDDLES = jc.Grid(*[(np.arange(20) + 0.5) / 20] * 2)


def normals(rho, n=N, seed=0):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)


def mixed(rho=0.7):
    """Rows that are tied in both columns, in either one, and in neither."""
    z = normals(rho)
    return np.column_stack(
        [np.maximum(z[:, 0], 0), np.where(z[:, 1] < 0.5, z[:, 1].round(), z[:, 1])]
    )


def ends(x):
    return (stats.rankdata(x, "min", axis=0) - 1) / len(x), stats.rankdata(x, "max", axis=0) / len(
        x
    )


def test_independent_columns_that_are_half_zeros_stay_independent():
    fit = jc.fit_kernel(jc.pseudo_obs(np.maximum(normals(0), 0)))
    # The standard error of tau is 0.03 without ties, and 0.035 with these.
    assert abs(fit.tau()) < 0.08
    assert fit.log_likelihood < 10


@pytest.mark.skipif("JAXCOP_SEATTLE" not in os.environ, reason="JAXCOP_SEATTLE is not set")
def test_rain_and_wind_in_seattle():
    """The path is that of seattle-weather.csv in vega-datasets, whose data are NOAA's."""
    table = jc.read_table(os.environ["JAXCOP_SEATTLE"], columns=["precipitation", "wind"])
    fit = jc.fit_kernel(jc.pseudo_obs(table))
    assert fit.tau() == pytest.approx(0.2, abs=0.05)
    assert fit.cdf([0.574, 0.539]) == pytest.approx(0.370, abs=0.012)


def test_a_column_that_is_mostly_dry_keeps_its_counts_against_a_rounded_one():
    z = normals(0.35)
    x = np.column_stack([np.maximum(z[:, 0], 0.19), z[:, 1].round(1)])
    fit, (_, upper) = jc.fit_kernel(jc.pseudo_obs(x)), ends(x)
    corner = upper[:, 0].min(), np.sort(upper[:, 1])[N // 2]
    assert fit.tau() == pytest.approx(float(jc.kendall_tau(z)), abs=0.05)
    assert fit.cdf(corner) == pytest.approx((upper <= corner).all(axis=1).mean(), abs=0.012)


@pytest.mark.slow
def test_a_gaussian_copula_is_recovered_from_twelve_values():
    copula = jc.Gaussian.from_tau(0.5)
    x = np.clip(np.floor(normals(0.5**0.5, 4000) / 0.4), -6, 5)
    fit, fresh = jc.fit_kernel(jc.pseudo_obs(x)), copula.sample(jax.random.key(0), 50_000)
    assert fit.tau() == pytest.approx(0.5, abs=0.02)
    assert np.mean(copula.logpdf(fresh) - fit.logpdf(fresh)) < 0.01


def test_large_cells_keep_their_masses_under_a_kernel_that_is_too_wide():
    first, noise = normals(0).T
    x = np.column_stack([first.round().clip(-1, 1), np.abs(first) + 0.5 * noise > 0.8])
    fit, (_, upper) = jc.fit_kernel(jc.pseudo_obs(x), 2.0), ends(x)
    counts = (upper[None] <= upper[:, None]).all(axis=2).mean(axis=1)
    np.testing.assert_allclose(fit.cdf(upper), counts, atol=0.012)
    knots, values = np.asarray(fit.knots, float), np.asarray(fit.values, float)
    for axis in range(2):
        np.testing.assert_allclose(np.trapezoid(values, knots, axis=axis), 1, atol=1e-4)


def test_the_likelihood_is_that_of_the_intervals():
    x = mixed()
    x[:4] = [[3.1, -1], [3.1, 2.9], [0.3, 2.9], [0.3, 1.0]]  # Narrow blocks, one in a far tail.
    uv = np.asarray(jc.pseudo_obs(x), float)
    fit, (lower, upper) = jc.fit_kernel(uv), ends(x)
    tied = upper - lower > 1.5 / N
    lower, upper = np.where(tied, lower, uv), np.where(tied, upper, uv)
    nodes = lower[..., None] + (upper - lower)[..., None] * (np.arange(400) + 0.5)[None, None] / 400
    knots = np.asarray(fit.knots, float)
    hats = np.stack([np.interp(nodes, knots, hat).mean(-1) for hat in np.eye(len(knots))], axis=-1)
    means = np.einsum("ij,jk,ik->i", hats[:, 0], np.asarray(fit.values, float), hats[:, 1])
    assert fit.log_likelihood == pytest.approx(np.log(means).sum(), abs=0.02)


def test_latent_points_fill_their_own_cells_and_have_uniform_margins():
    first, noise = normals(0).T
    x = np.column_stack([first.round(), (first**2 + noise / 2).round()])
    points = np.asarray(latent_points(checked_sample(jc.pseudo_obs(x), pad=False)).values)
    edges = [np.r_[0, np.unique(column)] for column in ends(x)[1].T]
    expected = np.histogram2d(*(np.add(*ends(x)) / 2).T, edges)[0]
    np.testing.assert_array_equal(np.histogram2d(*points.T, edges)[0], expected)
    assert max(stats.kstest(column, "uniform").statistic for column in points.T) < 0.02


def test_an_empty_cell_that_chance_explains_is_no_sign_of_dependence():
    x = np.zeros((N, 2))
    x[:3, 0] = x[3:6, 1] = 1
    assert abs(jc.fit_kernel(jc.pseudo_obs(x)).tau()) < 0.15


QUICK = ("log_quadratic", "beta", "empirical_beta")


@pytest.mark.parametrize(
    "method",
    [m if m in QUICK else pytest.param(m, marks=pytest.mark.slow) for m in DENSITY_METHODS],
)
def test_every_method_is_about_as_accurate_as_before_the_rounding(method):
    def error(x):
        estimate = jc.pdf(jc.pseudo_obs(x), MIDDLES, method=method)
        return np.abs(estimate - jc.Gaussian(0.6).pdf(MIDDLES)).mean()

    samples = [normals(0.6, seed=seed) for seed in range(6)]
    untied, tied = np.mean([(error(z), error(np.maximum(z.round(), 0))) for z in samples], axis=0)
    assert tied < 1.25 * untied


def test_neither_the_order_of_the_rows_nor_the_rule_for_ties_matters():
    x, order = mixed(), np.random.default_rng(1).permutation(N)
    first, *others = (
        jc.fit_kernel(uv)
        for uv in (jc.pseudo_obs(x), jc.pseudo_obs(x[order]), jc.pseudo_obs(x, ties="max"))
    )
    for other in others:
        np.testing.assert_allclose(other.values, first.values, rtol=1e-4)
        assert other.log_likelihood == pytest.approx(float(first.log_likelihood), rel=1e-5)


@pytest.mark.slow
def test_a_batch_may_mix_tied_untied_and_missing_data():
    samples = np.stack([jc.pseudo_obs(x) for x in (mixed(), normals(0.7), mixed())])
    samples[2, 7, 0] = np.nan
    fits = jax.jit(jax.vmap(lambda uv: jc.fit_kernel(uv, 2.0)))(samples)
    for index in range(2):
        eager = jc.fit_kernel(samples[index], 2.0)
        np.testing.assert_allclose(fits.values[index], eager.values, rtol=5e-3, atol=1e-5)
        assert fits.log_likelihood[index] == pytest.approx(float(eager.log_likelihood), rel=1e-4)
    assert np.isnan(fits.values[2]).all() and np.isnan(fits.log_likelihood[2])


@pytest.mark.slow
def test_the_gradient_in_the_bandwidth_matches_a_finite_difference():
    uv = jc.pseudo_obs(mixed())
    likelihood = jax.jit(jax.value_and_grad(lambda h: jc.fit_kernel(uv, h).log_likelihood))
    difference = (likelihood(0.51)[0] - likelihood(0.49)[0]) / 0.02
    assert likelihood(0.5)[1] == pytest.approx(float(difference), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", DENSITY_METHODS)
def test_a_missing_value_under_jit_gives_nan(method):
    uv = np.array(jc.pseudo_obs(normals(0.7, 40)))
    uv[3, 1] = np.nan
    assert np.isnan(jax.jit(lambda uv: jc.pdf(uv, POINTS, method=method))(uv)).all()


@pytest.mark.parametrize("method", ["fit_kernel", "log_quadratic", "beta"])
def test_values_of_exactly_0_or_1_are_ordinary_ranks(method):
    def estimate(uv):
        return (
            jc.fit_kernel(uv).pdf(MIDDLES)
            if method == "fit_kernel"
            else jc.pdf(uv, MIDDLES, method=method)
        )

    z = normals(0.6)
    uv = np.asarray(jc.pseudo_obs(z))
    for moved in np.where(uv == uv.min(), 0, uv), jc.pseudo_obs(z, scaling="n"):
        assert np.abs(estimate(moved) - estimate(uv)).mean() < 0.02


def test_an_interval_says_nothing_inside_a_wide_block():
    interval = jc.pdf_interval(jc.pseudo_obs(np.maximum(normals(0.7).round(1), 0)), POINTS, 0.5)
    np.testing.assert_array_equal(interval.lower > 0, [False, False, True, True])
    np.testing.assert_array_equal(np.isinf(interval.upper), [True, True, False, False])
    assert np.isfinite(interval.estimate).all()
    assert not interval.reliable[:3].any()  # The third is beside the block.


def test_wide_blocks_follow_the_weights():
    uv = np.array([[1, 1], [1, 2], [2, 3], [2, 4], [3, 4]])
    first, second = wide_tie_groups(uv, [10, 10, 1, 1, 0])
    np.testing.assert_allclose(first, [[0, 20 / 22]])
    assert len(second) == 0


def test_contours_shade_a_wide_block_and_merge_equal_rows():
    from jaxcop import plot

    uv = jc.pseudo_obs([[0, 1], [0, 1], [0, 2], [1, 3], [2, 4]])
    ax = plot.density_contours(lambda at: 2 * np.outer(at.u, np.ones_like(at.v)), uv=uv)
    boxes = [(*patch.get_xy(), patch.get_width(), patch.get_height()) for patch in ax.patches]
    np.testing.assert_allclose(boxes, [(0, 0, 0.6, 1), (0, 0, 1, 0.4)])
    np.testing.assert_allclose(ax.collections[0].get_sizes(), [8, 4, 4, 4])
    ax.figure.clear()


def test_the_command_marks_the_values_inside_a_wide_block(tmp_path, capsys):
    x = np.column_stack([normals(0.7)[:, 0].clip(0.2), normals(0.7)[:, 1]])
    np.savetxt(tmp_path / "rain.csv", x, delimiter=",", header="rain,wind", comments="")
    main(["density", str(tmp_path / "rain.csv"), "--method", "beta", "--no-cache"])
    lines = capsys.readouterr().out.splitlines()
    assert [line.count("*") for line in lines if line.startswith("v = ")] == [3] * 5
    assert f"    rain: u in (0.000, {np.mean(x[:, 0] == 0.2):.3f})" in lines
