"""The parametric bootstrap of one test."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import is_concrete
from jaxcop.fitting.estimation import estimate_parameters
from jaxcop.inference.hypotheses.statistics import Distances, Measured, Recipe
from jaxcop.montecarlo.runner import simulate
from jaxcop.resampling.schemes import FromFit, Resampled
from jaxcop.samples.pairs import concordance, rank_draws
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties

# Both taus of a pilot replicate come from one sample, so their difference has little noise.
_PILOT_REPLICATES = 16
# No replicate of the bootstrap has this index, so none shares the pilot's key.
_PILOT_INDEX = 2**31


@pytree_dataclass
class _DrawsOrData(Distances):
    """Measure the draws or, if `is_data`, the data.

    One program for both nearly halves the compilation, which is most of a first test's time.
    """

    ranks: Array
    is_data: ArrayLike

    def __call__(self, draws: Array) -> list[Measured]:
        return self.of_ranks(jnp.where(self.is_data, self.ranks[None], rank_draws(draws)))


def _inflation(sample: Sample, draws: Array) -> Array:
    """Each draw's tau-b with the sample's ties, less its tau without them."""
    ranks, patterns = rank_draws(draws), (sample.ties, Ties.none(len(sample)))
    tied, untied = (concordance(ranks, ties, sample.dtype).tau for ties in patterns)
    return tied - untied


@jax.jit
def _point_for_tau(family: Family, sample: Sample, tau: Array, inflation: Array) -> Array:
    return estimate_parameters(family, sample, tau - inflation.mean(), "tau").point


def parametric_bootstrap(
    key: Array,
    recipe: Recipe,
    family: Family,
    sample: Sample,
    replicates: int,
    progress: bool | None,
) -> tuple[Measured, Measured]:
    """The data's fit and statistics, and those of each replicate."""
    scheme = FromFit(family, np.zeros(len(family.parameters), sample.dtype), len(sample))
    statistic = _DrawsOrData(recipe, (family,), sample.ties, sample.ranks, np.True_)
    if is_concrete(key, scheme, statistic):
        count = min(replicates, statistic.preferred_chunk)
        chunk = simulate(key, Resampled(scheme, statistic), count, progress=False)
        measured = jax.device_get(chunk)
    else:
        measured = statistic.of_ranks(sample.ranks[None])
    (observed,) = jax.tree.map(lambda leaf: leaf[0], measured)
    scheme = dataclasses.replace(scheme, point=observed.fit.point)
    # Ties raise tau-b above the copula's tau. Drawing from the fit and then adding the ties would
    # count that twice, and the test would reject too often under strong dependence.
    if recipe.by == "tau" and not (is_concrete(sample.ties) and np.array_equal(*sample.ties)):
        pilot = Resampled(scheme, Partial(_inflation, sample))
        inflation = simulate(jax.random.fold_in(key, _PILOT_INDEX), pilot, _PILOT_REPLICATES)
        point = _point_for_tau(family, sample, observed.tau, inflation)
        scheme = FromFit(family, point, len(sample))
    null = Resampled(scheme, dataclasses.replace(statistic, is_data=np.False_))
    return observed, simulate(key, null, replicates, progress=progress)[0]
