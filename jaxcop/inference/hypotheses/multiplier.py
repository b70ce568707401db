"""The multiplier bootstrap (Kojadinovic and Yan, 2011), at a cost that does not grow with n.

The grid cuts the square into cells, and the statistics see the data only through the cells'
counts. Normal multipliers add up to one normal draw for each cell, and to one more for each
parameter, which carries what the influence varies within cells. That is exact.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas import Family
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.lattice import cell_fractions, cell_weights
from jaxcop.fitting.estimation import (
    estimate_parameters,
    influence,
    member,
    parameter_limits,
)
from jaxcop.inference.hypotheses.statistics import Measured, NullDraw, Recipe
from jaxcop.numerics.draws import draw
from jaxcop.numerics.products import einsum, matmul
from jaxcop.numerics.sorting import take, unsort
from jaxcop.samples.counting import TiePattern
from jaxcop.samples.ranks import kendall_tau, ordinal_ranks


def largest_safe_tie(n: int) -> int:
    """Breaking a tie of a share d of the rows moves C by about d², which must be far below n^-½."""
    return max(int(0.1 * n**0.75), 2)


def _break_ties(key: Array, uv: Array) -> Array:
    """Pseudo-observations with each column's ties broken independently at random."""
    untied = TiePattern.untied(len(uv)).tops(uv.dtype)[0]

    def column(key: Array, x: Array) -> Array:
        shuffle = ordinal_ranks(draw(jax.random.bits, key, x.shape, jnp.uint32))
        return take(untied, unsort(ordinal_ranks(take(x, shuffle)), shuffle))

    return jax.vmap(column, (0, 1), 1)(jax.random.split(key), uv)


@pytree_dataclass
class _CellStatistics:
    """The statistics of a table of masses on the cells. Nodes are the cells' corners."""

    recipe: Recipe
    weights_u: Array  # (methods, cells, nodes)
    weights_v: Array
    node_counts: Array

    def statistics(self, masses: Array, fitted: Array) -> Array:
        gaps = einsum("mai,ab,mbj->mij", self.weights_u, masses, self.weights_v) - fitted[None]
        cvm = jnp.sum(self.node_counts[None] * gaps**2, axis=(1, 2))
        return self.recipe.summarise(cvm, gaps[:, 1:-1, 1:-1])


def _cell_masses(cdf: Array) -> Array:
    return jnp.diff(jnp.diff(cdf, axis=0), axis=1)


@pytree_dataclass
class MultiplierReplicate:
    """The statistics of a first-order expansion of the data, and of their fit, about the null."""

    cells: _CellStatistics
    shares: Array  # (cells, cells): the share of the rows in each cell
    n: Array
    cell_influence: Array  # (cells, cells, parameters)
    residual_root: Array  # a square root of the covariance that the cells leave
    room: Array  # (2, parameters): how far each parameter can fall and rise
    cdf: Array  # (nodes, nodes): the fitted copula and its derivatives
    slopes: tuple[Array, Array]
    sensitivity: Array

    @property
    def preferred_chunk(self) -> int:
        return 8

    def __call__(self, key: Array) -> NullDraw:
        count, dtype = self.room.shape[1], self.cdf.dtype
        draws = jax.random.normal(key, (self.shares.size + count,), dtype)
        noise = draws[count:].reshape(self.shares.shape) * jnp.sqrt(self.shares / self.n)
        noise -= self.shares * noise.sum()

        wanted = jnp.sum(noise[..., None] * self.cell_influence, axis=(0, 1))
        wanted += matmul(self.residual_root, draws[:count])
        change = jnp.clip(wanted, *self.room)
        fitted = self.cdf + jnp.sum(self.sensitivity * change[None, None], axis=-1)

        along_u, along_v = (jnp.pad(noise.sum(axis).cumsum(), (1, 0)) for axis in (1, 0))
        ranking = self.slopes[0] * along_u[:, None] + self.slopes[1] * along_v[None, :]
        masses = _cell_masses(self.cdf) + (noise - _cell_masses(ranking))
        clamped = jnp.any((change != wanted)[:1])
        return NullDraw(self.cells.statistics(masses, fitted), clamped, jnp.asarray(True))


def _cholesky(matrix: Array) -> Array:
    """For at most 2 x 2, and also for a singular matrix, where LAPACK's would be NaN."""
    if len(matrix) < 2:
        return jnp.sqrt(matrix)
    first = jnp.sqrt(matrix[0, 0])
    shared = matrix[0, 1] / jnp.where(first > 0, first, 1)
    return jnp.array([[first, 0], [shared, jnp.sqrt(jnp.maximum(matrix[1, 1] - shared**2, 0))]])


def _cell_statistics(
    recipe: Recipe, nodes: Grid, uv: Array, tau: Array, counts: Array
) -> _CellStatistics:
    def weights(axis: int, edges: Array) -> Array:
        points = edges[None, :-1] + cell_fractions(uv.dtype)[:, None] * jnp.diff(edges)[None]
        pairs = zip(recipe.smoothers, recipe.choose_bandwidths(uv, tau), strict=True)
        return jnp.stack(
            [cell_weights(s, s.locate(edges, uv[:, axis], h), points, h, len(uv)) for s, h in pairs]
        )

    padded = jnp.pad(counts, 1)
    corners = (padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4
    return _CellStatistics(recipe, weights(0, nodes.u), weights(1, nodes.v), corners)


@jax.jit
def prepare_multipliers(
    key: Array, recipe: Recipe, family: Family, uv: Array
) -> tuple[Measured, MultiplierReplicate]:
    """Everything that depends on the rows."""
    n, dtype, uv = len(uv), uv.dtype, _break_ties(key, uv)
    tau = kendall_tau(uv)
    fit = estimate_parameters(family, uv, tau, recipe.by)
    copula, terms = (
        member(family, fit.parameters),
        influence(family, fit.parameters, uv, tau, recipe.by),
    )

    axes = [jnp.sort(axis) for axis in (recipe.at.u, recipe.at.v)]
    nodes = Grid(*(jnp.pad(axis, 1, constant_values=(0, 1)) for axis in axes))
    cell = tuple(jnp.searchsorted(axis, uv[:, j]) for j, axis in enumerate(axes))
    counts = jnp.zeros((len(axes[0]) + 1, len(axes[1]) + 1), dtype).at[cell].add(1)
    sums = jnp.zeros((*counts.shape, terms.shape[1]), dtype).at[cell].add(terms)
    means = sums / jnp.maximum(counts, 1)[..., None]
    residuals = terms - means[cell]

    cells, cdf = _cell_statistics(recipe, nodes, uv, tau, counts), copula.cdf(nodes)
    replicate = MultiplierReplicate(
        cells=cells,
        shares=counts / n,
        n=jnp.asarray(n, dtype),
        cell_influence=means,
        residual_root=_cholesky(matmul(residuals.T, residuals)) / n,
        room=parameter_limits(family, dtype) - fit.parameters[None],
        cdf=cdf,
        slopes=(copula.conditional(nodes), copula.conditional(nodes, given=1)),
        sensitivity=jax.jacfwd(lambda p: member(family, p).cdf(nodes))(fit.parameters),
    )
    return Measured(fit, tau, cells.statistics(counts / n, cdf)), replicate
