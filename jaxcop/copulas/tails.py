"""Tail dependence where no formula gives it: a limit along a ray into a corner."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.elementary import by_precision, clamp

# The (u, v) of the corners, in the order in which a rotation visits them.
CORNERS = (0, 0), (1, 0), (1, 1), (0, 1)


def _extrapolated(values: Array) -> Array:
    """Aitken's (1926) limit of each three values in a row, which removes one power of distance."""
    steps = jnp.diff(values)
    before, after = steps[..., :-1], steps[..., 1:]
    shrinks = (before * after > 0) & (jnp.abs(after) < 0.995 * jnp.abs(before))
    ratio = jnp.where(shrinks, after, 0) / jnp.where(shrinks, before - after, 1)
    return values[..., 2:] + after * ratio


def _steadiest(rates: Array, usable: Array) -> Array:
    """Three places whose limit has settled, or else changes least. Further in, rounding wins."""
    changes = jnp.abs(jnp.diff(_extrapolated(rates)))
    unrest = jnp.nan_to_num(changes[..., 1:] + changes[..., :-1], nan=jnp.inf)
    unrest = jnp.where(jnp.cumsum(~usable, -1)[..., 4:] == 0, unrest, jnp.inf)
    first = jnp.argmin(jnp.maximum(unrest, 32 * jnp.finfo(rates.dtype).eps), -1, keepdims=True)
    return first + jnp.arange(2, 5)[None]


def _rates(copula: Any, a: Array | float, b: Array | float, t: Array) -> Array:
    """The derivative in t of each corner's mass, which unlike the mass is no small difference."""
    corner_u, corner_v = jnp.asarray(CORNERS, t.dtype).T[..., None]
    u, v = jnp.abs(corner_u - a * t), jnp.abs(corner_v - b * t)
    given_u, given_v = copula._conditional(u, v), copula._transposed()._conditional(v, u)
    return a * jnp.abs(corner_v - given_u) + b * jnp.abs(corner_u - given_v)


def ray_limits(copula: Any, a: Array | float = 1.0, b: Array | float = 1.0) -> Array:
    """At each of `CORNERS`, the limit of the mass within (at, bt) of the corner, over t."""
    dtype = copula.sample_dtype
    depths = np.arange(by_precision(dtype, 5, 12), 31)
    t, is_shallow = jnp.asarray(0.5**depths, dtype), depths < by_precision(dtype, 14, 31)
    # Float32 can go deeper only at (0, 0), and only until the formula overflows or cancels. Its
    # mass then disagrees with its rate.
    rates, mass = lax.stop_gradient((_rates(copula, a, b, t[None]), copula._cdf(a * t, b * t) / t))
    is_sound = (abs(rates[0] - mass) < mass)[None] & (np.arange(len(CORNERS)) == 0)[:, None]
    # The chosen places are evaluated again, so that no gradient passes through an overflow.
    chosen = t[_steadiest(rates, is_shallow[None] | is_sound)]
    return clamp(_extrapolated(_rates(copula, a, b, chosen))[:, 0], 0, jnp.minimum(a, b))
