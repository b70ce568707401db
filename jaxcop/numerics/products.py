"""Matrix products at full precision.

Accelerators default to TF32 or bfloat16, whose rounding swamps errors of size 1/sqrt(n).
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


def matmul(a: ArrayLike, b: ArrayLike) -> Array:
    return jnp.matmul(a, b, precision="highest")


def einsum(subscripts: str, *operands: ArrayLike) -> Array:
    return jnp.einsum(subscripts, *operands, precision="highest")


def on_both_sides(matrix: Array, tables: Array) -> Array:
    """matrix · table · matrixᵀ for each table, in a form that XLA can tile for a GPU under vmap.

    It fails on a product that reads a transposed batch, so the transposes are kept apart.
    """
    for _ in range(2):
        tables = lax.optimization_barrier(einsum("...bc,dc->...bd", tables, matrix).mT)
    return tables
