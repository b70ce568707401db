"""A user's correlation matrix: recognised, checked and printed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core.text import is_plain
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import as_array, as_float
from jaxcop.samples.pairwise import as_matrix

# A matrix that was computed in float32 is symmetric, and has its diagonal, to within this.
_ROUNDING = 1e-5
_LARGEST_PRINTED = 5


@jax.jit(static_argnames=["dim"])
def from_pairs(values: Array, dim: int) -> Array:
    return as_matrix(values, dim)


def is_meant_as_matrix(rho: Any) -> bool:
    """Whether `rho` is square, and not plainly a table of parameters for a batch of pairs."""
    if not is_concrete(rho):
        rho = jnp.asarray(rho)
    shape = np.shape(rho)
    if len(shape) != 2 or not shape[0] == shape[1] > 1:
        return False
    if not is_concrete(rho):
        return True
    values = np.asarray(as_float(rho))
    return not (np.abs(values) < 1).all() or np.allclose(values, values.T, rtol=0, atol=_ROUNDING)


def as_correlation(label: str, rho: Any, dim: int | None) -> Array:
    """A square matrix, or one number for all pairs of `dim` variables, as a checked matrix."""
    given = as_float(rho)
    size = dim or len(given)
    if given.shape not in ((), (size, size)):
        raise ValueError(f"{label} must be one number or {size} x {size}; got shape {given.shape}")
    xp: Any = np if is_concrete(given) else jnp
    values, diagonal = xp.asarray(given), np.eye(size, dtype=bool)
    matrix = xp.where(diagonal, 1, (values + values.T) / 2).astype(given.dtype)
    if xp is np:
        _check(label, values if values.ndim else matrix, matrix)
    return as_array(matrix, given.dtype)


def _check(label: str, given: np.ndarray, matrix: np.ndarray) -> None:
    off_diagonal = ~np.eye(len(given), dtype=bool)
    faults = {
        "finite": ~np.isfinite(given),
        "1 on its diagonal (for a batch of pairs, pass dim=2)": ~off_diagonal
        & (np.abs(given - 1) > _ROUNDING),
        "in (-1, 1) off its diagonal": off_diagonal & (np.abs(given) >= 1),
        "symmetric": ~np.isclose(given, given.T, rtol=0, atol=_ROUNDING),
    }
    for wanted, wrong in faults.items():
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise ValueError(f"{label} must be {wanted}; got {given[i, j]:g} at [{i}, {j}]")
    least = np.linalg.eigvalsh(matrix.astype(float))[0]
    if len(matrix) > 2 and least <= len(matrix) * np.finfo(matrix.dtype).eps:
        wanted = f"positive definite in {matrix.dtype}"
        raise ValueError(f"{label} must be {wanted}; its least eigenvalue is {least:.3g}")


def matrix_text(matrix: Array) -> str:
    if not is_plain(matrix, 2):
        return "<traced>"
    if len(matrix) > _LARGEST_PRINTED:
        return f"<{len(matrix)} x {len(matrix)} matrix>"
    rows = (", ".join(f"{x:.4g}" for x in row) for row in np.asarray(matrix))
    return f"[[{'], ['.join(rows)}]]"
