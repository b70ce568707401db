"""The replicates of a supremum study: draw a sample, rank it, sweep it, and keep the worst."""

from typing import Any, Final

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.lattice import expectation
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.limits import planned_device
from jaxcop.resampling.schemes import FromCopula
from jaxcop.samples.pairwise import pairing
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.simulated import Search, Supremum
from jaxcop.supremum.sweeps.summaries import Distance, Draws
from jaxcop.supremum.sweeps.sweep import Sweep

SQUARE: Final = "square"
_ROWS_RANKED_ON_CPU = 2**21


@jax.jit(static_argnames=["center"])
def centre_on_grid(center: str, copula: Copula, sweep: Sweep) -> Array:
    h = sweep.bandwidths
    if center == "smoothed":
        return expectation(sweep.smoother, copula, sweep.at, h, len(sweep.sorted_values))
    return lax.broadcast(copula.cdf(sweep.at).astype(h.dtype), h.shape)


@pytree_dataclass
class SweptSample(Batched):
    """One sample's estimate at each bandwidth."""

    copula: Copula
    sweep: Sweep

    def ranked(self, keys: Array) -> Array:
        n, d = self.sweep.sorted_values.shape
        # Drawing and sorting take ten times the memory of their result.
        few = 1 << max(2 * _ROWS_RANKED_ON_CPU // (n * d), 2).bit_length() - 1
        draw, few = FromCopula(self.copula, n), few if planned_device().is_cpu else len(keys)
        return lax.map(lambda key: pairing(draw(key)), keys, batch_size=few)

    def batch(self, keys: Array) -> Any:
        return self.sweep(self.ranked(keys), lambda estimate, _: estimate)


@pytree_dataclass
class RankedSample(SweptSample):
    """Its permutation."""

    def batch(self, keys: Array) -> Array:
        return self.ranked(keys)


@pytree_dataclass
class Deviation(SweptSample):
    """Its max |estimate - centre| at each bandwidth. A `Search` as the centre means the square."""

    centre: Array | Search
    options: tuple[tuple[str, Any], ...] = static(default=())

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        sweep, sample = self.sweep, {"copula": self.copula, "n": len(self.sweep.sorted_values)}
        at = SQUARE if isinstance(self.centre, Search) else sweep.at
        estimator = {"bandwidths": sweep.bandwidths, "method": sweep.smoother, "at": at}
        return "deviation_replicate", sample | estimator | dict(self.options)

    @property
    def preferred_chunk(self) -> int:
        return self.sweep.preferred_samples

    def batch(self, keys: Array) -> Any:
        if isinstance(self.centre, Search):
            return self.centre(self.sweep, self.ranked(keys)).deviation
        return self.sweep.summarise(Draws(self.ranked(keys)), Distance, self.centre)


@pytree_dataclass
class WorstPoints(Deviation):
    """Where in the square it deviates most, and its estimate there."""

    def batch(self, keys: Array) -> Supremum:
        assert isinstance(self.centre, Search)
        return self.centre(self.sweep, self.ranked(keys))


@pytree_dataclass
class SampleAtPoints(SweptSample):
    """Its (points, bandwidths) estimates at (points, bandwidths, 2) `points`."""

    points: Array

    def batch(self, keys: Array) -> Array:
        partners = sums.partners_of(self.ranked(keys), self.points.dtype)

        def at_bandwidth(h: Array, points: Array) -> Array:
            points = jnp.broadcast_to(points[..., None], (*points.shape, len(keys)))
            return sums.estimates(self.sweep.smoother, h, partners, points)[0]

        each = self.sweep.bandwidths, self.points.transpose(1, 2, 0)
        return lax.map(lambda x: at_bandwidth(*x), each).T
