"""The copula from which to draw bootstrap samples when the data have ties.

Ties raise Kendall's tau-b above the copula's tau. A bootstrap that drew from the fitted copula and
then added the ties would count that twice, and reject too often under strong dependence.
"""

import dataclasses

import jax
from jax import Array

from jaxcop.inference.gof.counting import TiePattern, rank_samples
from jaxcop.inference.gof.estimation import estimate_parameters, member
from jaxcop.inference.gof.statistics import ParametricReplicate, draw_samples
from jaxcop.montecarlo import simulate
from jaxcop.montecarlo.chunks import Batched
from jaxcop.numerics.pytree import pytree_dataclass

# Both taus come from the same sample, so their difference has little noise.
_PILOT_REPLICATES = 16
# No replicate of the bootstrap has this index, so none shares the pilot's key.
_PILOT_INDEX = 2**31


@pytree_dataclass
class _Inflation(Batched):
    """A sample's tau-b with the data's ties, less its tau without them."""

    null: ParametricReplicate

    def batch(self, keys: Array) -> Array:
        margins, dtype = self.null.margins, self.null.recipe.dtype
        samples = draw_samples(self.null.copula, keys, margins.n)
        untied = rank_samples(samples, TiePattern.untied(margins.n), dtype)
        return rank_samples(samples, margins, dtype).tau - untied.tau


@jax.jit
def _with_tau(null: ParametricReplicate, uv: Array, tau: Array) -> ParametricReplicate:
    fit = estimate_parameters(null.family, uv, tau, "tau")
    return dataclasses.replace(null, copula=member(null.family, fit.parameters))


def allow_for_ties(
    key: Array, null: ParametricReplicate, uv: Array, tau: Array
) -> ParametricReplicate:
    """`null`, drawing from the member whose tied samples have about the data's `tau`."""
    pilot_key = jax.random.fold_in(key, _PILOT_INDEX)
    return _with_tau(
        null, uv, tau - simulate(pilot_key, _Inflation(null), _PILOT_REPLICATES).mean()
    )
