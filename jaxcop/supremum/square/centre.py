"""The centre of a deviation anywhere in the square, from its values on the first grid."""

import math
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.numerics.sorting import take
from jaxcop.supremum.sweeps.banded_weights import unrolled_sum

NODES = 5
# A weight that reaches so many steps smooths any ridge enough for the grid to follow it.
_SMOOTHING_REACH = 2.5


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


class SquareCentre(NamedTuple):
    """One bandwidth's centre. A search interpolates `table`, and its result takes `at`."""

    table: Array
    # Strong dependence gives the copula a ridge too sharp to interpolate. If the centre has it too,
    # only their difference is interpolated.
    follows_copula: Array
    rest: Array
    without_steps: Array  # `table`, less the steps that a mean takes from the ranks

    @classmethod
    def of(
        cls, table: Array, plain: Array | None, copula: Array | None, steps_reached: Array
    ) -> Self:
        """`plain` and `copula` are the copula at the grid's margins and on the grid itself.

        They are None if that is what `table` holds.
        """
        if plain is None or copula is None:
            return cls(table, jnp.ones((), bool), jnp.zeros_like(table), table)
        follows = steps_reached < _SMOOTHING_REACH
        return cls(table, follows, jnp.where(follows, table - plain, table), table - plain + copula)

    def at(self, copula: Copula, index: Array, places: Array, margins: Array) -> Array:
        """One of a stack, at (2, ...) `places`. As on the grid, the copula is at `margins`."""
        plain = copula.cdf(jnp.clip(margins, 0, 1).reshape(2, -1).T).astype(places.dtype)
        plain = jnp.where(self.follows_copula[index], plain.reshape(places.shape[1:]), 0)
        return plain + interpolate(self.rest, places[:, None], which=index)[0, 0]
