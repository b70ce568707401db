"""The `serial` argument, and the block length that it stands for."""

import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcop.core.types import as_array
from jaxcop.numerics.products import einsum
from jaxcop.resampling.serial import close_gaps, longest_block, padded_size
from jaxcop.samples.pairwise import map_pairs
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

Serial = bool | int | None

# With φ the multipliers' correlation on [-1, 1], these are φ''(0)² and the integral of φ².
_SQUARED_CURVATURE, _ROUGHNESS = 495.136227, 0.3723388234
_LEVELS = 5  # The rule looks at the empirical process on a grid of this many quantiles each way.
_LENGTH_PER_LAG = 6  # At a sixth of the length, the multipliers' correlation is still 3/4.
_SPELL_ROWS = 90  # Blocks this long span the volatility of daily returns.
_TESTED_LAGS, _SIGNIFICANT = 10, 2.58  # One of two columns passes by chance about 1% of the time.


def check_serial(serial: Any) -> bool | int:
    """False for independent rows, True for an automatic block length, or the length itself."""
    if serial is None or isinstance(serial, bool | np.bool_):
        return bool(serial)
    allowed = "True, False or a block length, which is a whole number from 1"
    try:
        length = operator.index(serial)
    except TypeError:
        raise TypeError(f"serial must be {allowed}, fixed under jit; got {serial!r}") from None
    if length < 1:
        raise ValueError(f"serial must be {allowed}; got {length}")
    return length


def block_length(sample: Sample, serial: bool | int) -> Array:
    """The int32 length that a checked `serial`, other than False, stands for."""
    if serial is True:
        return _automatic_length(sample)
    if serial > (longest := longest_block(sample.n)):
        raise ValueError(
            f"the block length can be at most {longest}, half of the {sample.n} rows; "
            f"got serial={serial}"
        )
    return as_array(serial, jnp.int32)


@jax.jit
def _automatic_length(sample: Sample) -> Array:
    """The nearest odd number, so that the window has a middle. Of many pairs', the longest."""
    if sample.dim > 2:
        return map_pairs(_automatic_length, sample).max()
    odd = 2 * jnp.round((optimal_length(sample) + 1) / 2) - 1
    longest = longest_block(sample.count)
    return jnp.clip(jnp.where(jnp.isnan(odd), 1, odd), 1, longest).astype(jnp.int32)


def length_for_mean(sample: Sample, terms: Array, least: Array) -> Array:
    """A length from `least` that spans the dependence in (n, k) terms, whose mean is wanted.

    Clustered volatility leaves the columns uncorrelated, so `block_length` misses it, but gives
    such terms small autocorrelations that last. They are followed for as long as the sums of two
    in a row stay positive (Geyer 1992).
    """
    n, pairs = len(sample), max(len(sample) // 4, 1)
    size, series = padded_size(n + 2 * pairs), _centred(sample, lax.stop_gradient(terms))
    covariances = _lagged_products(series, size)
    positive = covariances[:, 0 : 2 * pairs : 2] + covariances[:, 1 : 2 * pairs : 2] > 0
    lags = 2 * jnp.where(positive.all(axis=1), pairs, positive.argmin(axis=1)).max(initial=0)
    wanted = jnp.minimum(_LENGTH_PER_LAG * lags, longest_block(sample.count))
    return jnp.maximum(least, wanted.astype(jnp.int32))


@jax.jit
def length_for_band(sample: Sample, automatic: Array, lead: float = 0.0) -> Array:
    """The `automatic` length, or a longer one if the columns show volatility but no memory.

    The published rule follows the columns' own autocorrelations, and finds none in returns.
    Volatility must be ahead of those by `lead` standard errors.
    """
    ranks = from_own_ranks(sample).values - 0.5
    series = _centred(sample, jnp.concatenate([ranks, jnp.abs(ranks)], axis=1))
    size = _size_for_lags(len(sample))
    covariances = _lagged_products(series, size)
    sums = covariances[:, 1 : _TESTED_LAGS + 1].sum(axis=1) / (covariances[:, 0] + 1e-30)
    # For independent rows each of these is about standard normal.
    level, volatility = (sums * (sample.count / _TESTED_LAGS) ** 0.5).reshape(2, -1).max(axis=1)
    longer = length_for_mean(sample, jnp.abs(ranks), automatic)
    return jnp.where((volatility > _SIGNIFICANT) & (volatility > level + lead), longer, automatic)


@jax.jit
def length_for_change(sample: Sample, automatic: Array) -> Array:
    """Spells of high volatility pass for changes, unless the blocks span them.

    But a block that spans a good part of the series takes a true change for noise too. So the
    published length stays wherever the columns' own memory is as plain, and its growth is limited.
    """
    longest = jnp.maximum(2 * jnp.sqrt(sample.count).astype(jnp.int32), _SPELL_ROWS)
    return jnp.minimum(length_for_band(sample, automatic, 1.0), jnp.maximum(automatic, longest))


def _lagged_products(series: Array, size: int) -> Array:
    """Along the last axis, n times the autocovariances of centred series, padded to `size`."""
    return jnp.fft.irfft(jnp.abs(jnp.fft.rfft(series, size)) ** 2, size)


def _centred(sample: Sample, terms: Array) -> Array:
    """(n, k) terms as k series of mean 0, with their weights and without gaps."""
    return close_gaps(weighted(terms - sample.mean(terms)[None], sample.weights), sample.weights).T


def _lag_limits(count: Array) -> tuple[Array, Array]:
    """How many small autocorrelations in a row end the search, and the last lag searched."""
    run = jnp.maximum(5, jnp.ceil(jnp.log10(count) - 1e-6))
    return run.astype(jnp.int32), (jnp.ceil(jnp.sqrt(count)) + run).astype(jnp.int32)


def _size_for_lags(n: int) -> int:
    """Room for every lag that is searched, so that none wraps around."""
    return padded_size(n + 2 * int(n**0.5) + 32)


def pilot_lags(sample: Sample) -> Array:
    """Twice the lag from which both columns' autocorrelations are noise (Politis, White 2004).

    The published rule reads the raw columns. Their normal scores stand in for them here.
    """
    count, size = jnp.asarray(sample.count, sample.dtype), _size_for_lags(len(sample))
    run, last = _lag_limits(count)
    lags = jnp.arange(1, int(len(sample) ** 0.5) + 13)

    def reach(column: Array) -> Array:
        covariances = _lagged_products(column, size)
        noise = 1.96 * jnp.sqrt(jnp.log10(count) / count) * covariances[0]
        large = (jnp.abs(covariances[lags]) > noise) & (lags <= last)
        latest_large = lax.cummax(jnp.where(large, lags, 0))
        ends_run = (lags - latest_large >= run) & (lags <= last)
        return jnp.where(ends_run.any(), lags[ends_run.argmax()] - run + 1, latest_large[-1])

    return 2 * jnp.maximum(jax.vmap(reach)(_centred(sample, ndtri(sample.values))).max(), 1)


def optimal_length(sample: Sample) -> Array:
    """The length that best estimates the empirical process's covariance, before any rounding.

    It balances the squared bias against the variance (Bücher and Kojadinovic 2016, section 5),
    both taken from a flat-top pilot estimate.
    """
    sample = lax.stop_gradient(from_own_ranks(sample))
    n, dtype, size = len(sample), sample.dtype, _size_for_lags(len(sample))
    count, places = jnp.asarray(sample.count, dtype), jnp.arange(size)
    lags = jnp.minimum(places, size - places).astype(dtype)
    flat_top = jnp.clip(2 * (1 - lags / pilot_lags(sample).astype(dtype)), 0, 1)
    flat_top = jnp.where(lags <= _lag_limits(count)[1].astype(dtype), flat_top, 0)
    spectra = jnp.fft.rfft(jnp.stack([flat_top, flat_top * lags**2]))

    levels = jnp.arange(1, _LEVELS + 1, dtype=dtype) / (_LEVELS + 1)
    below = (sample.values[:, :, None] <= levels[None, None]).astype(dtype)
    u, v = close_gaps(weighted(below[:, 0], sample.weights), sample.weights), below[:, 1]
    v, one = close_gaps(v, sample.weights), jnp.ones(n, dtype)
    weights = close_gaps(weighted(one, sample.weights), sample.weights)
    means = einsum("na,nb->ab", u, v) / n

    def against_all(node: Array) -> Array:
        """One node at a time, which bounds the memory."""
        a, b = jnp.divmod(node, _LEVELS)
        series = jnp.fft.rfft(u[:, a] * v[:, b] - weights * means[a, b], size)
        sums = jnp.fft.irfft(spectra * series[None], size)[:, :n]
        centring = einsum("kn,n->k", sums, weights)[:, None, None] * means[None]
        return (einsum("kn,na,nb->kab", sums, u, v) - centring).reshape(2, -1) / n

    covariance, curvature = lax.map(against_all, jnp.arange(_LEVELS**2)).swapaxes(0, 1)
    variance = _ROUGHNESS * (jnp.diag(covariance).mean() ** 2 + jnp.mean(covariance**2))
    return (count * _SQUARED_CURVATURE * jnp.mean(curvature**2) / variance) ** 0.2
