"""The probit scale z = (Φ⁻¹(u), Φ⁻¹(v))."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxcop.core.points import At, Grid
from jaxcop.numerics.plane import mesh
from jaxcop.samples.sample import Sample

LOG_TWO_PI = math.log(2 * math.pi)
# The distance from 1 to the float32 below it.
EDGE = 2.0**-24


def _off_edges(u: Array, edge: Array | float) -> Array:
    return jnp.where(u <= 0, edge, jnp.where(u >= 1, 1 - edge, u))


def probit(u: Array) -> Array:
    return ndtri(_off_edges(u, EDGE))


def inside(uv: Array, weights: Array | None = None) -> Array:
    """Ranks scaled by 1 / n reach 1. Observations on an edge move in by half a rank."""
    half = 0.5 / Sample(uv, weights).count
    return _off_edges(uv, max(half, EDGE) if weights is None else jnp.maximum(half, EDGE))


def probit_sample(uv: Array, weights: Array | None = None) -> Array:
    return ndtri(inside(uv, weights))


def on_probit_scale(sample: Sample) -> Sample:
    return Sample(probit_sample(sample.values, sample.weights), sample.weights)


def probit_points(at: At) -> Array:
    """The points on the probit scale, with a last axis of length 2."""
    if isinstance(at, Grid):
        return mesh(probit(at.u), probit(at.v))
    return probit(at)


def log_normal(z: Array) -> Array:
    """The log of φ(s) φ(t)."""
    return -(z[..., 0] ** 2 + z[..., 1] ** 2) / 2 - LOG_TWO_PI


def to_copula_density(log_density: Array, z: Array) -> Array:
    """c = f / (φ(s) φ(t)), kept finite."""
    largest = math.log(jnp.finfo(z.dtype).max) - 1
    return jnp.exp(jnp.minimum(log_density - log_normal(z), largest))
