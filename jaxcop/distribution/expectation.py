"""E[w(u, U, h) w(v, V, h)] when (U, V) follows a given copula."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas import Copula
from jaxcop.core.points import At, Grid
from jaxcop.distribution.lattice import cell_fractions, cell_weights, graded_edges
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.products import matmul

_ROWS_AT_ONCE = 64


def weight_moments(
    smoother: Smoother,
    copula: Copula,
    at: Grid,
    bandwidths: Array,
    n: int,
    cells: int,
    powers: tuple[int, ...] = (1,),
) -> Array:
    """For each bandwidth, the block matrix of E[w(u, U)^p w(v, V)^q] over the powers p and q."""
    dtype = bandwidths.dtype
    edges_u, edges_v = graded_edges(at.u, cells), graded_edges(at.v, cells)

    def row(u: Array) -> Array:
        return copula.cdf(Grid(u[None], edges_v[1:]))[0].astype(dtype)

    values = lax.map(row, edges_u[1:], batch_size=_ROWS_AT_ONCE)
    uniform = (jnp.arange(cells, dtype=dtype) + 0.5) / cells

    def drops(axis: Array, edges: Array, h: Array) -> Array:
        points = edges[:-1] + cell_fractions(dtype)[:, None] * jnp.diff(edges)
        located = smoother.locate(axis, uniform, h)
        means = jnp.hstack([cell_weights(smoother, located, points, h, n, p) for p in powers])
        return -jnp.diff(means, axis=0, append=0)

    # Summing by parts weighs values of C, not its second differences, which float32 would lose.
    def at_bandwidth(h: Array) -> Array:
        return matmul(matmul(drops(at.u, edges_u, h).T, values), drops(at.v, edges_v, h))

    return lax.map(at_bandwidth, bandwidths)


@functools.partial(jax.jit, static_argnames="n")
def expectation(smoother: Smoother, copula: Copula, at: At, bandwidths: Array, n: int) -> Array:
    """The smoothed copula at each bandwidth, stacked. Its error is far below 0.01 / sqrt(n)."""
    cells = 1024 if n <= 100_000 else 2048
    if isinstance(at, Grid):
        return weight_moments(smoother, copula, at, bandwidths, n, cells)

    def at_point(point: Array) -> Array:
        single = Grid(point[:1], point[1:])
        return weight_moments(smoother, copula, single, bandwidths, n, cells // 2)[:, 0, 0]

    return lax.map(at_point, at.reshape(-1, 2)).T.reshape(len(bandwidths), *at.shape[:-1])
