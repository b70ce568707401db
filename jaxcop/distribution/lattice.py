"""A lattice that is finest next to the evaluation points, and the weights' means on it.

A weight with bandwidth h changes within h of its point. If cells at distance x have a width
proportional to sqrt(x), then treating weights as constant in each cell costs the same accuracy at
every bandwidth. One lattice therefore serves a whole sweep, however small its bandwidths.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import At, Grid, coordinates
from jaxcop.distribution.bandwidth.forms import PerAxis, leading, on_axis
from jaxcop.distribution.sampled import sampled_expectation
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.plane import cell_masses
from jaxcop.numerics.products import matmul

T = TypeVar("T")
_POINTS_PER_CELL = 8
_EDGE_REACH = 0.015
_TRUSTED_ROUNDINGS = 300
_ROWS_AT_ONCE = 64
_POINTS_ON_ACCELERATOR = 128  # at once, each with a lattice of its own


def graded_edges(axis: Array, cells: int) -> Array:
    """About `cells` + 1 edges from 0 to 1, with every point of `axis` among them."""
    knots = jnp.pad(jnp.sort(axis), 1, constant_values=(0, 1))
    gaps = len(knots) - 1
    pairs = max(cells // 2, 2 * gaps)
    # A boundary kernel is several times steeper at an edge, so the gaps there get more cells.
    to_edge = 0.5 - jnp.abs((knots[1:] + knots[:-1]) / 2 - 0.5)
    share = jnp.cumsum(jnp.sqrt(jnp.diff(knots)) * (1 + 1.5 * jnp.exp(-to_edge / _EDGE_REACH)))
    # Each gap gets an even number of cells, at least two, so that it is symmetric.
    ends = 2 * (jnp.round(share / share[-1] * (pairs - gaps)) + jnp.arange(1, gaps + 1))
    index = jnp.arange(2 * pairs, dtype=axis.dtype)
    gap = jnp.searchsorted(ends, index, side="right")
    start = jnp.pad(ends, (1, 0))[gap]
    t = (index - start) / (ends[gap] - start)
    fraction = jnp.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2)
    edges = knots[gap] + fraction * (knots[gap + 1] - knots[gap])
    return jnp.append(edges, 1).astype(axis.dtype)


def lattice_masses(copula: Copula, edges: Grid) -> Array:
    """The copula's mass in each cell. One that is too small for a difference takes the density."""
    differences = cell_masses(copula.cdf(edges))
    u, v = coordinates(edges)
    least = _TRUSTED_ROUNDINGS * jnp.finfo(differences.dtype).eps * jnp.minimum(u[1:], v[:, 1:])
    middles = jax.tree.map(lambda x: (x[1:] + x[:-1]) / 2, edges)
    by_density = copula.pdf(middles) * jnp.outer(jnp.diff(edges.u), jnp.diff(edges.v))
    return jnp.where(differences > least, differences, jnp.minimum(by_density, 2 * least))


def overlaps(bounds: Array, others: Array, dtype: jnp.dtype) -> Array:
    """The share of each cell between `bounds` that lies in each cell between `others`."""
    shared = jnp.diff(jnp.clip(others[None], bounds[:-1, None], bounds[1:, None]), axis=1)
    return shared.astype(dtype) / jnp.maximum(jnp.diff(bounds), 1).astype(dtype)[:, None]


def cell_fractions(dtype: jnp.dtype, count: int = _POINTS_PER_CELL) -> Array:
    """Where in a cell, from 0 to 1, the weights are evaluated."""
    return (jnp.arange(count, dtype=dtype) + 0.5) / count


def cell_points(edges: Array, count: int = _POINTS_PER_CELL) -> Array:
    """Those places in the cells between `edges`, as (points a cell, cells)."""
    return edges[None, :-1] + cell_fractions(edges.dtype, count)[:, None] * jnp.diff(edges)[None]


def mean_in_cells(term: Callable[[Array], T], points: Array) -> T:
    """The mean of a pytree's `term` of each row of (points a cell, cells) `points`."""

    # XLA's CPU reduction over a stored table is twenty times slower than this loop.
    def in_turn() -> T:
        zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, points[0]))
        return lax.scan(lambda sums, x: (jax.tree.map(jnp.add, sums, term(x)), None), zero, points)[
            0
        ]

    def at_once() -> T:
        return jax.tree.map(lambda terms: terms.sum(axis=0), jax.vmap(term)(points))

    sums = lax.platform_dependent(cpu=in_turn, default=at_once)
    return jax.tree.map(lambda total: total / len(points), sums)


def cell_weights(
    smoother: Smoother, located: Array, points: Array, h: Array, n: int, power: int = 1
) -> Array:
    """The (len(located), cells) means of weight**power, from (points a cell, cells) `points`."""
    return mean_in_cells(lambda rows: smoother.table(located, rows, h, n).T ** power, points)


def weight_moments(
    smoother: Smoother,
    copula: Copula,
    at: Grid,
    bandwidths: Array | PerAxis,
    n: int,
    cells: int,
    powers: tuple[int, ...] = (1,),
) -> Array:
    """For each bandwidth, the block matrix of E[w(u, U)^p w(v, V)^q] over the powers p and q."""
    dtype = leading(bandwidths).dtype
    edges_u, edges_v = graded_edges(at.u, cells), graded_edges(at.v, cells)

    def row(u: Array) -> Array:
        return copula.cdf(Grid(u[None], edges_v[1:]))[0].astype(dtype)

    values = lax.map(row, edges_u[1:], batch_size=_ROWS_AT_ONCE)
    uniform = (jnp.arange(cells, dtype=dtype) + 0.5) / cells

    def drops(axis: Array, edges: Array, h: Array) -> Array:
        points, located = cell_points(edges), smoother.locate(axis, uniform, h)
        means = jnp.vstack([cell_weights(smoother, located, points, h, n, p) for p in powers])
        return -jnp.diff(means, append=0)

    # Summing by parts weighs values of C, not its second differences, which float32 would lose.
    @partial(jax.checkpoint, prevent_cse=False)
    def at_bandwidth(h: Array | PerAxis) -> Array:
        left = drops(at.u, edges_u, on_axis(h, 0))
        is_symmetric = at.u is at.v and not isinstance(h, PerAxis)
        right = left if is_symmetric else drops(at.v, edges_v, on_axis(h, 1))
        return matmul(matmul(left, values), right.T)

    return lax.map(at_bandwidth, bandwidths)


@jax.jit(static_argnames=["n"])
def expectation(
    smoother: Smoother, copula: Copula, at: At, bandwidths: Array | PerAxis, n: int
) -> Array:
    """E[w(u, U, h) w(v, V, h)] for each h, stacked. Its error is far below 0.01 / sqrt(n).

    More columns would need too many cells, so for them it is a `sampled_expectation`.
    """
    if not isinstance(at, Grid) and at.shape[-1] > 2:
        return sampled_expectation(smoother, copula, at, leading(bandwidths), n)
    cells = 512 if n <= 2000 else 1024 if n <= 100_000 else 2048
    if isinstance(at, Grid):
        return weight_moments(smoother, copula, at, bandwidths, n, cells)

    def at_point(point: Array) -> Array:
        single = Grid(point[:1], point[1:])
        return weight_moments(smoother, copula, single, bandwidths, n, cells // 2)[:, 0, 0]

    means = lax.platform_dependent(
        at.reshape(-1, 2),
        cpu=lambda points: lax.map(at_point, points),
        default=lambda points: map_in_batches(jax.vmap(at_point), points, _POINTS_ON_ACCELERATOR),
    )
    return means.T.reshape(-1, *at.shape[:-1])
