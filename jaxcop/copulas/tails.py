"""Tail dependence where no formula gives it: a limit along a ray into a corner."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.numerics.elementary import by_precision, clamp

# The (u, v) of the corners, in the order in which a rotation visits them.
CORNERS = (0, 0), (1, 0), (1, 1), (0, 1)


def extrapolated(values: Array) -> Array:
    """The limit of values at distances that halve, on the last axis.

    Aitken's (1926) rule removes one power of the distance. Further in, rounding takes over, so the
    estimate is taken where it changes least.
    """
    steps = jnp.diff(values)
    before, after = steps[..., :-1], steps[..., 1:]
    shrinks = (before * after > 0) & (jnp.abs(after) < 0.995 * jnp.abs(before))
    ratio = jnp.where(shrinks, after, 0) / jnp.where(shrinks, before - after, 1)
    limits = values[..., 2:] + after * ratio
    changes = jnp.abs(jnp.diff(limits))
    unrest = jnp.nan_to_num(changes[..., 1:] + changes[..., :-1], nan=jnp.inf)
    return jnp.take_along_axis(limits[..., 2:], jnp.argmin(unrest, -1, keepdims=True), -1)[..., 0]


def ray_limits(copula: Any, a: Array | float = 1.0, b: Array | float = 1.0) -> Array:
    """At each of `CORNERS`, the limit of the mass within (at, bt) of the corner, over t.

    It is taken of the mass's derivative in t, which unlike the mass is no small difference.
    """
    dtype = copula.sample_dtype
    t = jnp.asarray(
        0.5 ** np.arange(by_precision(dtype, 5, 12), by_precision(dtype, 14, 31)), dtype
    )
    corner_u, corner_v = jnp.asarray(CORNERS, dtype).T[..., None]
    u, v = jnp.abs(corner_u - a * t[None]), jnp.abs(corner_v - b * t[None])
    given_u, given_v = copula._conditional(u, v), copula._transposed()._conditional(v, u)
    rates = a * jnp.abs(corner_v - given_u) + b * jnp.abs(corner_u - given_v)
    return clamp(extrapolated(rates), 0, jnp.minimum(a, b))
