"""Estimates from ranks that are binned on a lattice, whose tables do not grow with n."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.lattice import cell_fractions, cell_weights, graded_edges, overlaps
from jaxcop.distribution.smoothers import Smoother
from jaxcop.distribution.tie_averages import TieAverages
from jaxcop.numerics.products import einsum, matmul
from jaxcop.numerics.sorting import argsort, invert, take
from jaxcop.supremum.sweeps import costs
from jaxcop.supremum.sweeps.banded_weights import Strip, unrolled_sum, window
from jaxcop.supremum.sweeps.summaries import Draws

_CELLS_AT_ONCE = 24
# From the indices of some bandwidths and their (samples, bandwidths, grid) estimates to results
# that lead with the bandwidths.
Finish = Callable[[Array, Array], Any]
Axes = tuple[Array, Array]  # the bandwidths of u, and those of v


class BinnedColumn(NamedTuple):
    bounds: Array  # the first rank in each cell, and then n
    cells: Array  # the cell of each rank
    weights: Callable[[Array], Array]  # from bandwidths to their (grid size, cells) mean weights

    @classmethod
    def of(cls, smoother: Smoother, axis: Array, column: Array, ties: TieAverages | None) -> Self:
        n, dtype = len(column), column.dtype
        edges = graded_edges(axis, costs.lattice_cells(n))
        plain = jnp.searchsorted(column, edges, side="right", method="scan_unrolled")
        plain = plain.at[0].set(0).astype(jnp.int32)
        offsets = (cell_fractions(dtype)[:, None] * jnp.diff(plain)).astype(jnp.int32)
        points = take(column, jnp.minimum(plain[:-1] + offsets, n - 1))
        bounds = plain if ties is None else ties.whole_groups(plain)

        def means(h: Array) -> Array:
            table = cell_weights(smoother, smoother.locate(axis, column, h), points, h, n)
            return table if ties is None else matmul(table, overlaps(bounds, plain, dtype).T)

        # A rank's cell is the last that begins at or before it.
        cells = jnp.arange(len(edges) - 1, dtype=jnp.int32)
        cells = jnp.repeat(cells, jnp.diff(bounds), total_repeat_length=n)
        return cls(bounds, cells, jax.vmap(means))


def _from_counts(left: Array, right: Array, cells: tuple[Array, Array], draws: Draws) -> Array:
    """The (samples, bandwidths, grid) estimates, from the columns' weights and cells."""

    @partial(jax.checkpoint, prevent_cse=False)
    def estimates(sample: tuple[Array, Array | None]) -> Array:
        permutation, weights = sample
        counts = jnp.zeros((left.shape[2], right.shape[2]), left.dtype)
        places = counts.at[cells[0], take(cells[1], permutation)]
        counts = places.add(1 if weights is None else weights, mode="promise_in_bounds")
        return einsum("hgc,hfc->hgf", matmul(left, counts), right) / len(permutation)

    return lax.map(estimates, (draws.permutations, draws.weights))


def counted(u: BinnedColumn, v: BinnedColumn, h: Axes, draws: Draws, finish: Finish) -> Any:
    """Count each sample in the cells. One wide product then serves all the bandwidths."""
    estimates = _from_counts(u.weights(h[0]), v.weights(h[1]), (u.cells, v.cells), draws)
    return finish(jnp.arange(len(h[0])), estimates)


def _along_strips(
    bounds: Array, own: Array, left: Strip, right: Strip, partners: Array, weights: Array | None
) -> Array:
    """One sample's (bandwidths, grid) estimates. `partners` are its cells of V, by rank of U."""
    (rows, cells, lanes), n = left.changes.shape, len(partners)
    length, columns = costs.ranks_at_once(n, rows), right.changes.shape[1]
    own = jnp.pad(own, (0, length), constant_values=cells - 1)  # whose changes are zero
    partners, weights = jax.tree.map(lambda x: jnp.pad(x, (0, length)), (partners, weights))

    def add_ranks(sums: Array, row: Array, start: Array) -> Array:
        changes = take(left.changes.reshape(-1, lanes), row * cells + window(own, start, length))
        changes = changes if weights is None else changes * window(weights, start, length)[:, None]
        places = row * columns + window(partners, start, length)
        # Fused into the scatter, the gather would take twice as long.
        changes, places = lax.optimization_barrier((changes, places))
        return sums.at[places].add(changes, mode="promise_in_bounds", wrap_negative_indices=False)

    ranks = left._replace(first=take(bounds, left.first), end=take(bounds, left.end))
    sums = ranks.scan(length, add_ranks, jnp.zeros((rows * columns, lanes), left.changes.dtype))[0]
    sums = sums.reshape(rows, columns, lanes)

    def add_cells(total: Array, column: Array, start: Array) -> Array:
        factors = right.segment(column, start, _CELLS_AT_ONCE)
        cells = window(sums, start, _CELLS_AT_ONCE, axis=1)
        return total + unrolled_sum(lambda k: cells[:, k] * factors[None, k], _CELLS_AT_ONCE)

    zero = jnp.zeros((rows, lanes), sums.dtype)
    steps = right.scan(_CELLS_AT_ONCE, add_cells, zero, lambda _, column, total: (None, total))[2]
    return einsum("gr,frh->hgf", jnp.tri(rows, dtype=sums.dtype), steps) / n


@jax.custom_jvp
def _from_strips(
    left: Array, right: Array, cells: tuple[Array, Array], samples: tuple, bounds: Array
) -> Array:
    """As `_from_counts`. `samples` are the draws, and their cells of V by rank of U."""
    strips = Strip.of(left, _CELLS_AT_ONCE), Strip.of(right, _CELLS_AT_ONCE)
    draws, partners = samples
    along = partial(_along_strips, bounds, cells[0], *strips)
    return lax.map(lambda x: along(*x), (partners, draws.weights))


@_from_strips.defjvp
def _from_strips_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """A strip's loops have no fixed length, so they cannot run backwards."""
    return jax.jvp(lambda *x: _from_counts(x[0], x[1], x[2], x[3][0]), primals, tangents)


def banded(u: BinnedColumn, v: BinnedColumn, h: Axes, draws: Draws, finish: Finish) -> Any:
    """Add each row to the few grid rows that it reaches, for a register of like bandwidths at once.

    No table of counts is made, whose millions of cells would not fit in a CPU's cache.
    """
    order, count = argsort(h[0]), len(h[0])
    lanes = min(count, costs.LANES)
    groups = jnp.pad(order, (-count % lanes, 0), "edge").reshape(-1, lanes)
    samples = draws, take(v.cells, draws.permutations)

    @partial(jax.checkpoint, prevent_cse=False)
    def for_group(indices: Array) -> Any:
        left, right = u.weights(take(h[0], indices)), v.weights(take(h[1], indices))
        return finish(indices, _from_strips(left, right, (u.cells, v.cells), samples, u.bounds))

    def unsorted(leaf: Array) -> Array:
        return take(lax.collapse(leaf, 0, 2)[-count:], invert(order))

    return jax.tree.map(unsorted, lax.map(for_group, groups))
