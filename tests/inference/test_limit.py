import jax
import numpy as np
import pytest

import jaxcop as jc

COPULA = jc.Clayton(2.0)
POINTS = np.array([[0.2, 0.3], [0.5, 0.5], [0.7, 0.4], [0.9, 0.8]])


def test_variance_under_independence():
    at = jc.grid(11)
    bridge = at.u * (1 - at.u)
    np.testing.assert_allclose(
        jc.limit_variance(jc.Independence(), at), np.outer(bridge, bridge), atol=1e-7
    )


def assert_covariance_matches(draws):
    expected = np.asarray(jc.limit_covariance(COPULA, POINTS))
    sd = np.sqrt(np.diag(expected))
    # Four standard errors of a sample covariance.
    assert (
        np.abs((np.cov(draws.T) - expected) / np.outer(sd, sd)).max() < 4 * (2 / len(draws)) ** 0.5
    )


def test_variance_and_covariance_agree_with_simulated_samples():
    n, rng = 1000, np.random.default_rng(0)
    frailty = rng.gamma(0.5, size=(3000, n))
    x, y = frailty / rng.exponential(size=(2, 3000, n))
    quantiles = np.sort(x), np.sort(y)
    below = [
        (x <= quantiles[0][:, i - 1, None]) & (y <= quantiles[1][:, j - 1, None])
        for i, j in np.rint(n * POINTS).astype(int)
    ]
    assert_covariance_matches(np.mean(below, axis=2).T * n**0.5)
    covariance = jc.limit_covariance(COPULA, POINTS)
    np.testing.assert_allclose(jc.limit_variance(COPULA, POINTS), np.diag(covariance), atol=1e-6)


def test_draws_have_that_covariance_on_grids_and_at_points():
    key = jax.random.key(0)
    on_grid = jc.limit_process(key, COPULA, jc.Grid(*POINTS.T), replicates=20_000)
    at_points = jc.limit_process(key, COPULA, POINTS, replicates=20_000)
    np.testing.assert_allclose(np.diagonal(on_grid, axis1=1, axis2=2), at_points, atol=1e-5)
    assert_covariance_matches(np.asarray(at_points))


def test_estimated_slopes_approach_the_true_ones():
    uv, at = (
        jc.pseudo_obs(COPULA.sample(jax.random.key(0), 20_000)),
        jc.Grid([0.3, 0.6, 1], [0.4, 1]),
    )
    for given, slope in enumerate(jc.partial_derivatives(uv, at, step=0.02)):
        np.testing.assert_allclose(slope, COPULA.conditional(at, given=given), atol=0.07)
    with pytest.raises(ValueError, match="step must be positive"):
        jc.partial_derivatives(uv, at, step=0)
