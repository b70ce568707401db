"""The mean of replicates that are too large to keep."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.montecarlo.chunks import Replicate, plan_chunks, run_chunk
from jaxcop.montecarlo.memory import DEFAULT_MEMORY
from jaxcop.numerics.products import einsum


def average(key: Array, replicate: Replicate, replicates: int) -> Array:
    """The mean of what `simulate` would stack, for a `replicate` that is a pytree."""
    size = plan_chunks(key, replicate, replicates, None, DEFAULT_MEMORY).chunk_size
    return _average(replicate, key, replicates, size)


@jax.jit(static_argnums=(2, 3))
def _average(replicate: Replicate, key: Array, replicates: int, size: int) -> Array:
    def add(total: Array, first: Array) -> tuple[Array, None]:
        chunk = run_chunk(replicate, key, first, size)
        wanted = first + jnp.arange(size, dtype=jnp.uint32) < replicates
        return total + einsum("i,i...->...", wanted.astype(chunk.dtype), chunk), None

    row = run_chunk.eval_shape(replicate, key, jnp.uint32(0), size)
    firsts = jnp.arange(0, replicates, size, dtype=jnp.uint32)
    return lax.scan(add, jnp.zeros(row.shape[1:], row.dtype), firsts)[0] / replicates
