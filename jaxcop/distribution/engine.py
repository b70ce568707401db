"""The plain sum (1/n) sum w(u, U_i, h) w(v, V_i, h), in blocks that bound the memory."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.products import matmul

_BLOCK_ELEMENTS = 2**18


def estimate(
    smoother: Smoother, uv: Array, at: At, h: Array, weights: Array | None = None
) -> Array:
    """The estimator at one bandwidth. `weights`, if given, multiply the rows' terms."""
    n, on_grid = len(uv), isinstance(at, Grid)
    u, v = (at.u, at.v) if isinstance(at, Grid) else at.reshape(-1, 2).T
    u, v = smoother.locate(u, uv[:, 0], h), smoother.locate(v, uv[:, 1], h)

    def block_sum(rows: Array, mass: Array | None) -> Array:
        left, right = smoother.table(u, rows[:, 0], h, n), smoother.table(v, rows[:, 1], h, n)
        if mass is not None:
            left = left * mass[:, None]
        return matmul(left.T, right) if on_grid else jnp.sum(left * right, axis=0)

    blocks = -(-n // max(16, min(4096, _BLOCK_ELEMENTS // max(len(u), len(v), 1))))
    shape = at.shape if on_grid else at.shape[:-1]
    if blocks == 1:
        return block_sum(uv, weights).reshape(shape) / n

    @jax.checkpoint
    def add(sums: tuple[Array, Array], block: tuple[Array, Array]) -> tuple[tuple, None]:
        # Kahan's summation keeps float32 accurate over thousands of blocks.
        total, lost = sums
        term = block_sum(*block).reshape(shape) - lost
        return (total + term, ((total + term) - total) - term), None

    padding = -n % blocks
    rows = jnp.pad(uv, ((0, padding), (0, 0)), mode="edge").reshape(blocks, -1, 2)
    mass = jnp.pad(jnp.ones(n, uv.dtype) if weights is None else weights, (0, padding))
    zero = jnp.zeros(shape, uv.dtype)
    return lax.scan(add, (zero, zero), (rows, mass.reshape(blocks, -1)))[0][0] / n
