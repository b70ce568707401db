"""Linear algebra for a few parameters, written out.

A call to LAPACK would send all of a long program to the compiler, and fails on a singular matrix.
"""

import jax.numpy as jnp
from jax import Array


def inverse(matrix: Array) -> Array:
    """By Gauss-Jordan elimination, with the largest pivot left in each column."""
    size, places = len(matrix), jnp.arange(len(matrix))
    rows = jnp.concatenate([matrix, jnp.eye(size, dtype=matrix.dtype)], axis=1)
    for j in range(size):
        best = jnp.argmax(jnp.where(places < j, -1, jnp.abs(rows[:, j])))
        pivot = jnp.where((places == best)[:, None], rows, 0).sum(axis=0)
        rows, pivot = jnp.where((places == best)[:, None], rows[j][None], rows), pivot / pivot[j]
        rows = jnp.where((places == j)[:, None], pivot[None], rows - jnp.outer(rows[:, j], pivot))
    return rows[:, size:]


def solve_for(free: Array, matrix: Array, vector: Array) -> Array:
    """Solve the equations that are `free` for those unknowns. The other unknowns are 0."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    reduced = jnp.where(free[:, None] & free[None], matrix, identity)
    return jnp.sum(inverse(reduced) * jnp.where(free, vector, 0)[None], axis=1)


def cholesky(matrix: Array) -> Array:
    """A lower triangular square root, also of a singular matrix."""
    root = jnp.zeros_like(matrix)
    for j in range(len(matrix)):
        pivot = jnp.sqrt(jnp.where(matrix[j, j] > 0, matrix[j, j], jnp.inf))
        root = root.at[j:, j].set(matrix[j:, j] / pivot)
        matrix -= jnp.outer(root[:, j], root[:, j])
    return root
