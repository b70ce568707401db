"""Estimators that are a function of a few means of products, each of a feature of U and one of V.

On a grid each such mean is a matrix product, of rows or of a lattice's cells. The features stay
apart, as XLA takes five times as long on a CPU to stack them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import Grid
from jaxcop.distribution.engine import Terms, sum_in_batches
from jaxcop.distribution.lattice import cell_points, mean_in_cells
from jaxcop.numerics.products import einsum, matmul

Tables = Sequence[Array]  # one for each feature
# From the positions of points and of rows, which broadcast.
Features = Callable[[Array, Array], Tables]


class Separable(NamedTuple):
    of_u: Features
    of_v: Features
    pairs: Sequence[tuple[int, int]] = ((0, 0),)  # the features in each mean
    finish: Callable[[Tables, Grid], Array] = lambda means, grid: means[0]
    position: Callable[[Array], Array] = lambda u: u
    is_smooth: bool = False  # whether the features are known to have no jump or corner

    def tables(self, index: int, axis: Array, positions: Array) -> Tables:
        """One column's (len(axis), len(positions)) features."""
        # Without the barriers XLA computes a position for every pair, and a feature for every use.
        points, rows = lax.optimization_barrier((self.position(axis), positions))
        return lax.optimization_barrier((self.of_u, self.of_v)[index](points[:, None], rows[None]))

    def cell_tables(
        self, index: int, axis: Array, edges: Array, points: int, power: int = 1
    ) -> Tables:
        """The means of a `power` of the features, from so many `points` in each cell."""
        positions = self.position(cell_points(edges, points))
        return mean_in_cells(
            lambda rows: [x**power for x in self.tables(index, axis, rows)], positions
        )

    def _sums(self, left: Tables, right: Tables) -> Tables:
        return [einsum("an,bn->ab", left[j], right[k]) for j, k in self.pairs]

    def on_rows(self, positions: Array, weights: Array | None, grid: Grid) -> Array:
        """The estimate from the (n, 2) positions of a sample's rows."""

        def sums(rows: Terms) -> Tables:
            left = self.tables(0, grid.u, rows.values[:, 0])
            left = left if rows.weights is None else [x * rows.weights[None] for x in left]
            return self._sums(left, self.tables(1, grid.v, rows.values[:, 1]))

        totals = sum_in_batches(sums, Terms(positions, weights), 4 * max(grid.shape))
        return self.finish([total / len(positions) for total in totals], grid)

    def on_masses(self, left: Tables, masses: Array, right: Tables, grid: Grid) -> Array:
        """The estimate from the masses of cells, and the two columns' `cell_tables`."""
        return self.finish(self._sums([matmul(table, masses) for table in left], right), grid)


def sharpened(tables: Tables, edges: Array) -> Tables:
    """`cell_tables`, extrapolated from the cells and their pairs to cells of no width.

    Cells blur a ridge by the square of their width, to which a local covariance is sensitive.
    """
    widths = jnp.diff(edges).reshape(1, -1, 2)
    total = widths.sum(axis=-1, keepdims=True)
    shares = widths / jnp.where(total > 0, total, 1)

    def extrapolate(table: Array) -> Array:
        fine = table.reshape(len(table), -1, 2)
        coarse = fine[..., :1] * shares[..., :1] + fine[..., 1:] * shares[..., 1:]
        return ((4 * fine - coarse) / 3).reshape(table.shape)

    return list(map(extrapolate, tables))


def of_one_weight(weight: Callable[[Array, Array], Array]) -> Separable:
    """The mean of weight(u, U) weight(v, V)."""

    def features(u: Array, rows: Array) -> Tables:
        return [weight(u, rows)]

    return Separable(features, features)
