"""A separable estimate on a grid from counts in cells, at a cost that hardly grows with n.

The cells are even in the logit across the grid, and widen beyond it, where only a wide kernel
reaches.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logit

from jaxcop.core.points import Grid
from jaxcop.distribution.separable import Separable, Tables, sharpened
from jaxcop.numerics.products import matmul

_OUTER = 24  # cells on each side
_WIDENING_FROM = 8.0  # The cells widen in proportion from about so many beyond the grid.
_POINTS_A_CELL = {True: 4, False: 16}  # for smooth features, and for those that may jump
# The share of a feature's square that may vary within cells, if counts are to show a grid's peaks.
_MOST_BLURRED = 0.01


class _Axis(NamedTuple):
    start: Array
    width: Array
    reach: Array  # from the grid to the furthest row
    inner: int

    @classmethod
    def across(cls, axis: Array, n: int, inner: int) -> Self:
        low, high = logit(jnp.clip(jnp.stack([axis.min(), axis.max()]), 0.5 / n, 1 - 0.5 / n))
        return cls(
            low,
            jnp.maximum(high - low, 1e-3) / inner,
            math.log(4 * n) + jnp.maximum(low, -high),
            inner,
        )

    @property
    def _growth(self) -> Array:
        return jnp.log1p(self.reach / (self.width * _WIDENING_FROM)) / _OUTER

    def cells(self, logits: Array) -> Array:
        # Without the barrier XLA would compute these again for every row.
        start, per_width, per_growth = lax.optimization_barrier(
            (self.start, 1 / self.width, 1 / self._growth)
        )
        x = (logits - start) * per_width
        inside = jnp.clip(x, 0, self.inner)
        beyond = jnp.log(1 + jnp.abs(x - inside) / _WIDENING_FROM) * per_growth
        index = inside + jnp.where(x < 0, -beyond, beyond) + _OUTER
        return jnp.floor(jnp.clip(index, 0, self.inner + 2 * _OUTER - 1))

    def edges(self) -> Array:
        index = jnp.arange(-_OUTER, self.inner + _OUTER + 1, dtype=self.start.dtype)
        inside = jnp.clip(index, 0, self.inner)
        beyond = _WIDENING_FROM * jnp.expm1(jnp.abs(index - inside) * self._growth)
        return jax.nn.sigmoid(
            self.start + self.width * (inside + jnp.copysign(beyond, index - inside))
        )


class TileCells(NamedTuple):
    """The cells round a grid, and the means of the features in them. All samples share them."""

    form: Separable
    grid: Grid
    axes: list[_Axis]
    tables: list[Tables]

    @classmethod
    def round(cls, form: Separable, grid: Grid, n: int, inner: int) -> Self:
        axes = [_Axis.across(axis, n, inner) for axis in (grid.u, grid.v)]
        means = cls._tables(form, grid, axes, 1)
        return cls(
            form,
            grid,
            axes,
            [sharpened(x, axis.edges()) for x, axis in zip(means, axes, strict=True)],
        )

    @staticmethod
    def _tables(form: Separable, grid: Grid, axes: list[_Axis], power: int) -> list[Tables]:
        return [
            form.cell_tables(
                index, points, axes[index].edges(), _POINTS_A_CELL[form.is_smooth], power
            )
            for index, points in enumerate((grid.u, grid.v))
        ]

    def are_fine_enough(self) -> Array:
        def is_sharp(axis: _Axis, means: Tables, squares: Tables) -> Array:
            widths = jnp.diff(axis.edges())
            kept, whole = matmul(means[-1] ** 2, widths), matmul(squares[-1], widths)
            return jnp.all(kept > (1 - _MOST_BLURRED) * whole)

        moments = (self._tables(self.form, self.grid, self.axes, power) for power in (1, 2))
        return jnp.logical_and(*map(is_sharp, self.axes, *moments))

    def estimate(self, logits: tuple[Array, Array], weights: Array | None) -> Array:
        """For one sample's logits of each column."""
        size = self.tables[0][0].shape[-1]
        # Fused with the slices, the cells take eight times as long on a CPU.
        rows, columns = map(_Axis.cells, self.axes, lax.optimization_barrier(logits))
        cells = (rows * size + columns).astype(jnp.int32)
        places = jnp.zeros(size * size, logits[0].dtype).at[lax.optimization_barrier(cells)]
        options: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
        counts = places.add(1 if weights is None else weights, **options).reshape(size, size)
        return self.form.on_masses(
            self.tables[0], counts / len(logits[0]), self.tables[1], self.grid
        )
