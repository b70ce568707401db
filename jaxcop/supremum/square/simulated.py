"""The supremum of untied samples' deviations, from the peaks that a sweep finds on its grid."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth.forms import PerAxis, leading
from jaxcop.distribution.smoothers import EMPIRICAL, SmoothedMargins
from jaxcop.montecarlo.limits import planned_device
from jaxcop.supremum.region import Region
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.beam_widths import Effort
from jaxcop.supremum.square.centre import SquareCentre, interpolate
from jaxcop.supremum.square.rank_corners import cell_of, centre_place, just_inside, middle_of_cell
from jaxcop.supremum.square.zoom import BEAM, GRID_SIZE, MIDDLE, from_peaks, zoom
from jaxcop.supremum.sweeps.summaries import Draws, Peaks
from jaxcop.supremum.sweeps.sweep import Sweep

# Most bandwidths need few candidates, and a CPU saves the time of those that it skips.
_GROUP_ON_CPU = 2


class Found(NamedTuple):
    supremum: Supremum
    estimate: Array
    scale: Array
    on_data_scale: Array  # the point, where the weights are centred


@pytree_dataclass
class Search:
    """For a sweep on the first grid. `centre`, `effort` and `located` lead with the bandwidths."""

    copula: Copula
    centre: SquareCentre
    effort: Effort
    located: Array  # the grid's axis on the scale of the data
    center: str = static()
    region: Region
    scale: Scale | None
    scales: Array | None  # on the first grid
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
    ) -> Self:
        centre, effort, located = _prepare(sweep, copula, tables, center, region)
        return cls(copula, centre, effort, located, center, region, scale, scales)

    def peaks(self, sweep: Sweep, draws: Draws) -> tuple[Array, Array]:
        """They lead with (bandwidths, samples)."""
        # The supremum's gradient is that of the deviation at the point which attains it.
        sweep, draws, fixed = lax.stop_gradient((sweep, draws, self))
        weights = None if fixed.scales is None else 1 / fixed.scales
        context = fixed.centre.table, self.effort.beams[:, 0]
        values, places = sweep.summarise(
            draws, lambda own: Peaks(own[0], own[1], BEAM, weights), context
        )
        return values.swapaxes(0, 1), places.swapaxes(0, 1)

    def __call__(self, sweep: Sweep, permutations: Array) -> Found:
        """Each leaf leads with (samples, bandwidths)."""
        samples, peaks = len(permutations), self.peaks(sweep, Draws(permutations))
        if planned_device().is_cpu and samples % 64 == 0:
            # Rows whose length is a power of two collide in a CPU's cache, which doubles the time.
            every = jnp.arange(samples + 8) % samples
            permutations, peaks = permutations[every], (peaks[0][:, every], peaks[1][:, every])
        partners = sums.partners_of(permutations, sweep.sorted_values.dtype)
        each = sweep.bandwidths, self.centre, self.effort, self.located, peaks
        found = lax.map(lambda x: self._at_bandwidth(sweep, partners, *x), each)
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1)[:samples], found)

    def _at_bandwidth(
        self,
        sweep: Sweep,
        partners: Array,
        h: Array | PerAxis,
        centre: SquareCentre,
        effort: Effort,
        located: Array,
        peaks: tuple[Array, Array],
    ) -> Found:
        smoother, moves = sweep.smoother, isinstance(sweep.smoother, SmoothedMargins)
        n, has_steps = partners.shape[-1], smoother == EMPIRICAL
        fixed_h, fixed, reach = lax.stop_gradient((h, centre, effort.reach))
        region, scale, scales = lax.stop_gradient((self.region, self.scale, self.scales))
        dtype, log_scales = partners.dtype, None if scales is None else jnp.log(scales)

        def locate(points: Array) -> Array:
            if moves:
                return jnp.interp(points, jnp.linspace(0, 1, len(located), dtype=dtype), located)
            return middle_of_cell(points, n) if has_steps else self.region.points(points)

        def centres_on(axes: Array, middles: Array) -> Array:
            if not has_steps:
                return interpolate(fixed.table, axes)
            places = centre_place(cell_of(axes, n), middles[None, None] > 0, n, self.center)
            return interpolate(fixed.without_steps, places)

        def changes_of(partners: Array, axes: Array) -> Array:
            return sums.changes(smoother, fixed_h, reach, partners, lax.stop_gradient(locate(axes)))

        def unscaled(axes: Array, middles: Array) -> Array:
            changes = changes_of(partners, axes)
            if self.pooled is not None:
                pooled = sums.partners_of(self.pooled, dtype).swapaxes(0, 1)[:, :, None]
                each = lax.map(
                    lambda x: changes_of(jnp.broadcast_to(x, partners.shape), axes), pooled
                )
                return middles[None, None] + changes - each.mean(axis=0)
            centres = centres_on(axes, middles)
            return (middles + centres[MIDDLE, MIDDLE])[None, None] - centres + changes

        def cell_values(axes: Array, middles: Array) -> Array:
            if scale is None:
                return unscaled(axes, middles)
            divisors = scale.on_cells(log_scales, region, axes, None)
            return unscaled(axes, middles * divisors[MIDDLE, MIDDLE]) / divisors

        values, points = from_peaks(*peaks)
        if has_steps and self.pooled is None:
            alone = points[:, None]
            values += (interpolate(fixed.table, alone) - centres_on(alone, values))[0, 0]
        group = _GROUP_ON_CPU if planned_device().is_cpu else BEAM
        found = zoom(cell_values, values, points, effort.beams, group)[1]

        # The search only proposes. Its point and the grid's best are judged by sums over all rows.
        places = jnp.stack([found, points[:, 0]], axis=1)
        on_data_scale = locate(places)
        estimates, margins = sums.estimates(smoother, h, partners, on_data_scale)
        points = margins if moves else self.region.points(places)
        places = self.region.places(points) if moves else places
        centres = centre.at(self.copula, places, margins if self.center == "mean" else points)
        if has_steps and self.center != "mean":
            is_above = (estimates > centres)[None]
            corners = centre_place(cell_of(points, n), is_above, n, self.center)
            centres, points = (
                centre.at(self.copula, corners, corners),
                just_inside(corners, is_above),
            )
        elif has_steps:
            points = on_data_scale
        points, on_data_scale = (jnp.moveaxis(x, 0, -1) for x in (points, on_data_scale))
        divisors = jnp.ones_like(centres)
        if self.scale is not None:
            divisors = self.scale.at(points.reshape(-1, 2), None).reshape(centres.shape)
        # A NaN on the grid leaves the search blind, so no value that it finds can be trusted.
        estimates = jnp.where(jnp.isnan(values[:1]), jnp.nan, estimates)
        sizes = jnp.abs(estimates - centres) / divisors
        both = Found(Supremum(sizes, points), estimates, divisors, on_data_scale)
        is_found = (sizes[0] >= sizes[1]) | jnp.isnan(sizes[0])
        is_found |= self.pooled is not None
        return jax.tree.map(lambda x: jax.vmap(jnp.where)(is_found, x[0], x[1]), both)


@jax.jit(static_argnames=["center"])
def _prepare(
    sweep: Sweep, copula: Copula, tables: Array, center: str, region: Region
) -> tuple[SquareCentre, Effort, Array]:
    smoother, at, column = sweep.smoother, sweep.at, sweep.sorted_values[:, 0]
    assert isinstance(at, Grid)
    on_grid = None if center == "copula" else copula.cdf(at).astype(tables.dtype)

    def prepare(h: Array | PerAxis, table: Array) -> tuple[SquareCentre, Effort, Array]:
        located, plain = smoother.locate(at.u, column, leading(h)), on_grid
        if center == "mean":  # It has the steps of the ranks, and so have the estimates' margins.
            points = lax.broadcast(located[:, None], (2,))
            margins = sums.estimates(smoother, h, column[None, None], points)[1][..., 0]
            plain = copula.cdf(Grid(*jnp.clip(margins, 0, 1))).astype(table.dtype)
        effort = Effort.of(smoother, lax.stop_gradient(h), len(column), lax.stop_gradient(region))
        centre = SquareCentre.of(table, plain, on_grid, effort.reach / jnp.diff(at.u).max())
        # Where the grid has few points in each cell, its peaks must favour neither corner.
        if smoother == EMPIRICAL and center != "mean" and len(column) > GRID_SIZE // 2:
            middles = middle_of_cell(at.u, len(column))
            centre = centre._replace(table=copula.cdf(Grid(middles, middles)).astype(table.dtype))
        return centre, effort, located

    return lax.map(lambda x: prepare(*x), (sweep.bandwidths, tables))
