"""The saved fit has heaps, a symmetric family, and rotations of one that is not exchangeable."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

SAVED = Path(__file__).with_name("stacked_copula_v1.json")
POINTS = np.float32([[0.1, 0.8], [0.505, 0.51], [0.5, 0.2], [0.97, 0.04], [1e-6, 0.999]])
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    return jc.StackedCopula.load(SAVED)


def by_hand(points):
    """The density that the file describes, from the plain families and NumPy."""
    saved = json.loads(SAVED.read_text())
    lower, upper, masses = (np.array(saved["heaps"][x]) for x in ("lower", "upper", "masses"))
    ramps = np.clip((points[..., None] - lower) / (upper - lower), 0, 1)
    boxes, rest = ((ramps > 0) & (ramps < 1)) / (upper - lower), 1 - masses.sum()
    listed = [(x, degrees) for x in saved["families"] for degrees in x["degrees"]]
    between = 0
    for place, values, weight in zip(
        saved["chosen"], saved["parameters"], saved["weights"], strict=True
    ):
        entry, degrees = listed[place]
        family = jc.Family(entry["name"], degrees=degrees, **entry["held"])
        member = family.member(*values[: len(family.parameters)])
        between += weight * np.asarray(member.pdf((points - ramps @ masses) / rest))
    families = between * (1 - boxes @ masses).prod(axis=1) / rest + boxes.prod(axis=1) @ masses
    return saved["shares"][0] * families, saved["shares"][1]


def test_format_1_opens_and_saves_again(fit, tmp_path):
    fit.save(tmp_path / "again.json")
    families, share = by_hand(POINTS)
    for each in fit, jc.StackedCopula.load(tmp_path / "again.json"):
        np.testing.assert_allclose(
            each.pdf(POINTS), families + share * each.kernel.pdf(POINTS), 1e-3
        )
        assert each.n == 600 and each.summary() == fit.summary()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "jaxcop-kernel-copula"}, "not a result of fit_copula"),
        ({"format_version": 2}, "Upgrade jaxcop"),
        ({"chosen": [0, 1, 2, 99]}, "not among"),
        ({"shares": [0.5, 0.6]}, "add up to 1"),
        ({"weights": [1, 1, 0, 0]}, "add up to 1"),
        ({"parameters": [[-7, -7]] * 4}, "damaged: .* must be"),
        ({"parameters": [1, 2]}, "do not fit"),
        ({"log_likelihood": [1, 2]}, "wrong shape"),
        ({"heaps": {"lower": [[0.4]] * 2, "upper": [[0.5]] * 2, "masses": [0.2]}}, "more than"),
        ({"families": [{"name": "unheard_of"}]}, "class is not defined"),
        ({"kernel": None}, "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, cause):
    (path := tmp_path / "fit.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(ValueError, match=cause):
        jc.StackedCopula.load(path)


@slow
def test_its_functions_are_the_integrals_of_its_density(fit):
    edges = np.linspace(0, 1, 1201)
    middles, marks = (edges[1:] + edges[:-1]) / 2, np.array([300, 594, 606, 900])
    density, at = np.asarray(fit.pdf(jc.Grid(middles, middles)), float), edges[marks]
    along_v, along_u = (density.cumsum(axis=axis) / 1200 for axis in (1, 0))
    found = (
        fit.conditional(jc.Grid(middles[marks], at)),
        fit.conditional(jc.Grid(at, middles[marks]), given=1),
    )
    np.testing.assert_allclose(found[0], along_v[marks][:, marks - 1], atol=0.015)
    np.testing.assert_allclose(found[1], along_u[marks - 1][:, marks], atol=0.015)
    expected = along_v.cumsum(axis=0)[marks - 1][:, marks - 1] / 1200
    np.testing.assert_allclose(fit.cdf(jc.Grid(at, at)), expected, atol=2e-3)
    np.testing.assert_allclose(fit.cdf(np.c_[at, np.full(4, 1 - 1e-6)]), at, atol=1e-5)


@slow
def test_its_samples_follow_it(fit):
    x = np.asarray(fit.sample(jax.random.key(0), 40_000))
    uniforms = np.asarray(fit.rosenblatt(x))
    counts = np.histogram2d(*uniforms.T, 25, [[0, 1]] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3
    np.testing.assert_allclose(fit.inverse_rosenblatt(uniforms[:500]), x[:500], atol=1e-3)
    assert fit.tau() == pytest.approx(stats.kendalltau(*x.T)[0], abs=0.01)
    assert fit.spearman_rho() == pytest.approx(stats.spearmanr(*x.T)[0], abs=0.015)
    assert fit.mutual_information() == pytest.approx(float(np.mean(fit.logpdf(x))), abs=0.015)


@slow
def test_its_gradient_in_the_points_is_its_conditional(fit):
    slopes = jax.grad(lambda at: fit.cdf(at).sum())(POINTS[:4])
    expected = np.c_[fit.conditional(POINTS[:4]), fit.conditional(POINTS[:4], given=1)]
    np.testing.assert_allclose(slopes, expected, atol=1e-3)


@slow
def test_it_can_be_turned_and_be_a_studys_truth(fit):
    u, v = POINTS[:4].T
    np.testing.assert_allclose(
        jc.Rotated(fit, 180).cdf(np.c_[1 - u, 1 - v]), 1 - u - v + fit.cdf(POINTS[:4]), atol=1e-5
    )
    sup = jc.sup_deviation(jax.random.key(0), fit, 400, [0.1], replicates=20, at=jc.grid(11))
    assert 0.1 < 20 * sup.mean() < 0.6
