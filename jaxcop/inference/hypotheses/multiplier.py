"""The multiplier bootstrap of one test (Kojadinovic and Yan 2011).

The grid cuts the square into cells, and the statistics see the data only through the cells'
counts. So a replicate's cost does not grow with n, unless the rows are a series: their order then
matters, and each needs its own multiplier.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.family import Family
from jaxcop.core.points import Grid, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, Local, on_axis
from jaxcop.distribution.engine import locator
from jaxcop.distribution.lattice import cell_points, cell_weights
from jaxcop.distribution.smoothers import CdfMethod, Smoother
from jaxcop.fitting.estimation import Estimate, member_at, search_limits
from jaxcop.fitting.fit import fit_sample
from jaxcop.fitting.influence import influence
from jaxcop.inference.hypotheses.statistics import Measured, Recipe, identified_grid
from jaxcop.numerics.plane import cell_masses
from jaxcop.numerics.products import einsum
from jaxcop.resampling.schemes import CellMultipliers, Resampled, Scheme
from jaxcop.resampling.serial import DependentCellMultipliers, DependentMultipliers
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

_GRAIN = 1 / 6  # The variance, in rows², of rounding both coordinates to whole ranks.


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
    graininess: Array  # (statistics,): what counting in whole ranks adds, which multipliers lack
    preferred_chunk = 8

    def distances(self, masses: Array, fitted: Array) -> Array:
        gaps = einsum("mai,ab,mbj->mij", self.tables[0], masses, self.tables[1]) - fitted[None]
        cvm = jnp.sum(self.node_counts[None] * gaps**2, axis=(1, 2))
        return self.recipe.summarise(cvm, gaps[:, 1:-1, 1:-1])

    def _grainy(self, distances: Array) -> Array:
        """Noise adds to a square, which "ks" is not."""
        is_ks, added = np.array([self.recipe.statistics]) == "ks", self.graininess[None]
        return jnp.where(is_ks, jnp.hypot(distances, added), distances + added)

    def __call__(self, draws: tuple[Array, Array]) -> Measured:
        def one(noise: Array, wanted: Array) -> Measured:
            change = jnp.clip(wanted, *self.room)
            fitted = self.cdf + jnp.sum(self.sensitivity * change[None, None], axis=-1)
            along_u, along_v = (jnp.pad(noise.sum(axis).cumsum(), (1, 0)) for axis in (1, 0))
            ranking = self.slopes[0] * along_u[:, None] + self.slopes[1] * along_v[None, :]
            masses = cell_masses(self.cdf) + (noise - cell_masses(ranking))
            fit = Estimate(change, jnp.any((change != wanted)[:1]), jnp.asarray(True))
            return Measured(fit, None, self._grainy(self.distances(masses, fitted)))

        return jax.vmap(one)(*draws)


@jax.jit
def prepare_multipliers(
    recipe: Recipe, family: Family, sample: Sample, block_length: Array | None
) -> tuple[Measured, Resampled]:
    """Everything that depends on the rows. No node lies inside a tie group."""
    n, dtype, sample = len(sample), sample.dtype, from_own_ranks(sample)
    tau, fit = sample_tau(sample), fit_sample(family, sample, recipe.by)
    copula, at = member_at(family, fit.point), identified_grid(sample, recipe.at)

    axes = [jnp.sort(axis) for axis in (at.u, at.v)]
    nodes = Grid(*(jnp.pad(axis, 1, constant_values=(0, 1)) for axis in axes))
    middles = sample.values if sample.tied is False else jnp.add(*sample.cells()) / 2
    cell = tuple(map(jnp.searchsorted, axes, middles.T))
    counts = jnp.zeros((len(axes[0]) + 1, len(axes[1]) + 1), dtype)
    counts = counts.at[cell].add(weighted(jnp.ones(n, dtype), sample.weights))
    # Weights have a mean of 1 over the padding too, but `cvm` is a sum over the true rows.
    padded = jnp.pad(counts * (1 if sample.unpadded_n is None else sample.count / n), 1)

    def tables(index: int, edges: Array) -> Array:
        def means(smoother: CdfMethod, bandwidth: CdfBandwidth) -> Array:
            if not isinstance(smoother, Smoother) or isinstance(bandwidth, Local):
                raise ValueError(
                    "the multiplier bootstrap, which weights and serial need, takes a weight "
                    "function for each axis, and so no Estimator or Local"
                )
            h = on_axis(bandwidth, index)
            located = locator(smoother, h, sample.weights)(edges, sample.values[:, index])
            return cell_weights(smoother, located, cell_points(edges), h, sample.count).T

        return jnp.stack(list(map(means, recipe.smoothers, recipe.choose_bandwidths(sample, tau))))

    # On the edges every copula is the same, and a family's derivatives need not be finite.
    u, v = coordinates(nodes)
    inside_u, inside_v = (u > 0) & (u < 1), (v > 0) & (v < 1)
    sensitivity = jax.jacfwd(lambda point: member_at(family, point).cdf(nodes))(fit.point)
    row = jnp.asarray(1 / sample.effective_size, dtype)
    grains = {"cvm": sample.count * _GRAIN * row**2, "ise": _GRAIN * row**2, "ks": row}
    statistic = _Expansion(
        graininess=jnp.stack([grains[name] for name in recipe.statistics]),
        recipe=recipe,
        tables=[tables(0, nodes.u), tables(1, nodes.v)],
        node_counts=(padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]) / 4,
        room=search_limits(family, dtype) - fit.point[None],
        cdf=copula.cdf(nodes),
        slopes=(
            jnp.where(inside_u, copula.conditional(nodes), 0),
            jnp.where(inside_v, copula.conditional(nodes, given=1), 0),
        ),
        sensitivity=jnp.where((inside_u & inside_v)[..., None], sensitivity, 0),
    )
    terms = influence(family, fit.point, sample, recipe.by, family_is_true=True)
    scheme: Scheme
    if block_length is None:
        scheme = CellMultipliers.of(cell, counts, terms, sample.weights)
    else:
        rows = DependentMultipliers(block_length, n, dtype, sample.weights)
        scheme = DependentCellMultipliers(rows, cell, terms, counts.shape)
    observed = Measured(fit, tau, statistic.distances(counts / n, statistic.cdf))
    return observed, Resampled(scheme, statistic)
