"""A user's seed, and the keys of replicates."""

import jax
import numpy as np
from jax import Array


def key_from_seed(seed: int) -> Array:
    # Without float64, JAX would silently keep only the low 32 bits of a larger seed.
    if not 0 <= seed < 2**32:
        raise ValueError(f"seed must be from 0 to {2**32 - 1}; got {seed}")
    return jax.random.key(np.uint32(seed))


@jax.jit
def replicate_keys(key: Array, indices: Array) -> Array:
    """Under vmap the rbg generators draw a whole batch from its first key, so they are replaced."""
    if "rbg" in str(jax.random.key_impl(key)):
        key = jax.random.wrap_key_data(jax.random.key_data(key)[:2], impl="threefry2x32")
    return jax.vmap(jax.random.fold_in, (None, 0))(key, indices)
