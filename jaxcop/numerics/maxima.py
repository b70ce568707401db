"""A maximum that keeps NaN. On a CPU, `jnp.max` of a large array skips it (JAX 0.10.2)."""

import jax.numpy as jnp
from jax import Array


def largest(sizes: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """For values that are not negative, so that their sum is NaN only if one of them is."""
    return jnp.where(jnp.isnan(sizes.sum(axis)), jnp.nan, sizes.max(axis))
