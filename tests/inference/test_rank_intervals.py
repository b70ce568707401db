"""experiments/interval_coverage.py has the whole design."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtri
from scipy import stats

import jaxcop as jc
from experiments import series

KEY = jax.random.key(0)
slow = pytest.mark.slow


def normals(rho, *shape):
    return np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], shape)


def mean_product(rho):
    return 1 / 4 + np.arcsin(rho / 2) / (2 * np.pi)


def normal_scores(u, v):
    return ndtri(u) * ndtri(v)


def quadrant(u, v):
    return (u <= 0.5) & (v <= 0.5)


def coverage(samples, score, truth, weights=None, **options):
    """How many intervals cover, and their mean length over the ideal one."""
    results = []
    for index, x in enumerate(samples):
        w = None if weights is None else weights[index]
        uv, key = jc.pseudo_obs(x, weights=w), jax.random.key(index)
        result = jc.rank_interval(key, uv, score, replicates=199, weights=w, **options)
        results.append([result.center, result.lower, result.upper])
    center, lower, upper = np.array(results).T
    ideal = 2 * stats.norm.ppf((1 + options.get("level", 0.95)) / 2) * center.std()
    return int(np.sum((lower <= truth) & (truth <= upper))), np.mean(upper - lower) / ideal


def at_least(level, hits, count):
    return stats.binomtest(hits, count, level, alternative="less").pvalue > 1e-3


@pytest.mark.parametrize(
    ("rho", "n", "score"),
    [
        (0.9, 30, jnp.multiply),
        pytest.param(0.99, 200, jnp.multiply, marks=slow),
        pytest.param(-0.99, 30, normal_scores, marks=slow),
    ],
)
def test_intervals_cover_under_strong_dependence(rho, n, score):
    truth = rho if score is normal_scores else mean_product(rho)
    hits, width = coverage(normals(rho, 150, n), score, truth)
    assert at_least(0.95, hits, 150)
    # No wider than twice the ideal, and four unseen rows on each side. The ideal has the standard
    # deviation of the normal scores' correlation, and a row adds at most π / 2 to their product.
    ideal = 3.92 * (1 - rho**2) / n**0.5 / (1 if score is normal_scores else 12)
    assert width < 2 + 8 * (np.pi / 2 if score is normal_scores else 1 / 9) / n / ideal


@slow
def test_the_level_is_met_and_not_only_exceeded():
    hits, _ = coverage(normals(0.2, 300, 200), jnp.multiply, mean_product(0.2), level=0.8)
    assert stats.binomtest(hits, 300, 0.8).pvalue > 1e-3


def test_the_center_is_a_sum_over_the_cells_of_tied_and_weighted_rows():
    x, weights = normals(0.6, 30).round(), np.arange(1.0, 31)
    shares = weights / weights.sum()
    middles = np.einsum("ijk,j->ik", (np.sign(x[:, None] - x[None]) + 1) / 2, shares)
    uv = jc.pseudo_obs(x, weights=weights)
    result = jc.rank_interval(KEY, uv, jnp.multiply, replicates=39, weights=weights)
    assert result.center == pytest.approx(shares @ middles.prod(axis=1), rel=1e-5)
    assert result.estimate == jc.rank_statistic(uv, jnp.multiply, weights=weights)


@slow
def test_a_jump_inside_a_wide_block_is_covered():
    """With 70% of each column tied, the quadrant has (5/7)² of the lowest cell."""
    limit = stats.norm.ppf(0.7)
    truth = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([limit] * 2) * (5 / 7) ** 2
    hits, width = coverage(np.maximum(normals(0.6, 100, 1000), limit), quadrant, truth)
    assert at_least(0.95, hits, 100)
    assert width < 2


@slow
def test_weights_undo_a_biased_design():
    pools, rng = normals(0.5, 200, 800), np.random.default_rng(1)
    chances = np.where(pools.prod(axis=-1) > 0, 1, 0.25)
    kept = [np.flatnonzero(rng.random(800) < chance)[:200] for chance in chances]
    samples = [pool[rows] for pool, rows in zip(pools, kept, strict=True)]
    weights = 1 / np.take_along_axis(chances, np.array(kept), axis=1)
    hits, width = coverage(samples, jnp.multiply, mean_product(0.5), weights)
    assert at_least(0.95, hits, 200)
    assert width < 1.3


@slow
@pytest.mark.parametrize("name", ["ar0.7", "garch"])
def test_serial_intervals_cover_where_the_plain_ones_do_not(name):
    draw = functools.partial(series.draw, name, jc.Gaussian(0.5), n=500)
    samples = np.asarray(jax.vmap(draw)(jax.random.split(KEY, 200)))
    plain, serial = (
        coverage(samples, jnp.multiply, mean_product(0.5), serial=each) for each in (False, True)
    )
    assert not at_least(0.92, plain[0], 200)
    assert at_least(0.92, serial[0], 200)
    assert serial[1] < 1.5


@slow
def test_padding_under_jit_changes_nothing():
    uv = np.asarray(jc.pseudo_obs(normals(0.6, 60).round(1)))
    padded, weights = np.vstack([uv, [[np.nan, 0], [1, 1]]]), np.r_[np.ones(60), 0, 0]
    interval = functools.partial(jc.rank_interval, KEY, score=normal_scores)
    results = interval(uv), jax.jit(interval)(padded, weights=weights)
    for plain, traced in zip(*map(jax.tree.leaves, results), strict=True):
        np.testing.assert_allclose(traced, plain, rtol=1e-3)


@slow
def test_float32_resolves_a_narrow_interval():
    x = normals(0.99, 1_000_000)
    result = jc.rank_interval(KEY, jc.pseudo_obs(x), jnp.multiply, replicates=39)
    exact = np.mean(np.prod((stats.rankdata(x, axis=0) - 0.5) / len(x), axis=1))
    assert abs(float(result.center) - exact) < 0.1 * result.standard_error
    assert abs(np.mean(np.asarray(result.distribution, float)) - exact) < result.standard_error


@slow
def test_a_score_that_fails_in_the_halves_opens_the_interval():
    uv = jc.pseudo_obs(normals(0.5, 30))
    result = jc.rank_interval(KEY, uv, lambda u, v: v * jnp.log(u - 0.02))
    assert np.isfinite(result.estimate)
    assert (result.lower, result.upper) == (-np.inf, np.inf)


def test_bad_arguments_are_named():
    interval = functools.partial(jc.rank_interval, KEY, jc.pseudo_obs(normals(0, 30)), jnp.multiply)
    with pytest.raises(ValueError, match="replicates must be at least 39"):
        interval(replicates=20)
    with pytest.raises(ValueError, match="block length can be at most 15"):
        interval(serial=16)
    with pytest.raises(TypeError, match="serial must be"):
        interval(serial="yes")
