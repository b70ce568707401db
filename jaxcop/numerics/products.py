"""Matrix products at full precision.

Accelerators default to TF32 or bfloat16, whose rounding swamps errors of size 1/sqrt(n).
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def matmul(a: ArrayLike, b: ArrayLike) -> Array:
    return jnp.matmul(a, b, precision="highest")


def einsum(subscripts: str, *operands: ArrayLike) -> Array:
    return jnp.einsum(subscripts, *operands, precision="highest")
