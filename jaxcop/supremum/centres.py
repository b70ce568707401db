"""What a deviation is measured from. Each maps points and a stack of bandwidths to its values."""

from typing import Any

import jax
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import At
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth.forms import leading
from jaxcop.distribution.estimator import estimate_each
from jaxcop.distribution.smoothers import EMPIRICAL
from jaxcop.montecarlo.runner import average
from jaxcop.samples.sample import Sample
from jaxcop.supremum.draws import Draw
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.targets.distribution import Distribution
from jaxcop.supremum.targets.law import DrawnEstimates

# The mean of few estimates is too rough to interpolate, and cheap to compute again at any point.
# That of still fewer even hides peaks, so the search itself takes all of them.
MOST_AVERAGED_AGAIN, MOST_POOLED = 256, 48


@pytree_dataclass
class Truth:
    target: Target = static()
    copula: Copula
    can_be_recomputed = is_rough = False

    @jax.jit
    def __call__(self, at: At, bandwidths: Any) -> Array:
        return lax.broadcast(self.target.truth(self.copula, at), leading(bandwidths).shape[:1])


@pytree_dataclass
class Smoothed:
    target: Target = static()
    copula: Copula
    n: int = static()
    is_rough = False

    @property
    def can_be_recomputed(self) -> bool:
        """That of a distribution function is the copula and a small bias, which a table holds."""
        return not isinstance(self.target, Distribution)

    def __call__(self, at: At, bandwidths: Any) -> Array:
        return self.target.expected(self.copula, at, bandwidths, self.n)


@pytree_dataclass
class MeanEstimate:
    target: Target = static()
    draw: Draw
    key: Array
    replicates: int = static()

    @property
    def can_be_recomputed(self) -> bool:
        return self.replicates <= MOST_AVERAGED_AGAIN

    @property
    def is_rough(self) -> bool:
        return self.replicates <= MOST_POOLED

    def __call__(self, at: At, bandwidths: Any) -> Array:
        estimates = DrawnEstimates(
            self.target, self.draw, at, bandwidths, self.draw.sampler is None
        )
        return average(self.key, estimates, self.replicates, progress=False)


@pytree_dataclass
class EmpiricalCopula:
    sample: Sample
    can_be_recomputed = is_rough = True

    @jax.jit
    def __call__(self, at: At, bandwidths: Any) -> Array:
        h = leading(bandwidths)
        return lax.broadcast(estimate_each(EMPIRICAL, self.sample, at, h[0]), h.shape)


Centre = Truth | Smoothed | MeanEstimate | EmpiricalCopula


def known_centre(center: str, target: Target, copula: Copula, n: int) -> Centre:
    return Smoothed(target, copula, n) if center == "smoothed" else Truth(target, copula)
