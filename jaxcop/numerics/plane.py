"""Points of the plane, and 2 x 2 matrices in closed form."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.numerics.products import matmul

# These keep a covariance matrix invertible in float32, even under perfect dependence.
_MAX_CORRELATION = 1 - 1e-4
_MIN_VARIANCE = 2.0**-24


def mesh(first: Array, second: Array) -> Array:
    return jnp.stack(jnp.meshgrid(first, second, indexing="ij"), axis=-1)


def cell_masses(cdf: Array) -> Array:
    """From a distribution function on a grid, the mass between its lines."""
    return jnp.diff(jnp.diff(cdf, axis=0), axis=1)


def symmetric(first: Array, cross: Array, second: Array) -> Array:
    return jnp.array([[first, cross], [cross, second]])


def with_unit_determinant(stretch: Array, shear: Array) -> Array:
    """Any positive definite matrix of determinant 1, from two free numbers."""
    middle = jnp.sqrt(1 + stretch**2 + shear**2)
    return symmetric(middle + stretch, shear, middle - stretch)


def determinant(matrix: Array) -> Array:
    return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]


def inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix
    return jnp.array([[d, -b], [-c, a]]) / determinant(matrix)


def square_root(matrix: Array) -> Array:
    """The symmetric root, which unlike Cholesky's treats the two columns alike."""
    root = jnp.sqrt(determinant(matrix))
    return (matrix + root * jnp.eye(2, dtype=matrix.dtype)) / jnp.sqrt(jnp.trace(matrix) + 2 * root)


def sandwich(outer: Array, inner: Array) -> Array:
    """outer · inner · outerᵀ, exactly symmetric."""
    product = matmul(matmul(outer, inner), outer.T)
    return (product + product.T) / 2


def transform(matrix: Array, z: Array) -> Array:
    """`matrix` times each point. Written out, so that it fuses with what follows."""
    s, t = z[..., 0], z[..., 1]
    return jnp.stack([row[0] * s + row[1] * t for row in matrix], axis=-1)


def definite(matrix: Array) -> Array:
    """A symmetric `matrix`, moved if need be so that it is safely positive definite."""
    variances = jnp.maximum(jnp.diag(matrix), _MIN_VARIANCE)
    limit = _MAX_CORRELATION * jnp.sqrt(variances[0] * variances[1])
    return jnp.where(np.eye(2, dtype=bool), variances[None], jnp.clip(matrix[0, 1], -limit, limit))


def centre(z: Array, weights: Array | None = None) -> Array:
    """The mean of (n, 2) points. Here and below, `weights` have mean 1."""
    return (z if weights is None else z * weights[:, None]).mean(axis=0)


def covariance(z: Array, weights: Array | None = None) -> Array:
    centred = z - centre(z, weights)[None]
    if weights is None:
        return definite(matmul(centred.T, centred) / (len(z) - 1))
    return definite(matmul(centred.T * weights[None], centred) / (len(z) - jnp.mean(weights**2)))


def leading_diagonal(matrix: Array) -> Array:
    """(1, 1) for a positive covariance, and (1, -1) for a negative one."""
    return jnp.where(matrix[0] < 0, -1, 1).astype(matrix.dtype)


def principal_axes(matrix: Array) -> Array:
    """The rotation whose rows are the eigenvectors, the major one first."""
    angle = jnp.arctan2(2 * matrix[0, 1], matrix[0, 0] - matrix[1, 1]) / 2
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return jnp.array([[cos, sin], [-sin, cos]])
