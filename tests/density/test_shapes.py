"""fit_kernel far from any family, and with sampling weights."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcop as jc
from experiments.density_shapes import AXIS, divergence
from experiments.shapes import Shape, mixture, waves
from jaxcop.density.kernel_copula.stacking import best_shares


def gaussian(rho):
    """In NumPy, which compiles nothing."""
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])

    def density(u, v):
        z = stats.norm.ppf(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
        return normal.pdf(z) / stats.norm.pdf(z).prod(axis=-1)

    return Shape(lambda rng, n: stats.norm.cdf(normal.rvs(n, rng)), density)


def draw(shape, n, seed=0):
    return stats.rankdata(shape.draw(np.random.default_rng(seed), n), axis=0) / (n + 1)


def error(shape, fit):
    return divergence(shape.density(AXIS, AXIS), fit.pdf(jc.Grid(AXIS, AXIS)))


def test_outliers_keep_their_density():
    shape = mixture((0.98, gaussian(0.99)), (0.02, gaussian(0)))
    densities = [jc.fit_kernel(draw(shape, 4000, seed)).pdf([0.2, 0.8]) for seed in range(20)]
    # From 80 outliers one estimate has a standard error of about 25%, so this mean has 6%.
    assert np.mean(densities) == pytest.approx(0.02, rel=0.2) and min(densities) > 0.005


def test_crossing_ridges_have_less_error_than_in_pyvinecopulib():
    # Its quadratic fit has 0.014: see experiments/results/density_shapes.csv.
    shape = mixture((0.5, gaussian(0.9)), (0.5, gaussian(-0.9)))
    assert max(error(shape, jc.fit_kernel(draw(shape, 4000, seed))) for seed in range(3)) < 0.007


@pytest.mark.slow
def test_the_error_on_fine_waves_keeps_falling():
    shape = waves(0.9, 5, 5)
    errors = np.array([error(shape, jc.fit_kernel(draw(shape, 10**k))) for k in (4, 5, 6)])
    # A bandwidth set by hand, on 400 knots, reaches 0.009.
    assert (errors[1:] < errors[:-1] / 2).all() and errors[-1] < 0.009


def test_the_shares_maximise_the_penalised_likelihood():
    rng = np.random.default_rng(0)
    tables, prior = rng.gamma(8, 1 / 8, (4, 20, 20)), np.array([1, 0.3, 0.3, 0.02])
    tables /= tables.mean(axis=(1, 2), keepdims=True)
    counts = rng.poisson(5 * (0.2 * tables[0] + 0.8 * tables[1])).astype(float)

    def loss(logits):
        shares = np.exp(logits) / np.exp(logits).sum()
        return -np.sum(counts * np.log(np.tensordot(shares, tables, 1))) - prior @ np.log(shares)

    best = np.exp(optimize.minimize(loss, np.zeros(4)).x)
    shares = jax.jit(best_shares)(tables, counts, prior)
    np.testing.assert_allclose(shares, best / best.sum(), atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("bandwidth", [None, 0.5, jc.NearestNeighbors(0.5)])
def test_rows_of_weight_zero_count_for_nothing(bandwidth):
    uv = draw(mixture((0.7, gaussian(0.8)), (0.3, gaussian(-0.8))), 300)
    padded, weights = np.r_[uv, draw(gaussian(-0.5), 200)], np.repeat([3.0, 0], [300, 200])
    fit, plain = jc.fit_kernel(padded, bandwidth, weights=weights), jc.fit_kernel(uv, bandwidth)
    np.testing.assert_allclose(fit.values, plain.values, rtol=0.01, atol=1e-3)
    assert fit.effective_dof == pytest.approx(float(plain.effective_dof), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(float(plain.log_likelihood), rel=1e-3)


def test_weights_undo_a_biased_design_and_set_the_smoothing():
    shape, rng = gaussian(0.6), np.random.default_rng(0)
    weighted, ignored = [], []
    for _ in range(5):
        population = shape.draw(rng, 40_000)
        chance = np.where(np.abs(population[:, 0] - population[:, 1]) < 0.2, 0.1, 1)
        kept = np.flatnonzero(rng.random(len(chance)) < chance)[:4000]
        rows, weights = population[kept], 1 / chance[kept]
        fit = jc.fit_kernel(jc.pseudo_obs(rows, weights=weights), weights=weights)
        weighted.append(error(shape, fit))
        ignored.append(error(shape, jc.fit_kernel(jc.pseudo_obs(rows))))
    # Ten free parameters would cost 10 / 2n at the effective size, which is about 1300.
    assert np.mean(weighted) < 10 / 1300 / 2 and np.mean(ignored) > 0.1
