"""Where a test looks: at the rows, thinned if they are many, and only where ties allow."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.inference.structure.process import RankedRows
from jaxcop.numerics.sorting import argsort_by, take

# Interpolating at u in a group (a, b) errs by about (u - a)(b - u) / (u (1 - u)), and the noise
# there is about √(u (1 - u) / n). A point is used while their ratio is under this, at any n.
_SLACK = 0.8


def row_points(rows: RankedRows, resolution: int) -> tuple[Array, Array]:
    """The (m, 2) upper corners of at most `resolution` rows, and how many rows each stands for."""
    corners = jnp.round(rows.upper)
    if len(corners) <= resolution:
        return corners, rows.weights
    order, mass = argsort_by(*rows.upper.T), rows.count / resolution
    wanted = (jnp.arange(resolution, dtype=corners.dtype) + 0.5) * mass
    places = jnp.searchsorted(jnp.cumsum(take(rows.weights, order)), wanted)
    chosen = take(order, jnp.minimum(places, len(order) - 1))
    return take(corners, chosen), jnp.full(resolution, mass)


def is_identified(rows: RankedRows, column: int, x: Array) -> Array:
    """Whether ties leave enough known of the copula at these ranks of one column."""
    lower, upper, u = (ranks / rows.count for ranks in (*rows.around(column, x), x))
    spread = jnp.maximum(u * (1 - u), 0)
    return (u - lower) * (upper - u) <= _SLACK * spread * jnp.sqrt(spread / rows.effective_size)


def nearest_allowed(allowed: Array, x: Array) -> Array:
    """Whole ranks `x`, each moved to the nearest of 0, 1, ... at which `allowed` holds."""
    ranks, index = jnp.arange(len(allowed), dtype=jnp.int32), x.astype(jnp.int32)
    before = take(lax.cummax(jnp.where(allowed, ranks, 0)), index)
    after = take(lax.cummin(jnp.where(allowed, ranks, ranks[-1]), reverse=True), index)
    return jnp.where(index - before < after - index, before, after).astype(x.dtype)
