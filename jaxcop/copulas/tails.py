"""Tail dependence where no formula gives it: a limit along a ray into a corner."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from jaxcop.core.types import as_array
from jaxcop.numerics.elementary import by_precision, clamp

T = TypeVar("T")
# The (u, v) of the corners, in the order in which a rotation visits them.
CORNERS = (0, 0), (1, 0), (1, 1), (0, 1)


def as_dtype(tree: T, dtype: Any) -> T:
    def cast(leaf: Any) -> Any:
        return as_array(leaf, dtype) if jnp.result_type(leaf).kind == "f" else leaf

    return jax.tree.map(cast, tree)


@functools.partial(jax.custom_jvp, nondiff_argnums=[0])
def in_double(function: Callable[[Any], Any], copula: Any) -> Any:
    """`function` in float64, as a limit needs the digits, with the result in the copula's dtype."""
    dtype = copula.sample_dtype

    def one(copula: Any) -> Any:
        with jax.enable_x64(True):
            return as_dtype(function(as_dtype(copula, jnp.float64)), dtype)

    # Outside that block JAX would batch its steps in float32.
    return sequential_vmap(one)(copula)


@in_double.defjvp
def _in_double_jvp(function: Callable[[Any], Any], primals: tuple, tangents: tuple) -> tuple:
    return in_double(function, *primals), jax.jvp(function, primals, tangents)[1]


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
