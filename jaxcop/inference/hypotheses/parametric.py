"""The parametric bootstrap of one test."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.fitting.estimation import point_size
from jaxcop.fitting.tied_concordance import tie_scale
from jaxcop.inference.hypotheses.statistics import Distances, Measured, Recipe
from jaxcop.montecarlo.runner import first_row, simulate
from jaxcop.resampling.schemes import FromFit, Resampled
from jaxcop.samples.pairs import rank_draws
from jaxcop.samples.sample import Sample
from jaxcop.samples.sizes import shared_size


@pytree_dataclass
class _DrawsOrData(Distances):
    """Measure the draws or, if `is_data`, the data.

    One program for both nearly halves the compilation, which is most of a first test's time.
    """

    _: dataclasses.KW_ONLY
    ranks: Array
    is_data: ArrayLike

    def __call__(self, draws: Array) -> list[Measured]:
        drawn = rank_draws(draws, self.ties.unpadded_n)
        return self.of_ranks(jnp.where(self.is_data, self.ranks[None], drawn))


def parametric_bootstrap(
    key: Array,
    recipe: Recipe,
    family: Family,
    sample: Sample,
    replicates: int,
    memory: float | None,
    progress: bool | None,
) -> tuple[Measured, Measured]:
    """The data's fit and statistics, and those of each replicate."""
    point = np.zeros(point_size(family), sample.dtype)
    # Drawn at the size that padding gives, so that it changes no replicate.
    scheme = FromFit(family, point, len(sample), shared_size(len(sample)))
    given = recipe, (family,), sample.ties, sample.tied, (tie_scale(family, sample, recipe.by),)
    statistic = _DrawsOrData(*given, ranks=sample.ranks, is_data=np.True_)
    (observed,) = first_row(key, Resampled(scheme, statistic), replicates, memory)
    scheme = dataclasses.replace(scheme, point=observed.fit.point)
    null = Resampled(scheme, dataclasses.replace(statistic, is_data=np.False_))
    return observed, simulate(key, null, replicates, memory=memory, progress=progress)[0]
