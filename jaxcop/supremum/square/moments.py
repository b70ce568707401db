"""Estimates on the first grid, from a sample's moments in the cells between the grid's lines.

In each cell a weight is replaced by the straight line that fits it best. That is exact for the
empirical copula and close for a wide kernel, and one pass over the rows serves all bandwidths.
"""

import math
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.lattice import cell_fractions, mean_in_cells
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.products import einsum, matmul
from jaxcop.numerics.sorting import take
from jaxcop.supremum.square.rank_corners import cell_of, value_of_rank

_OUTER_CELLS = 14  # on each side of a grid that may not reach the edges


def first_grid_size(smoother: Smoother, n: int) -> int:
    """A finer grid costs its size cubed, and spares a zoom a share of the n rows."""
    # Without a bandwidth there is only one surface to pay for, and it may jump at every rank.
    return 16 * max(round(2 * math.log10(n) - 2), 3 if smoother.has_bandwidth else 6)


def _widening(first: Array, total: Array) -> Array:
    """Distances up to `total` that grow in proportion, from about `first`."""
    powers = jnp.arange(1, _OUTER_CELLS + 1, dtype=first.dtype) / _OUTER_CELLS
    return first * jnp.expm1(powers * jnp.log1p(total / first))


class RankCells(NamedTuple):
    """Both columns' ranks, cut at the points of the first grid's axis."""

    bounds: Array  # the first rank in each cell, and then n
    below: Array  # how many ranks are at or below each point of the axis
    # For each rank, its cell plus a fraction that is its place there.
    positions: Array

    @classmethod
    def of(cls, axis: Array, n: int, is_whole: bool) -> Self:
        edges = axis
        if not is_whole:
            before = axis[0] - _widening(2 * (axis[1] - axis[0]), axis[0])
            after = axis[-1] + _widening(2 * (axis[-1] - axis[-2]), 1 - axis[-1])
            edges = jnp.concatenate([before[::-1], axis, after])
        below, bounds = (cell_of(jnp.clip(x, 0, 1), n).astype(jnp.int32) for x in (axis, edges))
        bounds = bounds.at[0].set(0).at[-1].set(n)
        cells = jnp.repeat(jnp.arange(len(edges) - 1), jnp.diff(bounds), total_repeat_length=n)
        passed, sizes = jnp.arange(n) - bounds[cells], jnp.diff(bounds)[cells]
        fractions = jnp.minimum((passed.astype(axis.dtype) + 0.5) / sizes.astype(axis.dtype), 0.999)
        return cls(bounds, below, cells.astype(axis.dtype) + fractions)

    def lines(self, smoother: Smoother, located: Array, h: Array) -> Array:
        """For each located point, the value and the slope of its weight's line in each cell."""
        n, dtype = len(self.positions), located.dtype
        offsets = (cell_fractions(dtype)[:, None] * jnp.diff(self.bounds)[None]).astype(jnp.int32)
        ranks = jnp.minimum(self.bounds[None, :-1] + offsets, n - 1)
        places = _split(self.positions[ranks])[1]
        mean, variance = places.mean(axis=0)[None], places.var(axis=0)[None]

        def terms(ranks: Array) -> tuple[Array, Array]:
            weights = smoother.table(located, value_of_rank(ranks, n, dtype), h, n).T
            return weights, weights * (_split(self.positions[ranks])[1][None] - mean)

        weights, covariances = mean_in_cells(terms, ranks)
        slopes = covariances / jnp.where(variance > 1e-6, variance, jnp.inf)
        return jnp.stack([weights - slopes * mean, slopes], axis=-1).reshape(len(located), -1)

    def moments(self, permutation: Array) -> Array:
        """The sums of 1, y, x and xy in each cell, as a matrix that goes between two `lines`."""
        size, n = len(self.bounds) - 1, len(permutation)
        paired = lax.optimization_barrier(take(self.positions, permutation))
        (rows, x), (columns, y) = _split(self.positions), _split(paired)
        terms = jnp.stack([jnp.ones_like(x), y, x, x * y], axis=-1)
        cells, terms = lax.optimization_barrier((rows * size + columns, terms))
        places = jnp.zeros((size * size, 4), terms.dtype).at[cells]
        sums = places.add(terms, mode="promise_in_bounds", wrap_negative_indices=False)
        return sums.reshape(size, size, 2, 2).swapaxes(1, 2).reshape(2 * size, 2 * size) / n

    def empirical(self, moments: Array) -> Array:
        """The empirical copula on the grid."""
        is_below = (self.bounds[None, 1:] <= self.below[:, None]).astype(moments.dtype)
        return matmul(matmul(is_below, moments[::2, ::2]), is_below.T)


def _split(positions: Array) -> tuple[Array, Array]:
    """Into cells, and places from their middles."""
    cells = jnp.floor(positions)
    return cells.astype(jnp.int32), positions - cells - 0.5


def on_grid(left: Array, moments: Array, right: Array) -> Array:
    """The estimates for stacks of the first column's `lines`, and of the second's transposed."""
    return einsum("hgc,hcf->hgf", einsum("hgc,cd->hgd", left, moments), right)
