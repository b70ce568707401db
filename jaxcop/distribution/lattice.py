"""A lattice of cells that are finest next to the evaluation points.

A weight with bandwidth h changes within h of its point. If cells at distance x have a width
proportional to sqrt(x), then treating weights as constant in each cell costs the same accuracy at
every bandwidth. One lattice therefore serves a whole sweep, however small its bandwidths.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.smoothers import Smoother

_POINTS_PER_CELL = 8
_EDGE_REACH = 0.015


def graded_edges(axis: Array, cells: int) -> Array:
    """About `cells` + 1 edges from 0 to 1, with every point of `axis` among them."""
    knots = jnp.pad(jnp.sort(axis), 1, constant_values=(0, 1))
    gaps = len(knots) - 1
    pairs = max(cells // 2, 2 * gaps)
    # A boundary kernel is several times steeper at an edge, so the gaps there get more cells.
    to_edge = 0.5 - jnp.abs((knots[1:] + knots[:-1]) / 2 - 0.5)
    share = jnp.cumsum(jnp.sqrt(jnp.diff(knots)) * (1 + 1.5 * jnp.exp(-to_edge / _EDGE_REACH)))
    # Each gap gets an even number of cells, at least two, so that it is symmetric.
    ends = 2 * (jnp.round(share / share[-1] * (pairs - gaps)) + jnp.arange(1, gaps + 1))
    index = jnp.arange(2 * pairs, dtype=axis.dtype)
    gap = jnp.searchsorted(ends, index, side="right")
    start = jnp.pad(ends, (1, 0))[gap]
    t = (index - start) / (ends[gap] - start)
    fraction = jnp.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2)
    edges = knots[gap] + fraction * (knots[gap + 1] - knots[gap])
    return jnp.append(edges, 1).astype(axis.dtype)


def cell_fractions(dtype: jnp.dtype) -> Array:
    """Where in a cell, from 0 to 1, the weights are evaluated."""
    return (jnp.arange(_POINTS_PER_CELL, dtype=dtype) + 0.5) / _POINTS_PER_CELL


def cell_weights(
    smoother: Smoother, located: Array, points: Array, h: Array, n: int, power: int = 1
) -> Array:
    """The mean of weight**power in each cell, from `points` of shape (points per cell, cells)."""

    # A loop, because XLA's CPU reduction over a stored table is twenty times slower.
    def add(total: Array, rows: Array) -> tuple[Array, None]:
        return total + smoother.table(located, rows, h, n) ** power, None

    zero = jnp.zeros((points.shape[1], len(located)), points.dtype)
    return lax.scan(add, zero, points)[0] / len(points)
