"""Where a function on the unit square is evaluated: on a grid, or at a list of points."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, as_array, as_float


@pytree_dataclass
class Grid:
    """The points (u[i], v[j]). A function evaluated on it has shape (len(u), len(v)).

    Example:
        >>> jc.Grid([0.25, 0.5], [0.1, 0.2, 0.3]).shape
        (2, 3)
    """

    u: Array
    v: Array

    def __init__(self, u: Numbers, v: Numbers) -> None:
        for name, values in (("u", u), ("v", v)):
            check.in_unit_interval(f"Grid's {name}", values)
            axis = as_float(values)
            if axis.ndim != 1 or axis.size == 0:
                raise ValueError(f"Grid's {name} must be a non-empty vector; got {axis.shape}")
            object.__setattr__(self, name, axis)

    @property
    def shape(self) -> tuple[int, int]:
        """That of a function's values on it."""
        return self.u.shape[-1], self.v.shape[-1]

    def points(self) -> Array:
        """The same points as a (len(u) * len(v), 2) array, row by row."""
        return jnp.stack(jnp.meshgrid(self.u, self.v, indexing="ij"), axis=-1).reshape(-1, 2)

    def __repr__(self) -> str:
        return f"Grid({np.size(self.u)} x {np.size(self.v)})"


# What a user may give for `at`, and what that is once checked.
Points = Grid | Numbers
At = Grid | Array


def grid(size: int = 101) -> Grid:
    """The (size, size) grid with u[i] = v[i] = i / (size - 1), edges included.

    Example:
        >>> print(jc.grid(5).u)
        [0.   0.25 0.5  0.75 1.  ]
    """
    axis = as_float(np.arange(check.count("size", size, 2)) / (size - 1))
    return Grid(axis, axis)


def as_at(at: Any, dtype: DTypeLike | None = None, dim: int = 2) -> At:
    """Return a `Grid`, an (m, dim) array of points or one (dim,) point, checked and cast."""
    if isinstance(at, Grid):
        if dim != 2:
            raise ValueError(f"a Grid has two variables; for {dim}, at must be (m, {dim}) points")
        if dtype is None or at.u.dtype == at.v.dtype == dtype:
            return at
        return Grid(as_array(at.u, dtype), as_array(at.v, dtype))
    check.in_unit_interval("at", at)
    points = as_float(at)
    if points.ndim not in (1, 2) or points.shape[-1] != dim:
        wanted = "be a Grid or have shape (m, 2)" if dim == 2 else f"have shape (m, {dim})"
        raise ValueError(f"at must {wanted}; got shape {points.shape}")
    return points if dtype is None else as_array(points, dtype)


def coordinates(at: At) -> tuple[Array, Array]:
    """Arrays u and v of equal rank that broadcast to the shape of the result."""
    if isinstance(at, Grid):
        return at.u[:, None], at.v[None, :]
    return at[..., 0], at[..., 1]


def shape_at(at: At) -> tuple[int, ...]:
    """That of a function's values there."""
    return at.shape if isinstance(at, Grid) else at.shape[:-1]


def dimension(at: At) -> int:
    return 2 if isinstance(at, Grid) else at.shape[-1]


def as_rows(at: At) -> Array:
    """The (m, d) points, a grid's row by row."""
    return at.points() if isinstance(at, Grid) else at.reshape(-1, dimension(at))


def without_grid(what: str, at: Any, dim: int) -> Array:
    """`as_at`, for a function whose result on a `Grid` would have no meaning."""
    if isinstance(points := as_at(at, dim=dim), Grid):
        raise TypeError(f"{what} takes (m, 2) points, such as a Grid's points()")
    return points


def midpoints(size: int) -> Grid:
    """The centres of size x size equal cells. They avoid the edges, where a density may explode."""
    axis = (np.arange(size) + 0.5) / size
    return Grid(axis, axis)


def at_or_default(at: Any, dtype: DTypeLike | None = None, dim: int = 2) -> At:
    if at is None and dim != 2:
        raise ValueError(f"with {dim} variables there is no default grid; give (m, {dim}) points")
    return as_at(grid(101) if at is None else at, dtype, dim)
