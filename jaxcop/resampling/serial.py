"""Dependent multipliers, for rows that are a stationary series (Bücher and Kojadinovic 2016).

A multiplier is a moving average of `length` normal draws, so rows that far apart get independent
ones. The length is an input of the program: every sum here is an FFT whose size depends on n alone.

A row of weight 0 is taken out of the series, and its neighbours become adjacent. That is what the
boundary does to concrete weights, and `close_gaps` does the same to traced ones.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.weights import as_multipliers, weighted


def longest_block(n: float | Array) -> Any:
    """Beyond half of the rows, centring leaves next to nothing of the multipliers."""
    return n // 2


def padded_size(least: int) -> int:
    """The first size from `least` that is a small number times a power of 2, as suits an FFT."""
    unit = 1 << max(least.bit_length() - 3, 0)
    return -(-least // unit) * unit


def close_gaps(terms: Array, weights: Array | None) -> Array:
    """The rows of `terms` whose weight is positive, in their order, and then zeros."""
    if weights is None:
        return terms
    places = jnp.where(weights != 0, jnp.cumsum(weights != 0) - 1, len(terms))
    return jnp.zeros_like(terms).at[places].set(terms, mode="drop")


def _window_spectrum(length: Array, size: int, dtype: DTypeLike) -> Array:
    """The transform of Parzen's window on the first `length` of `size` places, with norm 1."""
    length = jnp.asarray(length, dtype)
    x = jnp.abs(2 * jnp.arange(1, size + 1, dtype=dtype) / (length + 1) - 1)
    window = jnp.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * jnp.maximum(1 - x, 0) ** 3)
    return jnp.fft.rfft(window / jnp.sqrt(jnp.sum(window**2)))


def moving_average(noise: Array, length: Array, n: int) -> Array:
    """n multipliers of variance 1 from n + length - 1 or more normal draws.

    The i-th averages `noise[i : i + length]` with Parzen's weights.
    """
    spectrum = _window_spectrum(length, len(noise), noise.dtype)
    return jnp.fft.irfft(jnp.fft.rfft(noise) * spectrum.conj(), len(noise))[:n]


def long_run_covariance(terms: Array, length: Array, weights: Array | None = None) -> Array:
    """The (k, k) covariance of Σ ξ_i w_i terms_i / √n, for (n, k) terms of weighted mean 0.

    It adds up the terms' autocovariances, each times the multipliers' correlation at its lag.
    """
    n, size = len(terms), padded_size(len(terms) + longest_block(len(terms)))
    series = jnp.fft.rfft(close_gaps(weighted(terms, weights), weights).T, size)
    smoothed = jnp.fft.irfft(series * _window_spectrum(length, size, terms.dtype)[None], size)
    return matmul(smoothed, smoothed.T) / n


def variances_of_means(terms: Array, length: Array, weights: Array | None) -> Array:
    """Those of the weighted means of (n, k) centred terms, with what centring took given back."""
    n, with_ones = len(terms), jnp.pad(terms, ((0, 0), (0, 1)), constant_values=1)
    variances = jnp.diag(long_run_covariance(with_ones, length, weights)) / n
    return variances[:-1] / (1 - variances[-1])


@pytree_dataclass
class DependentMultipliers:
    """As `Multipliers`, for rows in time order."""

    block_length: Array
    n: int = static()
    dtype: DTypeLike = static()
    weights: Array | None = None
    centred: bool = static(default=True)

    def __call__(self, key: Array) -> Array:
        size = padded_size(self.n + longest_block(self.n))
        noise = moving_average(
            jax.random.normal(key, (size,), self.dtype), self.block_length, self.n
        )
        if self.weights is not None:
            noise = take(noise, jnp.maximum(jnp.cumsum(self.weights != 0) - 1, 0))
        return as_multipliers(noise, self.weights, self.centred)


@pytree_dataclass
class DependentCellMultipliers:
    """The sums of `rows` / n in cells, and of those times each column of (n, k) terms."""

    rows: DependentMultipliers
    cell: tuple[Array, ...]  # each row's index on each axis
    terms: Array
    shape: tuple[int, ...] = static()

    def __call__(self, key: Array) -> tuple[Array, Array]:
        noise = self.rows(key) / self.rows.n
        # A row of weight 0 may have any terms.
        terms = jnp.where((noise == 0)[:, None], 0, self.terms)
        return jnp.zeros(self.shape, noise.dtype).at[self.cell].add(noise), matmul(noise, terms)


@pytree_dataclass
class ShiftedBlocks:
    """Pair two series anew: shift the second round a circle, cut it into blocks, and shuffle them.

    With one block of n rows, each series keeps all of its own dependence. Any further series is
    moved as the second is, by a draw of its own.
    """

    ranks: Array
    block_length: Array

    def _rows(self, key: Array) -> Array:
        n, (shift_key, order_key) = len(self.ranks), jax.random.split(key)
        blocks = jnp.arange(n, dtype=jnp.int32) // self.block_length
        order = argsort(take(jax.random.bits(order_key, (n,), jnp.uint32), blocks))
        return (order + jax.random.randint(shift_key, (), 0, n, jnp.int32)) % n

    def __call__(self, key: Array) -> Array:
        first, others = self.ranks[:, 0], self.ranks[:, 1:]
        if others.shape[1] == 1:
            return jnp.stack([first, take(others[:, 0], self._rows(key))], axis=-1)
        rows = jax.vmap(self._rows)(jax.random.split(key, others.shape[1]))
        return jnp.column_stack([first, jax.vmap(take, (1, 0), 1)(others, rows)])
