"""The edges of the unit cube: points kept off them, and probabilities made exact on them."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.numerics.batches import draw
from jaxcop.numerics.elementary import clamp, moved


def fix_ends(probability: Array, argument: Array) -> Array:
    return jnp.where(argument <= 0, 0, jnp.where(argument >= 1, 1, clamp(probability, 0, 1)))


def open_uniform(key: Array, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Uniform draws halfway between the values of JAX's own, so never 0 or 1."""
    return draw(jax.random.uniform, key, shape, dtype) + jnp.finfo(dtype).epsneg


def interior(u: Array) -> Array:
    """`u` moved off 0 and 1, by so little that logarithms and reciprocals are just finite."""
    limits = jnp.finfo(u.dtype)
    low, high = limits.tiny / limits.eps, 1 - limits.epsneg
    return jnp.where(u < low, low, jnp.where(u > high, high, u))


def clip_to_frechet(values: Array, u: Array, v: Array) -> Array:
    """Into `frechet_bounds`, for u and v that broadcast, so that a grid is never made of points."""
    upper = jnp.minimum(u, v)
    return jnp.clip(values, jnp.maximum(upper - (1 - jnp.maximum(u, v)), 0), upper)


def with_exact_edges(cdf: Array, u: Array, v: Array) -> Array:
    """`cdf` with rounding errors kept within the Fréchet bounds, which meet on the edges."""
    # Only the value is corrected: the derivatives of the formula are the better ones.
    return moved(cdf, clip_to_frechet(lax.stop_gradient(cdf), u, v))


def frechet_bounds(points: Array) -> tuple[Array, Array]:
    """At (..., d) points: the least coordinate less what the others lack of 1, and that least."""
    upper = points.min(axis=-1)
    shortfalls = jnp.sum(1 - points, axis=-1) - (1 - upper)
    return jnp.maximum(upper - shortfalls, 0), upper


def with_exact_faces(cdf: Array, points: Array) -> Array:
    """`with_exact_edges` at (m, d) points."""
    return moved(cdf, jnp.clip(cdf, *frechet_bounds(points)))
