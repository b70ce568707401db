"""Dependent multipliers and their block length, against R's npcp and direct sums."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

import jaxcop as jc
from jaxcop.resampling.serial import DependentMultipliers, long_run_covariance, moving_average
from jaxcop.resampling.serial_length import block_length, check_serial, optimal_length, pilot_lags
from jaxcop.samples.boundary.checked import checked_sample

SERIES = np.loadtxt(Path(__file__).parents[1] / "reference/series.csv", delimiter=",", skiprows=1)
N = len(SERIES)
UV = stats.rankdata(SERIES, axis=0) / (N + 1)


def correlations(length, n):
    x = np.abs(np.linspace(-1, 1, length + 2)[1:-1])
    window = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    lags = np.correlate(window, window, "full")[length - 1 :] / (window @ window)
    return linalg.toeplitz(np.pad(lags, (0, n - length)))


def test_the_block_length_is_that_of_npcp(reference):
    expected, sample = reference("series"), checked_sample(UV, pad=False)
    lags, length = jax.jit(lambda s: (pilot_lags(s), optimal_length(s)))(sample)
    assert lags == expected["L"]
    assert length == pytest.approx(expected["ell_columnwise"], rel=1e-5)
    assert block_length(sample, True) == 2 * expected["b_columnwise"] - 1


def test_the_multipliers_give_the_replicates_of_npcp(reference):
    expected, h = reference("series"), N**-0.5

    def below(points):
        return (UV[:, None] <= points[None]).all(axis=2).astype(float)

    terms = below(UV)
    for j, step in enumerate(h * np.eye(2)):
        width = np.minimum(UV[:, j] + h, 1) - np.maximum(UV[:, j] - h, 0)
        slope = (below(UV + step) - below(UV - step)).mean(axis=0) / width
        terms -= slope * (UV[:, None, j] <= UV[None, :, j])
    terms -= terms.mean(axis=0)
    for noise, replicate in zip(expected["init_seq"], expected["nonseq_parzen"], strict=True):
        xi = jax.jit(moving_average, static_argnums=2)(np.float32(noise), 2 * expected["b"] - 1, N)
        sums = np.cumsum(np.asarray(xi)[:, None] * terms, axis=0)
        bridge = sums - np.arange(1, N + 1)[:, None] / N * sums[-1]
        assert (bridge**2).sum(axis=1).max() / N == pytest.approx(replicate, rel=1e-5)


def test_multipliers_and_the_long_run_covariance_share_a_kernel(compilations):
    rng = np.random.default_rng(0)
    w = rng.random(40) * (rng.random(40) < 0.8)
    w, kept = np.float32(w / w.mean()), w > 0
    terms = rng.normal(size=(40, 2)).cumsum(axis=0)
    terms = np.float32(terms - w @ terms / 40)
    for length in (1, 6, 20):
        compilations.clear()
        scheme = DependentMultipliers(np.int32(length), 40, np.dtype("float32"), w)
        draws = np.asarray(jc.simulate(jax.random.key(0), scheme, 20_000))
        found = jax.jit(long_run_covariance)(terms, np.int32(length), w)
        assert length == 1 or not compilations
        design = (w[:, None] * (np.eye(40) - w[None] / 40))[:, kept]
        covariance = design @ correlations(length, kept.sum()) @ design.T
        np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.05 * covariance.max())
        np.testing.assert_allclose(found, terms.T @ covariance @ terms / 40, rtol=1e-4)


def test_traced_weights_of_zero_take_their_rows_out_of_the_series():
    rng = np.random.default_rng(1)
    rows = np.sort(rng.choice(300, N, replace=False))
    padded, weights = rng.random((2, 300, 2)), np.zeros((2, 300))
    padded[:, rows], weights[:, rows] = [UV, UV[rng.permutation(N)]], 1
    length = jax.jit(jax.vmap(lambda uv, w: optimal_length(checked_sample(uv, w, pad=False))))
    ordered, shuffled = length(jnp.asarray(padded), jnp.asarray(weights))
    assert ordered == pytest.approx(16.25834, rel=1e-4) and shuffled < 8


@pytest.mark.parametrize(
    ("serial", "error"), [(0, ValueError), (-3, ValueError), (2.5, TypeError), ("auto", TypeError)]
)
def test_a_bad_serial_is_refused(serial, error):
    with pytest.raises(error, match="serial must be True, False or a block length"):
        check_serial(serial)


def test_a_given_length_is_kept_if_the_rows_allow_it():
    assert check_serial(None) is False and check_serial(np.True_) is True
    assert block_length(checked_sample(UV, pad=False), check_serial(np.int64(1))) == 1
    with pytest.raises(ValueError, match="at most 100, half of the 200 rows"):
        block_length(checked_sample(UV, pad=False), 101)
