"""Tests of hypotheses when the rows are a series."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal, stats

import jaxcop as jc
from experiments import series
from jaxcop.resampling.serial import ShiftedBlocks

KEY = jax.random.key(0)


def autoregressions(coefficient, count, n):
    """`count` pairs of unrelated series."""
    noise = np.random.default_rng(0).normal(size=(count, n + 100, 2))
    return signal.lfilter([1], [1, -coefficient], noise, axis=1)[:, 100:]


def ranked(x):
    return np.float32(stats.rankdata(x, axis=-2) / (x.shape[-2] + 1))


def rejections(test, samples, **options):
    """With 19 replicates, the least p-value is 5%."""
    pvalues = [
        test(jax.random.key(seed), uv, replicates=19, **options).pvalue
        for seed, uv in enumerate(samples)
    ]
    return int((np.array(pvalues) < 0.06).sum())


def is_about_five_percent(rejected, count):
    return stats.binomtest(rejected, count, 0.05).pvalue > 0.002


@pytest.mark.parametrize("count", [100, pytest.param(400, marks=pytest.mark.slow)])
def test_unrelated_persistent_series_are_rejected_at_the_level(count):
    samples = ranked(autoregressions(0.9, count, 200))
    assert is_about_five_percent(rejections(jc.independence_test, samples, serial=True), count)
    assert rejections(jc.independence_test, samples[:50]) > 20


@pytest.mark.slow
def test_the_null_distribution_of_tied_series_is_that_of_their_shifts():
    x = autoregressions(0.7, 1, 30)[0].round()

    def statistic(shift):
        u, v = x[:, 0], np.roll(x[:, 1], shift)
        left, below = u[None] <= u[:, None], v[None] <= v[:, None]
        return np.sum(((left & below).mean(axis=1) - left.mean(axis=1) * below.mean(axis=1)) ** 2)

    result = jc.independence_test(KEY, ranked(x), serial=True)
    gaps = np.abs(np.asarray(result.null_distribution)[:, None] - [statistic(s) for s in range(30)])
    assert gaps.min(axis=0).max() < 1e-6 and gaps.min(axis=1).max() < 1e-6
    assert result.statistic == pytest.approx(statistic(0), rel=1e-5)
    assert "block length 30" in repr(result)


def test_shuffled_blocks_keep_their_rows_together():
    rows = np.arange(23, dtype=np.int32)
    scheme = ShiftedBlocks(np.stack([rows, rows], axis=-1), np.int32(5))
    first, second = np.asarray(jc.simulate(KEY, scheme, 200)).transpose(2, 0, 1)
    assert (first == rows).all() and (np.sort(second) == rows).all()
    assert (np.diff(second) % 23 != 1).sum(axis=1).max() == 4
    assert set(second[:, 0]) == set(rows)


def test_what_a_series_cannot_take_is_refused():
    uv = ranked(autoregressions(0.5, 1, 40)[0])
    with pytest.raises(ValueError, match="cannot use weights"):
        jc.independence_test(KEY, uv, serial=True, weights=1 + np.arange(40) % 2)
    with pytest.raises(ValueError, match="at most the 40 rows"):
        jc.independence_test(KEY, uv, serial=41)
    with pytest.raises(ValueError, match="at most 20"):
        jc.gof_test(KEY, uv, jc.Frank, serial=21)
    with pytest.raises(TypeError, match="serial must be"):
        jc.select_family(KEY, uv, [jc.Frank], serial="yes")


@pytest.mark.slow
def test_dependent_multipliers_keep_the_level_that_independent_ones_lose():
    samples = ranked(autoregressions(0.7, 300, 500))
    test = functools.partial(jc.gof_test, family=jc.Independence, at=jc.grid(11))
    assert is_about_five_percent(rejections(test, samples, serial=True), 300)
    assert rejections(test, samples[:100], serial=1) > 15


@pytest.mark.slow
@pytest.mark.parametrize(("data", "by"), [("rounded", "tau"), ("weighted", "likelihood")])
def test_a_fitted_family_keeps_its_level_with_ties_or_weights(data, by):
    def replicate(key):
        sample_key, weight_key, test_key = jax.random.split(key, 3)
        x = series.draw("ar0.7", jc.Frank(4.0), sample_key, 1000)
        w = 0.25 + jax.random.uniform(weight_key, (1000,)) if data == "weighted" else None
        uv = jc.pseudo_obs(jnp.ceil(8 * x) if data == "rounded" else x, weights=w)
        options = {"by": by, "weights": w, "replicates": 19, "at": jc.grid(21), "serial": True}
        return jc.gof_test(test_key, uv, jc.Frank, **options).pvalue

    assert is_about_five_percent(int((jc.simulate(KEY, replicate, 600) < 0.06).sum()), 600)


@pytest.mark.slow
def test_blocks_of_one_row_are_independent_multipliers():
    w = 0.25 + np.random.default_rng(0).random(300)
    uv = jc.pseudo_obs(jc.Clayton(2.0).sample(KEY, 300), weights=w)
    options = {"weights": w, "replicates": 4000, "at": jc.grid(21)}
    plain = jc.gof_test(KEY, uv, jc.Clayton, bootstrap="multiplier", **options)
    serial = jc.gof_test(KEY, uv, jc.Clayton, serial=1, **options)
    assert plain.block_length is None and serial.block_length == 1
    assert serial.statistic == pytest.approx(float(plain.statistic), rel=1e-5)
    assert stats.ks_2samp(plain.null_distribution, serial.null_distribution).pvalue > 0.002


@pytest.mark.slow
def test_selection_treats_the_rows_as_a_series_in_its_tests_and_its_fits():
    uv = jc.pseudo_obs(series.draw("ar0.7", jc.Gumbel(2.0), KEY, 1000))
    selection = jc.select_family(KEY, uv, [jc.Gumbel, jc.Clayton], serial=True, replicates=199)
    assert selection.pvalue[0] > 0.005 and selection.pvalue[1] == pytest.approx(0.005)
    assert f"block length {selection.block_length}." in repr(selection)
    plain = jc.fit_summary(uv, jc.Gumbel, by="likelihood")
    assert selection.fits[0].standard_errors[0] > 1.3 * plain.standard_errors[0]
