"""Maxima that keep NaN, and whose gradients are safe.

On a CPU, `jnp.max` of a large array skips a NaN (JAX 0.10.2). And its gradient looks for the
elements that equal the result. XLA may compute them again with another rounding, and find none.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

Axes = int | tuple[int, ...] | None


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def max_over(values: Array, axis: Axes = None) -> Array:
    """`jnp.max`, with the gradient of the first element that attains it."""
    return values.max(axis)


@max_over.defjvp
def _max_over_jvp(axis: Axes, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    axes = range(primals[0].ndim) if axis is None else [axis] if isinstance(axis, int) else axis
    value = max_over(primals[0], axis)
    values, changes = (
        jnp.moveaxis(x, axes, range(len(axes))).reshape(-1, *value.shape)
        for x in (*primals, *tangents)
    )
    return value, jnp.take_along_axis(changes, values.argmax(axis=0)[None], axis=0)[0]


def min_over(values: Array, axis: Axes = None) -> Array:
    return -max_over(-values, axis)


def largest(sizes: Array, axis: Axes = None) -> Array:
    """For values that are not negative, so that their sum is NaN only if one of them is."""
    return jnp.where(jnp.isnan(sizes.sum(axis)), jnp.nan, max_over(sizes, axis))
