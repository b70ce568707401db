"""A centre anywhere in a region, from its values on one grid."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcop.supremum.square.centre import NODES, doubts_of, interpolate, interpolation_error


def _sides(axis: Array, jumps_at_half: bool) -> Array:
    """Where the nodes below 1/2 end, and those above it begin. With no jump, neither is bounded."""
    below, above = jnp.sum(axis < 0.5 - 1e-6), jnp.sum(axis > 0.5 + 1e-6)
    is_split = jumps_at_half & (jnp.minimum(below, above) > NODES)
    return jnp.where(is_split, jnp.stack([below, len(axis) - above]), jnp.array([len(axis), 0]))


def _error(table: Array, scales: Array | float, sides: Array) -> Array:
    first = jnp.arange(len(table) - NODES)[:, None]
    return interpolation_error(table, scales, (first + NODES < sides[0]) | (first >= sides[1]))


class CentreTable(NamedTuple):
    """Strong dependence gives the truth a ridge too sharp to interpolate. If the centre has it too,
    the table holds only their difference."""

    rest: Array
    follows_truth: Array
    sides: Array
    error: Array  # an estimate, in units of the scale
    doubts: Array

    @classmethod
    def of(
        cls, table: Array, truth: Array, scales: Array | float, axis: Array, jumps_at_half: bool
    ) -> Self:
        sides = _sides(axis, jumps_at_half).astype(jnp.int32)
        plain, less_truth = (_error(x, scales, sides) for x in (table, table - truth))
        follows = less_truth <= plain
        rest = jnp.where(follows, table - truth, table)
        return cls(rest, follows, sides, jnp.where(follows, less_truth, plain), doubts_of(rest))

    def rest_at(self, places: Array, u: Array) -> Array:
        """At (2, ...) places, whose first coordinates are those of the points `u`."""
        is_above = u > 0.5
        rows = (
            jnp.where(is_above, self.sides[1], 0),
            jnp.where(is_above, len(self.rest), self.sides[0]),
        )
        return interpolate(self.rest, places[:, None], rows)[0, 0]
