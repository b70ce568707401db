"""A tied sample as a table of fixed size, whose classes never split a tie group."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

# A resolution.
SIDE = 48


def grid_position(u: Array) -> Array:
    """Where `u` lies, from 0 to `SIDE`, on a grid whose steps shrink towards both edges."""
    from_edge = jnp.sqrt(jnp.maximum(jnp.minimum(u, 1 - u), 0) / 2) * SIDE
    return jnp.where(u < 0.5, from_edge, SIDE - from_edge)


def grid_value(position: Array) -> Array:
    """The inverse of `grid_position`."""
    beyond_middle = 2 * position / SIDE - 1
    return (position / SIDE) ** 2 * 2 - (beyond_middle > 0) * beyond_middle**2


def grid_step(u: Array) -> Array:
    """The number of the grid's step that holds `u`."""
    return jnp.clip(grid_position(u).astype(jnp.int32), 0, SIDE - 1)


GRID = np.asarray(grid_value(np.arange(SIDE + 1.0)))  # type: ignore[arg-type]


class CellTable(NamedTuple):
    """The share of the weight in each pair of classes.

    A row's class is the step of the grid that holds the middle of its interval. So a wide group is
    one class, and the steps that it covers are empty classes.
    """

    shares: Array  # (SIDE, SIDE)

    @classmethod
    def tally(cls, lower: Array, upper: Array, weights: Array | None) -> Self:
        return cls.of_classes(grid_step((lower + upper) / 2).T, SIDE, weights, lower.dtype)

    @classmethod
    def of_classes(cls, classes: Array, size: int, weights: Array | None, dtype: DTypeLike) -> Self:
        """For rows whose (2, n) classes are given, from 0 to `size` - 1."""
        places = jnp.zeros(size**2, dtype).at[classes[0] * size + classes[1]]
        counts = places.add(1 if weights is None else weights).reshape(size, size)
        return cls(counts / counts.sum())

    @property
    def widths(self) -> Array:
        """The (2, SIDE) shares of the classes of each column."""
        return jnp.stack([self.shares.sum(axis=1), self.shares.sum(axis=0)])

    @property
    def ends(self) -> tuple[Array, Array]:
        """The (2, SIDE) lower and upper ends of the classes."""
        running = jnp.pad(jnp.cumsum(self.widths, axis=1), ((0, 0), (1, 0)))
        return running[:, :-1], running[:, 1:]
