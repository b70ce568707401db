"""Exact integrals of a function that is linear between knots, and its bilinear extension."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxcop.numerics.batches import on_both
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import count_below, take


def hat_areas(knots: Array) -> Array:
    """The integral of the hat function at each knot."""
    widths = jnp.pad(jnp.diff(knots), 1)
    return (widths[:-1] + widths[1:]) / 2


def running_areas(knots: Array) -> Array:
    """The (K, K) matrix that turns values at the knots into integrals from 0 to each knot."""
    left_half = jnp.pad(jnp.diff(knots), (1, 0)) / 2
    whole = jnp.broadcast_to(hat_areas(knots), (len(knots), len(knots)))
    return jnp.tril(whole, -1) + jnp.diag(left_half)


def hat_integrals(knots: Array, lower: Array, upper: Array) -> Array:
    """The (..., K) integrals of the hat functions over intervals, accurate however narrow."""
    left, right = (x.reshape(*[1] * lower.ndim, -1) for x in (knots[:-1], knots[1:]))
    start, end = (jnp.clip(x[..., None], left, right) for x in (lower, upper))
    rising = (end - start) * ((start - left) + (end - left)) / (2 * (right - left))
    falling = (end - start) * ((right - start) + (right - end)) / (2 * (right - left))
    same = [(0, 0)] * lower.ndim
    return jnp.pad(rising, [*same, (1, 0)]) + jnp.pad(falling, [*same, (0, 1)])


def locate(knots: Array, u: Array) -> tuple[Array, Array, Array]:
    """The cell of each `u`, how far through it `u` lies, and its width."""
    cell = jnp.clip(count_below(knots, u, "right") - 1, 0, len(knots) - 2)
    start = take(knots, cell)
    width = take(knots, cell + 1) - start
    return cell, (u - start) / width, width


def cell_corners(first: Array, size: int, x: Array, y: Array) -> tuple[Array, Array]:
    """The flat indices of a cell's corners, and their shares of the point (x, y) within it."""
    indices = jnp.stack([first, first + 1, first + size, first + size + 1])
    return indices, jnp.stack([(1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y])


def even_corners(x: Array, y: Array, size: int) -> tuple[Array, Array]:
    """`corners` for the knots 0, 1, ..., size - 1. Both results are (4, ...)."""
    x, y = jnp.broadcast_arrays(x, y)
    row, column = jnp.minimum(jnp.floor(x), size - 2), jnp.minimum(jnp.floor(y), size - 2)
    return cell_corners((row * size + column).astype(jnp.int32), size, x - row, y - column)


def corners(knots: Array, u: Array, v: Array) -> tuple[Array, Array]:
    (row, x, _), (column, y, _) = on_both(partial(locate, knots), u, v)
    return cell_corners(row * len(knots) + column, len(knots), x, y)


def combine(values: Array, indices: Array, shares: Array) -> Array:
    """The weighted sum of `values` over four corners, written out so that it is one loop."""
    a, b, c, d = (take(values.ravel(), indices[k]) * shares[k] for k in range(4))
    return a + b + c + d


def interpolate(knots: Array, values: Array, u: Array, v: Array) -> Array:
    return combine(values, *corners(knots, u, v))


def partial_area(before: Array, left: Array, right: Array, x: Array | float, width: Array) -> Array:
    """`before` plus the integral over the share `x` of a cell from `left` to `right`."""
    return before + width * x * (left + (right - left) * x / 2)


def concordance(knots: Array, values: Array) -> Array:
    """∬ C dC, exactly: two Gauss-Legendre nodes a cell integrate its cubics."""
    size = len(knots)
    hats, running = jnp.eye(size, dtype=knots.dtype), running_areas(knots)
    width = jnp.diff(knots)[:, None]
    overlap = jnp.zeros_like(hats)
    for node in (0.5 - 12**-0.5, 0.5 + 12**-0.5):
        integrals = partial_area(running[:-1], hats[:-1], hats[1:], node, width)
        overlap += matmul(integrals.T, ((1 - node) * hats[:-1] + node * hats[1:]) * width / 2)
    return jnp.sum(values * matmul(matmul(overlap, values), overlap.T))
