"""The supremum of untied samples' deviations: a search proposes a point, and a sum judges it."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.smoothers import EMPIRICAL, SmoothedMargins, Smoother
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.region import Region
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.anchors import Anchors
from jaxcop.supremum.square.cells import Bandwidth, locate
from jaxcop.supremum.square.centre import Ridge
from jaxcop.supremum.square.moments import RankCells
from jaxcop.supremum.square.preparation import prepare
from jaxcop.supremum.square.proposals import Proposals
from jaxcop.supremum.square.rank_corners import cell_of, centre_place, just_inside
from jaxcop.supremum.sweeps.sweep import Sweep


class Found(NamedTuple):
    supremum: Supremum
    estimate: Array
    scale: Array
    on_data_scale: Array  # the point, where the weights are centred


@pytree_dataclass
class Search:
    """For the samples of a sweep, whose grid is that of the centres' tables."""

    copula: Copula
    ranks: RankCells
    ridge: Ridge
    bandwidths: Bandwidth  # stacked
    anchors: Anchors
    center: str = static()
    region: Region
    scale: Scale | None
    scales: Array | None  # on that grid
    # The (samples, n) permutations whose mean is the centre, if it is too rough to interpolate.
    pooled: Array | None = None

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        copula: Copula,
        tables: Array,
        center: str,
        region: Region,
        scale: Scale | None,
        scales: Array | None,
        is_whole: bool,
    ) -> Self:
        given = sweep, copula, tables, center, region, scales, is_whole
        ranks, ridge, bandwidths, anchors = prepare(*given)
        return cls(copula, ranks, ridge, bandwidths, anchors, center, region, scale, scales)

    def __call__(self, sweep: Sweep, permutations: Array) -> Found:
        """Each leaf leads with (samples, bandwidths)."""
        # The supremum's gradient is that of the deviation at the point which attains it.
        fixed, smoother = lax.stop_gradient(self), sweep.smoother
        partners = sums.partners_of(permutations, sweep.sorted_values.dtype)
        where = smoother, fixed.region, self.center, fixed.ranks, fixed.ridge
        proposals = Proposals(*where, fixed.bandwidths, fixed.scale, fixed.scales, self.pooled)
        places = proposals.places(fixed.anchors, permutations, partners)
        each = jnp.arange(len(places), dtype=jnp.int32), places
        found = for_each(lambda x: self._judged(smoother, partners, *x), each)
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), found)

    def _judged(self, smoother: Smoother, partners: Array, index: Array, places: Array) -> Found:
        """By a sum over all rows, at (2, samples) places."""
        (h, located), n = self.bandwidths.one(index), partners.shape[-1]
        centre_at = partial(self.bandwidths.centre.at, self.copula, index)
        is_blind, places = jnp.isnan(places[0]), jnp.nan_to_num(places, nan=0.5)
        on_data_scale = locate(smoother, self.region, located, places, n)
        estimates, margins = sums.estimates(smoother, h, partners, on_data_scale[:, None])
        estimates, margins = jnp.where(is_blind, jnp.nan, estimates[0]), margins[:, 0]
        points = self.region.points(places)
        if isinstance(smoother, SmoothedMargins):
            points, places = margins, self.region.places(margins)
        centres = centre_at(places, margins if self.center == "mean" else points)
        if smoother == EMPIRICAL and self.center != "mean":
            is_above = (estimates > centres)[None]
            corners = centre_place(cell_of(points, n), is_above, n, self.center)
            centres = centre_at(corners, corners)
            points = just_inside(corners, is_above)
        elif smoother == EMPIRICAL:
            points = on_data_scale
        divisors = jnp.ones_like(centres) if self.scale is None else self.scale.at(points.T, None)
        supremum = Supremum(jnp.abs(estimates - centres) / divisors, points.T)
        return Found(supremum, estimates, divisors, on_data_scale.T)
