"""The plain sum (1/n) sum w(u, U_i, h) w(v, V_i, h), in blocks that bound the memory."""

from collections.abc import Callable
from functools import partial

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

_BLOCK_ELEMENTS = 2**18


def mean_product(
    table: Callable[[Array, Array], Array],
    sample: Sample,
    at: At,
    locate: Callable[[Array, Array], Array] = lambda axis, column: axis,
) -> Array:
    """The weighted mean over the rows of a function of (u, U) times the same of (v, V).

    `table(axis, rows)` has its (len(rows), len(axis)) values. `locate` first moves each axis.
    """
    uv, n, on_grid = sample.values, len(sample), isinstance(at, Grid)
    chex.assert_shape(uv, (n, 2))
    u, v = (at.u, at.v) if isinstance(at, Grid) else at.reshape(-1, 2).T
    u, v = locate(u, uv[:, 0]), locate(v, uv[:, 1])

    def block_sum(rows: Array, weights: Array | None) -> Array:
        left, right = table(u, rows[:, 0]), table(v, rows[:, 1])
        if weights is not None:
            left = left * weights[:, None]
        return matmul(left.T, right) if on_grid else jnp.sum(left * right, axis=0)

    blocks = -(-n // max(16, min(4096, _BLOCK_ELEMENTS // max(len(u), len(v), 1))))
    shape = at.shape if on_grid else at.shape[:-1]
    if blocks == 1:
        return block_sum(uv, sample.weights).reshape(shape) / n

    @jax.checkpoint
    def add(sums: tuple[Array, Array], block: tuple[Array, Array]) -> tuple[tuple, None]:
        # Kahan's summation keeps float32 accurate over thousands of blocks.
        total, lost = sums
        term = block_sum(*block).reshape(shape) - lost
        return (total + term, ((total + term) - total) - term), None

    padding = -n % blocks
    rows = jnp.pad(uv, ((0, padding), (0, 0)), mode="edge").reshape(blocks, -1, 2)
    weights = jnp.ones(n, uv.dtype) if sample.weights is None else sample.weights
    weights, zero = jnp.pad(weights, (0, padding)).reshape(blocks, -1), jnp.zeros(shape, uv.dtype)
    return lax.scan(add, (zero, zero), (rows, weights))[0][0] / n


def estimate(smoother: Smoother, sample: Sample, at: At, h: Array) -> Array:
    """The estimator at one bandwidth."""
    table, locate = partial(smoother.table, h=h, n=len(sample)), partial(smoother.locate, h=h)
    return mean_product(table, sample, at, locate)
