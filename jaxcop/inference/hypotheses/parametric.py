"""The parametric bootstrap of one test."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcop.copulas import Family
from jaxcop.core.checks import is_concrete
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.fitting.estimation import estimate_parameters, member
from jaxcop.inference.hypotheses.statistics import Measured, NullDraw, Recipe, draw_samples, measure
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.runner import simulate
from jaxcop.samples.counting import TiePattern, rank_samples

# Both taus of a pilot replicate come from one sample, so their difference has little noise.
_PILOT_REPLICATES = 16
# No replicate of the bootstrap has this index, so none shares the pilot's key.
_PILOT_INDEX = 2**31


@pytree_dataclass
class ParametricReplicate(Batched):
    """Draw from the family at `parameters`, then rank, fit and measure as for the data."""

    recipe: Recipe
    family: Family
    margins: TiePattern
    parameters: ArrayLike

    @property
    def preferred_chunk(self) -> int:
        return self.recipe.widest_batch(self.margins.n)

    def draw(self, keys: Array) -> Array:
        return draw_samples(member(self.family, jnp.asarray(self.parameters)), keys, self.margins.n)

    def batch(self, keys: Array) -> Measured:
        return measure(self.recipe, [self.family], self.margins, self.draw(keys))[0]


@pytree_dataclass
class _DrawOrData(ParametricReplicate):
    """Measure a draw from the family or, if `is_data`, the data.

    One program for both nearly halves the compilation, which is most of a first test's time.
    """

    uv: Array
    is_data: ArrayLike

    def draw(self, keys: Array) -> Array:
        return jnp.where(self.is_data, self.uv[None], super().draw(keys))


@pytree_dataclass
class _Inflation(Batched):
    """A draw's tau-b with the data's ties, less its tau without them."""

    null: ParametricReplicate

    def batch(self, keys: Array) -> Array:
        samples, margins, dtype = self.null.draw(keys), self.null.margins, self.null.recipe.dtype
        untied = rank_samples(samples, TiePattern.untied(margins.n), dtype)
        return rank_samples(samples, margins, dtype).tau - untied.tau


@jax.jit
def _parameters_for_tau(family: Family, uv: Array, tau: Array, inflation: Array) -> Array:
    return estimate_parameters(family, uv, tau - inflation.mean(), "tau").parameters


def parametric_bootstrap(
    key: Array, recipe: Recipe, family: Family, uv: Array, replicates: int, progress: bool | None
) -> tuple[Measured, NullDraw]:
    """The data's fit and statistics, and those of each replicate."""
    margins = TiePattern.of(uv)
    unknown = np.zeros(len(family.parameter_names), uv.dtype)
    null = _DrawOrData(recipe, family, margins, unknown, uv, np.True_)
    if is_concrete(key, null, margins):
        chunk = simulate(key, null, min(replicates, null.preferred_chunk), progress=False)
        measured = jax.device_get(chunk)
    else:
        measured = measure(recipe, [family], margins, uv[None])[0]
    observed = jax.tree.map(lambda leaf: leaf[0], measured)
    null = dataclasses.replace(null, parameters=observed.fit.parameters, is_data=np.False_)

    # Ties raise tau-b above the copula's tau. Drawing from the fit and then adding the ties would
    # count that twice, and the test would reject too often under strong dependence.
    if recipe.by == "tau" and not (is_concrete(margins) and np.array_equal(*margins)):
        pilot_key = jax.random.fold_in(key, _PILOT_INDEX)
        inflation = simulate(pilot_key, _Inflation(null), _PILOT_REPLICATES)
        parameters = _parameters_for_tau(family, uv, observed.tau, inflation)
        null = dataclasses.replace(null, parameters=parameters)

    draws = simulate(key, null, replicates, progress=progress)
    return observed, NullDraw(draws.statistics, draws.fit.clamped, draws.fit.converged)
