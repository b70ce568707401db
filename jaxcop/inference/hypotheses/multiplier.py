"""The multiplier bootstrap of one test (Kojadinovic and Yan, 2011).

The grid cuts the square into cells, and the statistics see the data only through the cells'
counts. So a replicate's cost does not grow with n.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.family import Family
from jaxcop.core.points import Grid, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.lattice import cell_fractions, cell_weights
from jaxcop.fitting.estimation import Estimate, estimate_parameters, member_at, search_limits
from jaxcop.fitting.influence import influence
from jaxcop.inference.hypotheses.statistics import Measured, Recipe
from jaxcop.numerics.batches import draw
from jaxcop.numerics.products import einsum
from jaxcop.numerics.sorting import argsort, invert
from jaxcop.resampling.schemes import CellMultipliers, Resampled
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties


def largest_safe_tie(n: int) -> int:
    """Breaking a tie of a share d of the rows moves C by about d², which must be far below n^-½."""
    return max(int(0.1 * n**0.75), 2)


def _cell_masses(cdf: Array) -> Array:
    return jnp.diff(jnp.diff(cdf, axis=0), axis=1)


@pytree_dataclass
class _Expansion:
    """The statistic: the distances of a first-order expansion of the data and of their fit."""

    recipe: Recipe
    tables: list[Array]  # for each axis, the smoothers' (methods, cells, nodes) mean weights
    node_counts: Array  # Nodes are the cells' corners.
    room: Array  # (2, parameters): how far each parameter can fall and rise
    cdf: Array  # (nodes, nodes): the fitted copula and its derivatives
    slopes: tuple[Array, Array]
    sensitivity: Array
    preferred_chunk = 8

    def distances(self, masses: Array, fitted: Array) -> Array:
        gaps = einsum("mai,ab,mbj->mij", self.tables[0], masses, self.tables[1]) - fitted[None]
        cvm = jnp.sum(self.node_counts[None] * gaps**2, axis=(1, 2))
        return self.recipe.summarise(cvm, gaps[:, 1:-1, 1:-1])

    def __call__(self, draws: tuple[Array, Array]) -> Measured:
        def one(noise: Array, wanted: Array) -> Measured:
            change = jnp.clip(wanted, *self.room)
            fitted = self.cdf + jnp.sum(self.sensitivity * change[None, None], axis=-1)
            along_u, along_v = (jnp.pad(noise.sum(axis).cumsum(), (1, 0)) for axis in (1, 0))
            ranking = self.slopes[0] * along_u[:, None] + self.slopes[1] * along_v[None, :]
            masses = _cell_masses(self.cdf) + (noise - _cell_masses(ranking))
            fit = Estimate(change, jnp.any((change != wanted)[:1]), jnp.asarray(True))
            return Measured(fit, None, self.distances(masses, fitted))

        return jax.vmap(one)(*draws)


@jax.jit
def prepare_multipliers(
    key: Array, recipe: Recipe, family: Family, sample: Sample
) -> tuple[Measured, Resampled]:
    """Everything that depends on the rows. Ties are broken at random."""
    n, dtype = len(sample), sample.dtype
    orders = (argsort(draw(jax.random.bits, k, (n,), jnp.uint32)) for k in jax.random.split(key))
    ranks = jnp.stack([sample.untied_ranks(j, invert(x)) for j, x in enumerate(orders)], axis=-1)
    sample = Sample.from_ranks(ranks, Ties.none(n), dtype)
    tau = sample_tau(sample)
    fit = estimate_parameters(family, sample, tau, recipe.by)
    copula = member_at(family, fit.point)

    axes = [jnp.sort(axis) for axis in (recipe.at.u, recipe.at.v)]
    nodes = Grid(*(jnp.pad(axis, 1, constant_values=(0, 1)) for axis in axes))
    cell = tuple(map(jnp.searchsorted, axes, sample.values.T))
    counts = jnp.zeros((len(axes[0]) + 1, len(axes[1]) + 1), dtype).at[cell].add(1)
    padded = jnp.pad(counts, 1)

    def tables(edges: Array, column: Array) -> Array:
        points = edges[None, :-1] + cell_fractions(dtype)[:, None] * jnp.diff(edges)[None]
        pairs = zip(recipe.smoothers, recipe.choose_bandwidths(sample, tau), strict=True)
        means = (cell_weights(s, s.locate(edges, column, h), points, h, n) for s, h in pairs)
        return jnp.stack(list(means))

    # On the edges every copula is the same, and a family's derivatives need not be finite.
    u, v = coordinates(nodes)
    inside_u, inside_v = (u > 0) & (u < 1), (v > 0) & (v < 1)
    sensitivity = jax.jacfwd(lambda point: member_at(family, point).cdf(nodes))(fit.point)
    statistic = _Expansion(
        recipe=recipe,
        tables=list(map(tables, (nodes.u, nodes.v), sample.values.T)),
        node_counts=(padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4,
        room=search_limits(family, dtype) - fit.point[None],
        cdf=copula.cdf(nodes),
        slopes=(
            jnp.where(inside_u, copula.conditional(nodes), 0),
            jnp.where(inside_v, copula.conditional(nodes, given=1), 0),
        ),
        sensitivity=jnp.where((inside_u & inside_v)[..., None], sensitivity, 0),
    )
    scheme = CellMultipliers.of(cell, counts, influence(family, fit.point, sample, tau, recipe.by))
    observed = Measured(fit, tau, statistic.distances(counts / n, statistic.cdf))
    return observed, Resampled(scheme, statistic)
