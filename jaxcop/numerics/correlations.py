"""Correlation matrices of any size: their factors, and the nearest one to a matrix that is none.

These are loops of products, so a program neither grows with the size nor calls LAPACK.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.branches import if_any
from jaxcop.numerics.elementary import by_precision
from jaxcop.numerics.products import matmul

# The least eigenvalue of a repaired matrix. At 0 it would have no density.
LEAST_EIGENVALUE = 1e-3
_MOST_PROJECTIONS = 200


def factors(matrix: Array) -> tuple[Array, Array]:
    """Cholesky's lower factor and its inverse. They hold NaN unless it is positive definite."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)

    def eliminate(rest: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], tuple]:
        scale = lax.rsqrt(rest[0][j, j])
        column = jnp.where(jnp.arange(len(matrix)) < j, 0, rest[0][j] * scale)
        row = rest[1][j] * scale
        left = rest[0] - jnp.outer(column, column), rest[1] - jnp.outer(column, row)
        return left, (column, row)

    _, (columns, inverse) = lax.scan(eliminate, (matrix, identity), jnp.arange(len(matrix)))
    return columns.T, inverse


def is_definite(matrix: Array) -> Array:
    """Whether a correlation matrix is positive definite by more than rounding could undo."""
    margin = 4 * len(matrix) * jnp.finfo(matrix.dtype).eps
    root, _ = factors(lax.stop_gradient(matrix) - margin * jnp.eye(len(matrix), dtype=matrix.dtype))
    return jnp.isfinite(root).all()


def _positive_part(matrix: Array) -> Array:
    """With its negative eigenvalues made 0, by Newton and Schulz's iteration for their signs."""

    def sharpen(_: int, signs: Array) -> Array:
        return 1.5 * signs - 0.5 * matmul(signs, matmul(signs, signs))

    start = matrix / jnp.sqrt(jnp.sum(matrix * matrix))
    size = matmul(matrix, lax.fori_loop(0, by_precision(matrix.dtype, 36, 60), sharpen, start))
    return matrix / 2 + (size + size.T) / 4


def _projected(matrix: Array, floor: Array) -> Array:
    """Alternating projections with Dykstra's correction (Higham 2002).

    The correction stays on the diagonal, so only that is carried. Nesterov's momentum speeds it.
    """
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    tolerance = 100 * jnp.finfo(matrix.dtype).eps

    def project(shifts: Array) -> Array:
        return _positive_part(matrix + jnp.diag(shifts) - floor) + floor

    def step(state: tuple, k: Array) -> tuple[tuple, None]:
        def advance() -> tuple[Array, ...]:
            trial, last, _, _ = state
            found = project(trial)
            gaps = 1 - jnp.diag(found)
            shifts, close = trial + gaps, jnp.abs(gaps).max() <= tolerance
            return shifts + k / (k + 3) * (shifts - last), shifts, found, close

        return if_any(~state[-1], advance, lambda: state), None

    zeros = jnp.zeros(len(matrix), matrix.dtype)
    steps = jnp.arange(_MOST_PROJECTIONS, dtype=matrix.dtype)
    found = lax.scan(step, (zeros, zeros, matrix, is_definite(matrix - floor)), steps)[0][2]
    scales = lax.rsqrt(jnp.diag(found))
    return jnp.where(identity == 1, 1, found * jnp.outer(scales, scales))


def nearest_correlation(matrix: Array, margins: Array | float = 0.0) -> tuple[Array, Array]:
    """A symmetric matrix of unit diagonal, repaired if need be, and whether it was.

    It must be positive definite even when the `margins` are taken from its diagonal.
    """
    least = jnp.where(is_definite(matrix), 0, LEAST_EIGENVALUE) * jnp.ones_like(matrix[0])
    floor = jnp.diag(jnp.maximum(margins, least))
    broken = ~is_definite(matrix - floor)
    repaired = if_any(broken, lambda: _projected(matrix, floor), lambda: matrix)
    return jnp.where(broken, repaired, matrix), broken
