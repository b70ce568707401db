"""Estimates of untied samples at points that differ from sample to sample.

A sample is its (2, n) partners: for each rank of U its V, and for each rank of V its U.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.forms import PerAxis, on_axis
from jaxcop.distribution.smoothers import Smoother
from jaxcop.montecarlo.limits import planned_device
from jaxcop.numerics.sorting import invert, take
from jaxcop.supremum.square.rank_corners import value_of_rank
from jaxcop.supremum.square.zoom import SIDE
from jaxcop.supremum.sweeps.banded_weights import unrolled_sum, window

_RANKS_A_LANE = 16
# A CPU wants a step's weights in its cache, and an accelerator wants few, large steps.
_LANES_ON_CPU = 256
_PAIRS_ON_CPU, _PAIRS_ON_ACCELERATOR = 2**15, 2**25


def partners_of(permutations: Array, dtype: jnp.dtype) -> Array:
    """As (2, samples, n)."""
    both = jnp.stack([permutations, jax.vmap(invert)(permutations)])
    return value_of_rank(both, permutations.shape[1], dtype)


def _lanes_a_window(n: int, windows: int) -> int:
    """Lanes that share a window. Together they cross about the narrowest one in a step."""
    if planned_device().is_cpu:
        return max(1, min(n // (500 * _RANKS_A_LANE), _LANES_ON_CPU // windows))
    return max(1, min(n // (50 * _RANKS_A_LANE), 256))


def _ranks_a_run(smoother: Smoother, n: int) -> int:
    """Neighbouring ranks that share a weight, which moves a sum by about 0.1% of a supremum."""
    most = max(math.isqrt(n) // 60, 1) if smoother.has_bandwidth else 1
    return min(1 << most.bit_length() - 1, 8)


def beyond_counts(
    smoother: Smoother,
    h: Array | PerAxis,
    reach: Array,
    partners: Array,
    which: Array,
    below: Array,
    axes: Array,
) -> Array:
    """The estimates on grids with (2, SIDE, grids, samples) `axes`, less a count near each.

    That is the share of rows whose ranks are under (2, grids, samples) `below`. `which` says which
    of the partners' samples each grid is for.

    A row's term changes by (a - a0)(b + b0) / 2 + (b - b0)(a + a0) / 2 when its weights go from
    the count's a0 and b0 to a and b. The first part is zero unless its U is near the grid, and the
    second unless its V is. So each is a sum over one short window of ranks.
    """
    (_, count, n), (grids, samples), dtype = partners.shape, axes.shape[2:], partners.dtype
    lanes = _lanes_a_window(n, 2 * grids * samples)
    shape, run = (lanes, 2, grids, samples), _ranks_a_run(smoother, n)

    def by_lane(values: Array) -> Array:
        return jnp.broadcast_to(values, shape).ravel()

    def rank_at(x: Array) -> Array:
        return by_lane(jnp.clip(x, 0, n).astype(jnp.int32))

    first = jnp.minimum(rank_at((axes[:, 0] - reach) * (n + 1) - 2), by_lane(below))
    end = jnp.maximum(rank_at((axes[:, -1] + reach) * (n + 1) + 1), by_lane(below))
    first -= (first - by_lane(below)) % run  # so that no run straddles the count
    steps = -(-(end - first).max() // (lanes * _RANKS_A_LANE))
    first += by_lane(jnp.arange(lanes, dtype=jnp.int32).reshape(-1, 1, 1, 1)) * _RANKS_A_LANE
    starts = by_lane(jnp.stack([which, count + which]) * n)[None]
    own_below, other_top = by_lane(below)[None], by_lane(value_of_rank(below[::-1] - 1, n, dtype))
    own, other = (jax.vmap(by_lane, 1)(x)[:, None] for x in (axes, axes[::-1]))
    flat = partners.ravel()

    def weights(points: Array, rows: Array, is_other: int) -> Array:
        if not isinstance(h, PerAxis):
            return smoother.pairs(points, rows, h, n)
        own = by_lane(jnp.roll(jnp.stack([h.h_u, h.h_v]), is_other).reshape(2, 1, 1))
        return jax.vmap(partial(smoother.pairs, n=n), -1, -1)(points, rows, own)

    def add(step: Array, total: Array) -> Array:
        ahead = step * lanes * _RANKS_A_LANE + jnp.arange(_RANKS_A_LANE, dtype=jnp.int32)
        ranks = first[None] + ahead[:, None]
        paired = take(flat, lax.optimization_barrier(starts + jnp.clip(ranks, 0, n - 1)))
        middles = (ranks[::run].astype(dtype) + (run + 1) / 2) / (n + 1)
        rows, paired = lax.optimization_barrier((jnp.clip(middles, 0, 1), paired))
        a = weights(own, rows[None], 0) - (ranks[::run] < own_below)[None]
        b = weights(other, paired[None], 1) + (paired <= other_top[None])[None]
        counts = (ranks >= 0) & (ranks < end[None])
        a, b = lax.optimization_barrier((a, jnp.where(counts[None], b, 0)))
        if run > 1:
            b = lax.optimization_barrier(unrolled_sum(lambda k: b[:, k::run], run))
        return total + unrolled_sum(lambda k: a[:, None, k] * b[None, :, k], _RANKS_A_LANE // run)

    total = lax.fori_loop(0, steps, add, jnp.zeros((SIDE, SIDE, len(first)), dtype))
    total = total.reshape(SIDE, SIDE, *shape).sum(axis=2)
    return (total[:, :, 0] + total[:, :, 1].swapaxes(0, 1)) / (2 * n)


def estimates(
    smoother: Smoother, h: Array | PerAxis, partners: Array, points: Array
) -> tuple[Array, Array]:
    """The sums over all rows at (2, points, samples) `points`, and each column's mean weight."""
    n, dtype = partners.shape[-1], partners.dtype
    pairs = _PAIRS_ON_CPU if planned_device().is_cpu else _PAIRS_ON_ACCELERATOR
    # With one batch the mask below would go, and XLA is far slower on a CPU to sum a bare product.
    batches = max(-(-n // max(pairs // points[0].size, 256)), 2)
    length = -(-n // batches)

    @jax.checkpoint
    def sums(first: Array) -> list[Array]:
        start = jnp.minimum(first, n - length)
        ranks = (start + jnp.arange(length, dtype=jnp.int32))[None, None]
        a = smoother.pairs(points[0, ..., None], value_of_rank(ranks, n, dtype), on_axis(h, 0), n)
        paired = window(partners, start, length, 2)[:1]
        b = smoother.pairs(points[1, ..., None], paired, on_axis(h, 1), n)
        return [jnp.where(ranks >= first, x, 0).sum(axis=-1) for x in (a * b, a, b)]

    totals = lax.map(sums, length * jnp.arange(batches, dtype=jnp.int32))
    product, *margins = (x.sum(axis=0) / n for x in totals)
    return product, jnp.stack(margins)
