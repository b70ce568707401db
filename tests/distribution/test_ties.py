"""Spreading tied rows, against counts and against every way of breaking the ties."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcop as jc
from jaxcop.numerics.sorting import unsort
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.supremum.sweeps.sweep import Sweep

AT, SEEDS = jc.grid(11), st.integers(0, 2**31)


def draw(seed, n=60):
    """Zeros and a cap in one column, and counts in the other."""
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], n)
    return np.c_[z[:, 0].clip(-0.2, 1), z[:, 1].round()]


def mean_table(weight, column, axis, h):
    """Each row's weights, averaged over the ranks that it might have."""
    places = np.arange(1, len(column) + 1)
    table = np.asarray(
        weight(jnp.asarray(axis)[None], jnp.asarray(places / (len(column) + 1))[:, None], h)
    )
    own = np.sort(column)[None] == column[:, None]
    return own @ table / own.sum(axis=1, keepdims=True)


@given(SEEDS)
def test_the_empirical_copula_is_a_count_where_blocks_end(seed):
    x = draw(seed)
    below = (x[None] <= x[:, None]).transpose(2, 0, 1)
    at = below.mean(axis=2).T
    ours = jc.cdf(jc.pseudo_obs(x), at, method="empirical")
    np.testing.assert_allclose(ours, (below[0] & below[1]).mean(axis=1), atol=1e-6)


@pytest.mark.parametrize(("method", "n"), [("local_linear_shrunk", 60), ("mirror", 5000)])
def test_an_estimate_is_its_mean_over_all_ways_to_break_the_ties(method, n):
    x, weight = draw(n, n), jc.smoother(method).weight
    left, right = (mean_table(weight, column, AT.u, 0.2) for column in x.T)
    for rule in ("average", "max"):
        uv = jc.pseudo_obs(x, ties=rule)
        np.testing.assert_allclose(
            jc.cdf(uv, AT, 0.2, method=method), left.T @ right / n, atol=2e-6
        )
    traced = jax.jit(lambda uv: jc.cdf(uv, AT.points(), 0.2, method=method))(uv[::-1])
    np.testing.assert_allclose(traced, (left.T @ right).ravel() / n, atol=2e-6)


def test_the_published_formula_puts_a_block_at_its_average_rank():
    x = draw(0)
    u, v = (stats.rankdata(column)[:, None] / 61 <= np.asarray(AT.u) for column in x.T)
    ours = jc.cdf(jc.pseudo_obs(x), AT, method="empirical", ties="average")
    np.testing.assert_allclose(ours, u.T.astype(float) @ v / 60, atol=1e-6)


def test_independent_columns_that_are_half_zeros_look_independent():
    uv = jc.pseudo_obs(np.random.default_rng(0).normal(size=(5000, 2)).clip(0))
    # Four standard deviations at the centre.
    np.testing.assert_allclose(jc.cdf(uv, AT), jc.Independence().cdf(AT), atol=1 / 5000**0.5)


def test_the_default_bandwidth_keeps_the_count_where_large_blocks_end():
    x = draw(1, 5000) > 0
    shares = (~x).mean(axis=0)
    assert jc.cdf(jc.pseudo_obs(x), shares) == pytest.approx(
        (~x).all(axis=1).mean(), abs=0.05 / 5000**0.5
    )


def test_cross_validation_leaves_out_each_spread_row():
    x, axis = draw(2), (np.arange(64) + 0.5) / 64
    smooth, plain = (
        np.einsum("ia,ib->iab", *(mean_table(jc.smoother(name).weight, c, axis, 0.3) for c in x.T))
        for name in ("local_linear_shrunk", "empirical")
    )
    expected = np.mean((plain - (smooth.sum(axis=0) - smooth) / 59) ** 2)
    assert jc.cdf_cv_score(jc.pseudo_obs(x), 0.3) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("path", ["plain", "tables", "lattice"])
def test_each_path_of_a_sweep_spreads_and_weighs_alike(path):
    x, w = draw(3, 5000), np.random.default_rng(0).gamma(2, size=5000)
    uv, bandwidths = jc.pseudo_obs(x, weights=w), jnp.array([0.002, 0.3])
    sample = checked_sample(uv, w, pad=False)

    @jax.jit
    def estimates(sweep, sample):
        rows = (unsort(z, sample.ranks[:, 0])[None] for z in (sample.ranks[:, 1], sample.weights))
        return sweep(next(rows), lambda values, _: values, None, next(rows))[0]

    ours = estimates(Sweep.of(jc.smoother(), AT, bandwidths, sample, path), sample)
    tolerance = 0.01 / 5000**0.5 if path == "lattice" else 2e-6
    np.testing.assert_allclose(ours, jc.cdf(uv, AT, bandwidths, weights=w), atol=tolerance)
