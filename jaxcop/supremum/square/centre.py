"""The centre of a deviation anywhere in the square, from its values on the first grid."""

import math
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.numerics.sorting import take
from jaxcop.supremum.region import Region, as_points, mesh
from jaxcop.supremum.sweeps.banded_weights import unrolled_sum

NODES = 5
# A weight that reaches so many steps smooths any ridge enough for the grid to follow it.
_SMOOTHING_REACH = 2.5
# An interpolation's error is about this share of the first difference that its degree misses.
_ERROR_PER_DIFFERENCE = 0.03
_DOUBT_PER_DIFFERENCE = 0.1  # It is more at a corner of the function, and near an edge.
_NEGLIGIBLE = 0.005  # as a share of a supremum


def _lagrange(x: Array) -> list[Array]:
    """The polynomials that are 1 at one of the nodes 0, 1, ... and 0 at the others."""
    nodes = range(NODES)
    return [math.prod((x - j) * (1 / (k - j)) for j in nodes if j != k) for k in nodes]  # type: ignore[misc]


def interpolate(
    table: Array, axes: Array, rows: tuple[Array, Array] | None = None, which: Array | int = 0
) -> Array:
    """The (m, m, ...) values on small grids with (2, m, ...) `axes`, by a local polynomial.

    `rows` are the first of the table's that each grid may use, and one past the last. If there is
    a stack of tables, `which` gives each grid's flat index in it.
    """
    size = table.shape[-1]
    places = axes * (size - 1)
    nearest = jnp.round(places[:, axes.shape[1] // 2]).astype(jnp.int32)
    first = jnp.clip(nearest - NODES // 2, 0, size - NODES)
    if rows is not None:
        first = jnp.stack([jnp.clip(first[0], rows[0], rows[1] - NODES), first[1]])
    basis = _lagrange(places - first[:, None].astype(axes.dtype))
    nodes = jnp.arange(NODES, dtype=jnp.int32).reshape(-1, *[1] * (first.ndim - 1))
    patch = take(
        table.ravel(),
        (((first[0] + which * size)[None] + nodes) * size)[:, None]
        + (first[1][None] + nodes)[None],
    )
    along = unrolled_sum(lambda k: patch[:, k, None] * basis[k][1, None], NODES)
    return unrolled_sum(lambda k: basis[k][0, :, None] * along[None, k], NODES)


def interpolation_error(
    table: Array, scales: Array | float, is_smooth: Array | bool = True
) -> Array:
    """An estimate of the largest, over `scales`. Only the windows of rows that are smooth count."""
    scales, inner = jnp.broadcast_to(scales, table.shape), slice(NODES // 2, NODES // 2 - NODES)
    along_u = jnp.where(is_smooth, jnp.diff(table, NODES, axis=0), 0) / scales[inner]
    along_v = jnp.diff(table, NODES, axis=1) / scales[:, inner]
    return _ERROR_PER_DIFFERENCE * jnp.maximum(jnp.abs(along_u).max(), jnp.abs(along_v).max())


def doubts_of(table: Array) -> Array:
    """A generous bound on the error of interpolating near each node."""

    def along_rows(table: Array) -> Array:
        differences = jnp.abs(jnp.diff(lax.stop_gradient(table), NODES, axis=0))
        return lax.reduce_window(
            differences, 0.0, lax.max, (NODES + 1, NODES), (1, 1), ((NODES, NODES), (2, 2))
        )

    return _DOUBT_PER_DIFFERENCE * jnp.maximum(along_rows(table), along_rows(table.T).T)


def discounted(deviations: Array, doubts: Array) -> Array:
    """Moved towards 0, so that a search does not take an error of the centre for a peak."""
    return deviations - jnp.clip(deviations, -doubts, doubts)


def at_nearest(table: Array, places: Array, which: Array | int = 0) -> Array:
    """The values at the nodes nearest to (2, ...) `places`. `which` is as in `interpolate`."""
    size = table.shape[-1]
    row, column = jnp.round(places * (size - 1)).astype(jnp.int32)
    return take(table.ravel(), (which * size + row) * size + column)


class SquareCentre(NamedTuple):
    """One bandwidth's centre. A search interpolates `table`, and its result takes `at`."""

    table: Array
    # Strong dependence gives the copula a ridge too sharp to interpolate. If the centre has it too,
    # only their difference is interpolated.
    follows_copula: Array
    rest: Array
    without_steps: Array  # `table`, less the steps that a mean takes from the ranks
    # A shrunk bandwidth smooths no ridge near a corner, where neither `table` nor `rest` is smooth.
    doubts: Array

    @classmethod
    def of(
        cls, table: Array, plain: Array | None, copula: Array | None, steps_reached: Array
    ) -> Self:
        """`plain` and `copula` are the copula at the grid's margins and on the grid itself.

        They are None if that is what `table` holds.
        """
        if plain is None or copula is None:
            none = jnp.zeros_like(table)
            return cls(table, jnp.ones((), bool), none, table, none)
        follows = steps_reached < _SMOOTHING_REACH
        rest = jnp.where(follows, table - plain, table)
        return cls(table, follows, rest, table - plain + copula, doubts_of(rest))

    def at(self, copula: Copula, index: Array, places: Array, margins: Array) -> Array:
        """One of a stack, at (2, ...) `places`. As on the grid, the copula is at `margins`."""
        plain = copula.cdf(jnp.clip(margins, 0, 1).reshape(2, -1).T).astype(places.dtype)
        plain = jnp.where(self.follows_copula[index], plain.reshape(places.shape[1:]), 0)
        return plain + interpolate(self.rest, places[:, None], which=index)[0, 0]


class Ridge(NamedTuple):
    """What interpolating the copula misses. Under tail dependence it can pass for a peak."""

    copula: Copula
    table: Array
    is_sharp: Array

    @classmethod
    def of(cls, copula: Copula, table: Array, scales: Array | None, noise: Array) -> Self:
        """`noise` is the size of a typical supremum."""
        relative = 1 if scales is None else scales / scales.max()
        return cls(copula, table, interpolation_error(table, relative) > _NEGLIGIBLE * noise)

    def on_cells(self, region: Region, axes: Array) -> Array:
        coordinates = mesh(region.points(axes))

        def missed() -> Array:
            exact = self.copula.cdf(as_points(coordinates)).astype(axes.dtype)
            return exact.reshape(coordinates.shape[1:]) - interpolate(self.table, axes)

        return lax.cond(self.is_sharp, missed, lambda: jnp.zeros_like(coordinates[0]))
