"""The maximum over a user's grid or points, with the interface of a `RegionSearch`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.separable import Separable
from jaxcop.numerics.sorting import places_of_largest
from jaxcop.samples.sample import Sample
from jaxcop.supremum.centres import Centre
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.result import Supremum, worst_of
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.tiles.sketches import Batch, Sketches

_JUDGED = 8  # the points of a sketch at which the estimator itself is taken


class Weighed(NamedTuple):
    """One bandwidth's centre at the points, and what their deviations are multiplied by."""

    centre: Array
    weights: Array | None


def weights_at(at: At, counts: Array | None, scale: Scale | None, h: Any) -> Array | None:
    """0 for a point that does not count, and otherwise 1 over the scale."""
    if scale is None:
        return counts
    return (1 if counts is None else counts) / scale.at(at, h)


@pytree_dataclass
class PointSearch:
    target: Target = static()
    centre: Centre
    scale: Scale | None
    at: At
    counts: Array | None
    n: int = static()
    are_ranks: bool = static()
    exact: bool | None = static()

    def separable(self, h: Any) -> Separable | None:
        is_large = isinstance(self.at, Grid) and self.at.u.size * self.at.v.size > _JUDGED
        return self.target.separable(h, self.n, self.are_ranks) if is_large else None

    def batch(self, samples: Sample, h: Any, guides: Weighed) -> Batch:
        return Batch.of(samples, self.separable(h))

    def centres(self, bandwidths: Any) -> Array:
        return self.centre(self.at, bandwidths)

    def guide(self, table: Array, h: Any, pilot: Sample) -> Weighed:
        return Weighed(table, weights_at(self.at, self.counts, self.scale, h))

    def _largest(self, guide: Weighed, h: Any, batch: Batch) -> Array:
        """The (samples, _JUDGED) flat indices of a sketch's largest deviations."""
        assert isinstance(self.at, Grid)
        sketches = Sketches.of(self.target, batch, h, self.separable(h))
        estimates = (sketches.on_grid if self.exact else sketches.on_any_grid)(self.at)
        sizes = jnp.abs(estimates - guide.centre[None])
        sizes = sizes if guide.weights is None else sizes * guide.weights[None]
        return places_of_largest(sizes.reshape(len(sizes), -1), _JUDGED, _JUDGED, axis=1).T

    def worst(self, guide: Weighed, h: Any, batch: Batch) -> Supremum:
        def among(sample: Sample, at: At, guide: Weighed) -> Supremum:
            estimates = sample.unless_missing(self.target.estimate(sample, at, h))
            return worst_of(estimates - guide.centre, guide.weights, at)

        if batch.positions is None:
            return for_each(lambda sample: among(sample, self.at, guide), batch.samples)

        def among_largest(each: tuple[Sample, Array]) -> Supremum:
            assert isinstance(self.at, Grid)
            sample, (rows, columns) = each[0], jnp.divmod(each[1], len(self.at.v))
            points = jnp.stack([self.at.u[rows], self.at.v[columns]], axis=-1)
            return among(sample, points, jax.tree.map(lambda x: x[rows, columns], guide))

        chosen = PointSearch._largest(*lax.stop_gradient((self, guide, h, batch)))
        return for_each(among_largest, (batch.samples, chosen), batch.together)
