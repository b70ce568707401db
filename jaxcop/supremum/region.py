"""The part of the square that a supremum runs over."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.core import check
from jaxcop.core.points import Grid, grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_array, as_float

WHOLE, INNER = (0.0, 1.0), (0.1, 0.9)


@pytree_dataclass
class Region:
    """[low, high]². A search moves among places, which run from 0 to 1 across it.

    A density or a scaled deviation changes faster the nearer it is to an edge. For those the places
    are even in the logit, down to a distance from the edge of `finest`.
    """

    ends: Array
    finest: Array | None = None

    @classmethod
    def of(cls, ends: Any, finest: float | None, dtype: DTypeLike) -> Self:
        if isinstance(ends, str) or np.shape(ends := as_float(ends)) != (2,):
            raise ValueError(f"region must be (low, high), for [low, high]²; got {ends}")
        check.in_unit_interval("region", ends)
        check.values("region", ends, lambda x: [True, x[0] < x[1]], "(low, high), with low < high")
        return cls(as_array(ends, dtype), None if finest is None else as_array(finest, dtype))

    def _stretched(self, u: Array) -> Array:
        return u if self.finest is None else jnp.log((u + self.finest) / ((1 - u) + self.finest))

    def places(self, u: Array) -> Array:
        first, last = self._stretched(self.ends)
        return (self._stretched(u) - first) / (last - first)

    def points(self, places: Array) -> Array:
        (low, high), (first, last) = self.ends, self._stretched(self.ends)
        u = first + places * (last - first)
        if self.finest is not None:
            u = (1 + 2 * self.finest) * jax.nn.sigmoid(u) - self.finest
            u = jnp.where(places <= 0, low, jnp.where(places >= 1, high, u))
        return jnp.clip(u, low, high)

    @jax.jit(static_argnames=["size"])
    def grid(self, size: int) -> Grid:
        axis = self.points(grid(size).u.astype(self.ends.dtype))
        return Grid(axis, axis)


def mesh(axes: Array) -> Array:
    """The (2, m, m, ...) coordinates of the small grids with these (2, m, ...) axes."""
    return jnp.stack(jnp.broadcast_arrays(axes[0, :, None], axes[1, None]))


def as_points(coordinates: Array) -> Array:
    """(2, ...) coordinates as (m, 2) points."""
    return coordinates.reshape(2, -1).T
