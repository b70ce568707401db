"""The probit scale z = (Φ⁻¹(u), Φ⁻¹(v)), and 2 x 2 matrices on it."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcop.numerics.products import matmul
from jaxcop.points import At, Grid

LOG_TWO_PI = math.log(2 * math.pi)
# The distance from 1 to the float32 below it.
EDGE = 2.0**-24
# Keeps a covariance matrix invertible in float32 under perfect dependence.
_MAX_CORRELATION = 1 - 1e-4


def _probit(u: Array, edge: float) -> Array:
    return ndtri(jnp.where(u <= 0, edge, jnp.where(u >= 1, 1 - edge, u)))


def probit_sample(uv: Array) -> Array:
    """The sample on the probit scale. Ranks scaled by 1 / n reach 1, and move in by half a rank."""
    return _probit(uv, max(0.5 / len(uv), EDGE))


def probit_points(at: At) -> Array:
    """The points on the probit scale, with a last axis of length 2."""
    if isinstance(at, Grid):
        return mesh(_probit(at.u, EDGE), _probit(at.v, EDGE))
    return _probit(at, EDGE)


def mesh(first: Array, second: Array) -> Array:
    return jnp.stack(jnp.meshgrid(first, second, indexing="ij"), axis=-1)


def log_normal(z: Array) -> Array:
    """The log of φ(s) φ(t)."""
    return -(z[..., 0] ** 2 + z[..., 1] ** 2) / 2 - LOG_TWO_PI


def to_copula_density(log_density: Array, z: Array) -> Array:
    """c = f / (φ(s) φ(t)), kept finite."""
    largest = math.log(jnp.finfo(z.dtype).max) - 1
    return jnp.exp(jnp.minimum(log_density - log_normal(z), largest))


def symmetric(first: Array, cross: Array, second: Array) -> Array:
    return jnp.array([[first, cross], [cross, second]])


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
    first, second = jnp.maximum(jnp.diag(matrix), EDGE)
    limit = _MAX_CORRELATION * jnp.sqrt(first * second)
    return symmetric(first, jnp.clip(matrix[0, 1], -limit, limit), second)


def covariance(z: Array) -> Array:
    s, t = (z - z.mean(axis=0)).T
    return definite(symmetric(*(jnp.sum(x) / (len(z) - 1) for x in (s * s, s * t, t * t))))


def leading_diagonal(matrix: Array) -> Array:
    """(1, 1) for a positive covariance, and (1, -1) for a negative one."""
    return jnp.where(matrix[0] < 0, -1, 1).astype(matrix.dtype)


def principal_axes(matrix: Array) -> Array:
    """The rotation whose rows are the eigenvectors, the major one first."""
    angle = jnp.arctan2(2 * matrix[0, 1], matrix[0, 0] - matrix[1, 1]) / 2
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return jnp.array([[cos, sin], [-sin, cos]])


def sort_positive(x: Array) -> Array:
    """Sort non-negative floats along the last axis by their bits, which XLA does much faster."""
    bits = lax.bitcast_convert_type(lax.stop_gradient(x), f"int{8 * x.dtype.itemsize}")
    return lax.bitcast_convert_type(lax.sort(bits, is_stable=False), x.dtype)


def tie_floor(uv: Array) -> Array:
    """A diagonal bandwidth matrix just wide enough to bridge ties, and 0 for untied ranks.

    Each entry is the squared gap between neighbouring probit values, averaged with the weight
    of the observations that are tied there.
    """
    ordered = sort_positive(uv.T).T
    tied = jnp.maximum(jnp.diff(ordered, axis=0) - 1 / len(uv), 0)
    return jnp.diag(jnp.sum(tied * jnp.diff(probit_sample(ordered), axis=0), axis=0) ** 2)
