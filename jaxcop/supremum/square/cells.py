"""One bandwidth's deviations on the small grids of a zoom, for a batch of untied samples."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.forms import PerAxis
from jaxcop.distribution.smoothers import EMPIRICAL, SmoothedMargins, Smoother
from jaxcop.numerics.sorting import take
from jaxcop.supremum.region import Region
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.beam_widths import Effort
from jaxcop.supremum.square.centre import SquareCentre, at_nearest, discounted, interpolate
from jaxcop.supremum.square.rank_corners import cell_of, centre_place, middle_of_cell
from jaxcop.supremum.square.zoom import MIDDLE


class Bandwidth(NamedTuple):
    """What is known of one before any sample is drawn."""

    h: Array | PerAxis
    centre: SquareCentre
    first_centre: tuple[Array, Array]  # on the first grid, with its doubts
    effort: Effort
    located: Array  # an even grid's axis on the scale of the data
    lines: tuple[Array, Array]  # of each column's weights, as from `RankCells.lines`

    def one(self, index: Array) -> tuple[Array | PerAxis, Array]:
        """The `h` and `located` of one of a stack. Its tables are too large to copy."""
        return jax.tree.map(lambda leaf: leaf[index], (self.h, self.located))


def locate(smoother: Smoother, region: Region, located: Array, places: Array, n: int) -> Array:
    """Where the weights for `places` are centred."""
    if isinstance(smoother, SmoothedMargins):
        return jnp.interp(places, jnp.linspace(0, 1, len(located), dtype=places.dtype), located)
    return middle_of_cell(places, n) if smoother == EMPIRICAL else region.points(places)


class Samples(NamedTuple):
    partners: Array
    empirical: Array  # (samples, size, size): their empirical copulas on the first grid


class CellSums(NamedTuple):
    smoother: Smoother
    region: Region
    center: str
    bandwidths: Bandwidth  # stacked
    below: Array  # the ranks at or below each point of the first grid's axis
    samples: Samples
    pooled: Samples | None  # those whose mean is the centre, if it is too rough to interpolate

    def _estimates(
        self, index: Array, reach: Array, axes: Array, samples: Samples, which: Array
    ) -> Array:
        """The empirical copula at the grid's nearest point, and what the rows near it add."""
        size, n = len(self.below), samples.partners.shape[-1]
        nearest = jnp.round(axes[:, MIDDLE] * (size - 1)).astype(jnp.int32)
        base = at_nearest(samples.empirical, axes[:, MIDDLE], which)
        h, located = self.bandwidths.one(index)
        located = locate(self.smoother, self.region, located, axes, n)
        given = samples.partners, which, take(self.below, nearest), located
        return base[None, None] + sums.beyond_counts(self.smoother, h, reach, *given)

    def deviations(self, index: Array, reach: Array, axes: Array, missed: Array) -> Array:
        """At one of the bandwidths. `missed` is from the copula's `Ridge`."""
        (_, count, n), centre = self.samples.partners.shape, self.bandwidths.centre
        each_own = jnp.arange(count, dtype=jnp.int32)[None]
        estimates = self._estimates(index, reach, axes, self.samples, each_own)
        if (pooled := self.pooled) is not None:
            others = jnp.arange(len(pooled.empirical), dtype=jnp.int32)[:, None, None]
            each = lax.map(lambda x: self._estimates(index, reach, axes, pooled, x), others)
            return estimates - each.mean(axis=0)
        estimates -= centre.follows_copula[index] * missed
        deviations = estimates - interpolate(centre.table, axes, which=index)
        if self.smoother != EMPIRICAL:
            doubts = at_nearest(centre.doubts, axes[:, MIDDLE], index)
            return discounted(deviations, doubts[None, None])
        is_above = deviations[None, MIDDLE, MIDDLE, None] > 0
        corners = centre_place(cell_of(axes, n), is_above, n, self.center)
        return estimates - interpolate(centre.without_steps, corners, which=index)
