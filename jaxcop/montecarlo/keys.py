"""Making keys, with no program compiled for so little."""

import jax
import numpy as np
from jax import Array


@jax.jit
def _key(seed: Array | np.uint32) -> Array:
    return jax.random.key(seed)


def key_from_seed(seed: int) -> Array:
    # Without float64, JAX would silently keep only the low 32 bits of a larger seed.
    if not 0 <= seed < 2**32:
        raise ValueError(f"seed must be from 0 to {2**32 - 1}; got {seed}")
    return _key(np.uint32(seed))


@jax.jit(static_argnames=["count"])
def split_key(key: Array, count: int = 2) -> tuple[Array, ...]:
    return tuple(jax.random.split(key, count))
