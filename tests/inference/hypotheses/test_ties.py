"""Tests of fit under heavy ties. experiments/ties.py has the whole design."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

KEY, N = jax.random.key(0), 500


def with_zeros(copula, share, seed, n=N):
    draws = np.asarray(copula.sample(jax.random.key(seed), n))
    return jc.pseudo_obs(np.where(draws < share, 0, draws))


def pvalues(copula, share, count):
    def one(seed):
        uv = with_zeros(copula, share, seed)
        return jc.gof_test(jax.random.fold_in(KEY, seed), uv, "clayton", replicates=99).pvalue

    return np.array([one(seed) for seed in range(count)])


def assert_uniform(values):
    counts = np.histogram(np.asarray(values) - 1e-3, [0, 0.05, 0.1, 0.3, 0.6, 1])[0]
    assert (
        stats.chisquare(counts, len(values) * np.array([0.05, 0.05, 0.2, 0.3, 0.4])).pvalue > 1e-3
    )


@pytest.mark.slow
def test_a_wrong_family_is_rejected_though_half_the_rows_are_zero():
    rejected = int((pvalues(jc.Gaussian.from_tau(0.5), 0.5, 30) < 0.051).sum())
    assert stats.binomtest(rejected, 30, 29 / 30, alternative="less").pvalue > 0.01


@pytest.mark.slow
def test_p_values_are_uniform_though_most_rows_are_zero():
    assert_uniform(pvalues(jc.Clayton(2.0), 0.8, 200))


def test_the_statistics_are_counts_less_the_fit_where_blocks_end():
    x = np.ceil(4 * np.asarray(jc.Frank(4.0).sample(KEY, 80)))
    result = jc.gof_test(KEY, jc.pseudo_obs(x), "clayton", statistic=["cvm", "ks"], replicates=9)
    corners = np.mgrid[1:5, 1:5].reshape(2, -1).T

    def gaps(points):
        below = x[None] <= points[:, None]
        return below.all(axis=2).mean(axis=1) - np.asarray(result.copula.cdf(below.mean(axis=1)))

    np.testing.assert_allclose(
        result.statistic, [np.sum(gaps(x) ** 2), abs(gaps(corners)).max()], 1e-4
    )


@pytest.mark.parametrize(
    ("null", "samples"),
    [(jc.Clayton(2.0), 1), pytest.param(jc.Frank(5.0), 100, marks=pytest.mark.slow)],
)
def test_the_multiplier_test_takes_returns_with_some_zeros(null, samples):
    def test(copula, seed):
        z = stats.norm.ppf(copula.sample(jax.random.key(seed), 5000))
        uv = jc.pseudo_obs(np.where(abs(z) < 0.05, 0, z))
        options = {"bootstrap": "multiplier", "replicates": 99, "at": jc.grid(31)}
        return jc.gof_test(jax.random.fold_in(KEY, seed), uv, type(null), **options).pvalue

    right = [test(null, seed) for seed in range(samples)]
    assert max(right) > 0.011
    if samples > 1:
        assert_uniform(right)
    assert test(jc.Gaussian.from_tau(0.45), 0) < 0.011


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tau", "likelihood"])
@pytest.mark.parametrize("bootstrap", ["parametric", "multiplier"])
def test_every_method_and_statistic_keeps_its_level(bootstrap, by):
    options = {"method": ["empirical", "local_linear_shrunk"], "statistic": ["cvm", "ks", "ise"]}
    options |= {"by": by, "bootstrap": bootstrap, "replicates": 19, "at": jc.grid(21)}

    def replicate(key):
        sample_key, weight_key, key = jax.random.split(key, 3)
        n = 200 if bootstrap == "parametric" else 2000
        w = None if bootstrap == "parametric" else jax.random.exponential(weight_key, (n,))
        u, v = jc.Gumbel(2.0).sample(sample_key, n).T
        uv = jc.pseudo_obs(jnp.stack([u.clip(0.6), jnp.ceil(5 * v)], axis=-1), weights=w)
        return jc.gof_test(key, uv, "gumbel", weights=w, **options).pvalue

    for column in np.reshape(jc.simulate(KEY, replicate, 600), (600, -1)).T:
        assert_uniform(column)
