"""Estimates of untied samples at points that differ from sample to sample.

A sample is its (2, n) partners: for each rank of U its V, and for each rank of V its U.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.forms import PerAxis, on_axis
from jaxcop.distribution.smoothers import Smoother
from jaxcop.montecarlo.limits import planned_device
from jaxcop.numerics.division import divide
from jaxcop.numerics.sorting import invert
from jaxcop.supremum.square.zoom import MIDDLE, SIDE
from jaxcop.supremum.sweeps.banded_weights import unrolled_sum, window

_RANKS_A_LANE = 16
# A CPU wants a step's weights in its cache, and an accelerator wants few, large steps.
_LANES_ON_CPU = 256
_PAIRS_ON_CPU, _PAIRS_ON_ACCELERATOR = 2**15, 2**25


def _value(ranks: Array, n: int, dtype: jnp.dtype) -> Array:
    return divide((ranks + 1).astype(dtype), n + 1)


def partners_of(permutations: Array, dtype: jnp.dtype) -> Array:
    """As (2, samples, n)."""
    both = jnp.stack([permutations, jax.vmap(invert)(permutations)])
    return _value(both, permutations.shape[1], dtype)


def _lanes_a_window(n: int, windows: int) -> int:
    """Lanes that share a window. Together they cross about the narrowest one in a step."""
    if planned_device().is_cpu:
        return max(1, min(n // (500 * _RANKS_A_LANE), _LANES_ON_CPU // windows))
    return max(1, min(n // (50 * _RANKS_A_LANE), 256))


def changes(
    smoother: Smoother, h: Array | PerAxis, reach: Array, partners: Array, axes: Array
) -> Array:
    """The estimates on grids with (2, SIDE, grids, samples) `axes`, less those at their middles.

    A row's term changes by (a - a0)(b + b0) / 2 + (b - b0)(a + a0) / 2 when its weights go from
    a0 and b0 to a and b. The first part is zero unless its U is near the grid, and the second
    unless its V is. So each is a sum over one short window of ranks.
    """
    (_, samples, n), grids, dtype = partners.shape, axes.shape[2], partners.dtype
    lanes = _lanes_a_window(n, 2 * grids * samples)
    shape = lanes, 2, grids, samples

    def by_lane(values: Array) -> Array:
        return jnp.broadcast_to(values, shape).ravel()

    def rank_at(x: Array) -> Array:
        return by_lane(jnp.clip(x, 0, n).astype(jnp.int32))

    first = rank_at((axes[:, 0] - reach) * (n + 1) - 2)
    end = rank_at((axes[:, -1] + reach) * (n + 1) + 1)
    steps = -(-(end - first).max() // (lanes * _RANKS_A_LANE))
    first += by_lane(jnp.arange(lanes, dtype=jnp.int32).reshape(-1, 1, 1, 1)) * _RANKS_A_LANE
    columns = by_lane(jnp.arange(2 * samples, dtype=jnp.int32).reshape(2, 1, samples))
    own, other = (jax.vmap(by_lane, 1)(x)[:, None] for x in (axes, axes[::-1]))

    def weights(points: Array, rows: Array, is_other: int) -> Array:
        if not isinstance(h, PerAxis):
            return smoother.pairs(points, rows, h, n)
        own = by_lane(jnp.roll(jnp.stack([h.h_u, h.h_v]), is_other).reshape(2, 1, 1))
        return jax.vmap(partial(smoother.pairs, n=n), -1, -1)(points, rows, own)

    def add(step: Array, total: Array) -> Array:
        ahead = step * lanes * _RANKS_A_LANE + jnp.arange(_RANKS_A_LANE, dtype=jnp.int32)
        ranks = first[None] + ahead[:, None]
        counts, ranks = ranks < end[None], jnp.minimum(ranks, n - 1)
        paired = (
            partners.reshape(-1, n)
            .at[columns[None], ranks]
            .get(mode="promise_in_bounds", wrap_negative_indices=False)
        )
        values = lax.optimization_barrier((_value(ranks, n, dtype), paired))
        a, b = weights(own, values[0][None], 0), weights(other, values[1][None], 1)
        a, b = lax.optimization_barrier((a, b))
        a, b = jnp.where(counts[None], a - a[MIDDLE, None], 0), b + b[MIDDLE, None]
        return total + unrolled_sum(lambda k: a[:, None, k] * b[None, :, k], _RANKS_A_LANE)

    total = lax.fori_loop(0, steps, add, jnp.zeros((SIDE, SIDE, len(first)), dtype))
    total = total.reshape(SIDE, SIDE, *shape).sum(axis=2)
    return (total[:, :, 0] + total[:, :, 1].swapaxes(0, 1)) / (2 * n)


def estimates(
    smoother: Smoother, h: Array | PerAxis, partners: Array, points: Array
) -> tuple[Array, Array]:
    """The sums over all rows at (2, points, samples) `points`, and each column's mean weight."""
    partners, dtype = partners[0], partners.dtype
    n = partners.shape[1]
    pairs = _PAIRS_ON_CPU if planned_device().is_cpu else _PAIRS_ON_ACCELERATOR
    batches = -(-n // max(pairs // points[0].size, 256))
    length = -(-n // batches)

    @jax.checkpoint
    def sums(first: Array) -> Array:
        start = jnp.minimum(first, n - length)
        ranks = (start + jnp.arange(length, dtype=jnp.int32))[None, None]
        a = smoother.pairs(points[0, ..., None], _value(ranks, n, dtype), on_axis(h, 0), n)
        paired = window(partners, start, length, 1)[None]
        b = smoother.pairs(points[1, ..., None], paired, on_axis(h, 1), n)
        return jnp.stack([jnp.where(ranks >= first, x, 0).sum(axis=-1) for x in (a * b, a, b)])

    means = lax.map(sums, length * jnp.arange(batches, dtype=jnp.int32)).sum(axis=0) / n
    return means[0], means[1:]
