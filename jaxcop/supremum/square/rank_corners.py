"""The empirical copula is constant on each cell between the ranks, which a search can use.

A copula increases, so in a cell the estimate is furthest above it at the lower corner and furthest
below it at the upper one. A mean of such estimates is constant on the cell too.
"""

import jax.numpy as jnp
from jax import Array

from jaxcop.numerics.division import divide

# If n + 1 is round, many points fall on a rank. This keeps rounding from deciding their cell.
_MARGIN = 0.00437


def value_of_rank(ranks: Array, n: int, dtype: jnp.dtype) -> Array:
    """The pseudo-observations of ranks that count from 0."""
    return divide((ranks + 1).astype(dtype), n + 1)


def cell_of(points: Array, n: int) -> Array:
    """How many of the ranks are at or below each point."""
    return jnp.minimum(jnp.floor(points * (n + 1) + _MARGIN), n)


def middle_of_cell(points: Array, n: int) -> Array:
    return (cell_of(points, n) + 0.5) / (n + 1)


def just_inside(corners: Array, is_above: Array) -> Array:
    """An upper corner belongs to the next cell, so the point that attains it is just below."""
    return jnp.where(is_above, corners, corners * (1 - 4 * jnp.finfo(corners.dtype).eps))


def centre_place(cells: Array, is_above: Array, n: int, center: str) -> Array:
    """Where a cell's worst deviation takes the copula. `is_above` leads with an axis of 1."""
    return cells / n if center == "mean" else (cells + ~is_above) / (n + 1)
