import os

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.density.bandwidth import components

H = np.array([[0.9, 0.7], [0.7, 0.9]])
MATRIX_RULES = ["reference", "plug_in", "plug_in_symmetric", "cv", "likelihood_cv", "component_cv"]


def test_reference_rule(uv):
    expected = np.cov(stats.norm.ppf(uv).T) * 80 ** (-1 / 3)
    ours = jc.pdf_bandwidth(uv, method="probit", rule="reference")
    np.testing.assert_allclose(ours, expected, rtol=1e-4)
    # The Epanechnikov kernel on the unit disc has variance 1/6.
    compact = jc.pdf_bandwidth(uv, method="probit", rule="reference", kernel="epanechnikov")
    np.testing.assert_allclose(compact, 6 * expected, rtol=1e-4)


def test_plug_in_matches_ks(uv, reference):
    ours = jc.pdf_bandwidth(uv, method="probit", rule="plug_in")
    np.testing.assert_allclose(ours, reference("local_likelihood")["plug_in_H"], rtol=0.01)


def test_symmetric_plug_in_treats_the_columns_alike(uv):
    first, second = (
        jc.pdf_bandwidth(x, method="probit", rule="plug_in_symmetric") for x in (uv, uv[:, ::-1])
    )
    np.testing.assert_allclose(first, second[::-1, ::-1], rtol=1e-2)


def direct_log_quadratic(z, at, bandwidth):
    offsets = z[None] - at[:, None]
    weights = np.exp(-np.einsum("mia,ab,mib->mi", offsets, np.linalg.inv(bandwidth), offsets) / 2)
    shares = weights / weights.sum(axis=1, keepdims=True)
    mean = np.einsum("mi,mia->ma", shares, offsets)
    centred = offsets - mean[:, None]
    spread = np.einsum("mi,mia,mib->mab", shares, centred, centred)
    norm = np.einsum("ma,mab,mb->m", mean, np.linalg.inv(spread), mean)
    return weights.mean(axis=1) * np.exp(-norm / 2) / (2 * np.pi * np.sqrt(np.linalg.det(spread)))


@pytest.mark.parametrize("criterion", ["least_squares", "likelihood"])
def test_scores_equal_refitting_without_each_observation(x64, uv, criterion):
    z = stats.norm.ppf(uv)
    axis = np.linspace(-4, 4, 81)
    whole = direct_log_quadratic(z, np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), H)
    without = np.array([direct_log_quadratic(np.delete(z, i, 0), z[[i]], H) for i in range(80)])
    if criterion == "least_squares":
        expected = np.sum(whole**2) / 100 - 2 * without.mean()
    else:
        expected = whole.sum() / 100 - 1 - np.log(without + 1 / 80**2).mean()
    assert jc.pdf_cv_score(uv, H, criterion=criterion) == pytest.approx(expected, rel=1e-4)
    binned = jc.pdf_cv_score(uv, H, criterion=criterion, binned=True)
    assert binned == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("binned", [False, True])
def test_score_gradient_matches_finite_differences(x64, uv, binned):
    score = jax.jit(jax.value_and_grad(lambda h: jc.pdf_cv_score(uv, h, binned=binned)))
    for direction in np.eye(2), np.array([[1.0, 0], [0, 0]]), np.array([[0, 1.0], [1, 0]]):
        numeric = (score(H + 1e-6 * direction)[0] - score(H - 1e-6 * direction)[0]) / 2e-6
        assert np.sum(score(H)[1] * direction) == pytest.approx(float(numeric), rel=1e-3, abs=1e-7)


def test_cv_beats_its_neighbours(uv):
    best = np.asarray(jc.pdf_bandwidth(uv, method="probit", rule="cv"))
    stretch = np.diag([1.1, 1 / 1.1])
    others = 0.8 * best, 1.25 * best, stretch @ best @ stretch
    scores = [jc.pdf_cv_score(uv, matrix, method="probit") for matrix in (best, *others)]
    assert np.argmin(scores) == 0


@pytest.mark.parametrize("rule", MATRIX_RULES)
def test_matrix_rules_vmap_and_survive_ties_and_perfect_dependence(gaussian_sample, rule):
    rounded = gaussian_sample(0.5, 300, decimals=0)
    samples = np.stack([gaussian_sample(0.5, 300), rounded, gaussian_sample(1, 300)])
    matrices = jax.vmap(lambda uv: jc.pdf_bandwidth(uv, rule=rule))(samples)
    smallest = np.linalg.eigvalsh(np.asarray(matrices, float))[:, 0]
    assert smallest[0] > 0.01 and smallest[1] > smallest[0] / 2 and smallest[2] > 0


def test_nearest_neighbours_vmap_and_reach_past_ties(gaussian_sample):
    rounded = gaussian_sample(0.5, 300, decimals=0)
    chosen = jax.vmap(jc.pdf_bandwidth)(np.stack([gaussian_sample(0.5, 300), rounded]))
    largest_tie = np.unique(rounded, axis=0, return_counts=True)[1].max()
    assert chosen.alpha[1] * 300 > 2 * largest_tie
    assert 300 ** (-1 / 5 - 4 / 45) - 1e-4 <= chosen.alpha[0] <= 300 ** (-4 / 45) + 1e-4


def test_neighbour_distances_are_order_statistics():
    ordered = np.sort(np.random.default_rng(0).uniform(20, 140, 50).round()).astype(np.float32)
    k = np.array([1, 2, 17, 49, 50])
    expected = np.sort(np.abs(np.arange(160)[:, None] - ordered), axis=1)[:, k - 1]
    np.testing.assert_array_equal(jax.jit(components._neighbor_distances)(ordered, k, 50), expected)


@pytest.mark.skipif("JAXCOP_LOSS_ALAE" not in os.environ, reason="JAXCOP_LOSS_ALAE is not set")
def test_loss_alae_matches_the_paper():
    table = np.loadtxt(os.environ["JAXCOP_LOSS_ALAE"], skiprows=1)
    chosen = jc.pdf_bandwidth(jc.pseudo_obs(table[table[:, 3] == 0, :2]))
    assert chosen.alpha == pytest.approx(0.51, abs=0.04)
    assert chosen.kappa == pytest.approx(1.01, abs=0.1)


def test_a_rule_that_the_method_lacks_is_named(uv):
    with pytest.raises(ValueError, match="rule for method 'beta' must be one of 'reference'"):
        jc.pdf_bandwidth(uv, method="beta", rule="cv")
