"""A user's seed."""

import jax
import numpy as np
from jax import Array


def key_from_seed(seed: int) -> Array:
    # Without float64, JAX would silently keep only the low 32 bits of a larger seed.
    if not 0 <= seed < 2**32:
        raise ValueError(f"seed must be from 0 to {2**32 - 1}; got {seed}")
    return jax.random.key(np.uint32(seed))
