"""The supremum over a region: the peaks of a first grid, a zoom on those, and one exact value.

A density's deviation is noise at the scale of h, so its first grid must be as fine. The grid is
made of tiles of one size, whose number alone depends on the bandwidth.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.separable import Separable
from jaxcop.montecarlo.limits import planned_device
from jaxcop.numerics.branches import if_any
from jaxcop.samples.sample import Sample
from jaxcop.supremum.centres import Centre
from jaxcop.supremum.mapping import for_each, in_batches
from jaxcop.supremum.region import Region, as_points, mesh
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.square.centre import at_nearest, discounted
from jaxcop.supremum.square.zoom import BEAM, GRID_SIZE, zoom
from jaxcop.supremum.targets.base import Target, one_of, stack_of
from jaxcop.supremum.tiles import spikes
from jaxcop.supremum.tiles.centre_table import CentreTable
from jaxcop.supremum.tiles.peaks import Candidates
from jaxcop.supremum.tiles.roughness import Fineness
from jaxcop.supremum.tiles.sketches import Batch, Sketches

# Both are even, so that no point of a first grid falls on u = 1/2, where an estimate may jump.
_TILE, _LARGE_TILE = 32, 100
_SMALL_TABLE = 51
# Counts in cells misjudge a peak by up to a tenth, so at least this many are measured on the rows.
_REMEASURED = 6
# The least candidates at each level. A pilot shows how rough a surface is on the whole, and may
# miss a sharp peak, or one on a corner, as a spline's are.
_IF_SMOOTH, _IF_SHARP, _IF_CORNERED = (1, 0, 0, 0, 0), (4, 0, 0, 0, 0), (8, 8, 0, 0, 0)
# A step function's peak is at one corner of a step, which a grid may miss by a whole jump.
_TILES_FOR_STEPS = 4
# A centre is computed anew at the point found if its table may be off by this share of a supremum.
_TABLE_TOLERANCE = 0.002


class Guide(NamedTuple):
    """What a search knows at one bandwidth before it sees a sample."""

    centre: CentreTable
    log_scales: Array | None
    may_spike: Array | None
    fineness: Fineness | None = None


@pytree_dataclass
class RegionSearch:
    target: Target = static()
    copula: Copula
    centre: Centre
    scale: Scale | None
    region: Region
    n: int = static()
    are_ranks: bool = static()  # whether the samples are known to be ranks with no ties

    def separable(self, h: Any) -> Separable | None:
        return self.target.separable(h, self.n, self.are_ranks)

    def batch(self, samples: Sample, h: Any, guides: Guide) -> Batch:
        batch = Batch.of(samples, self.separable(h))
        if guides.may_spike is None:
            return batch
        copula, region, values = lax.stop_gradient((self.copula, self.region, samples.values))
        lonely = partial(for_each, partial(spikes.Lonely.of, copula, region), values)
        unused = spikes.Lonely.none(len(values), values.dtype)
        return batch._replace(lonely=lax.cond(guides.may_spike.any(), lonely, lambda: unused))

    def _side(self, h: Any) -> int:
        is_brownian = self.target.name == "cdf" and self.target.grids_are_cheap(h, self.n)
        return _LARGE_TILE if is_brownian else _TILE

    def _group(self, h: Any) -> int:
        """The candidates that are zoomed at once. Each call of most estimators has a fixed cost."""
        return 1 if self.separable(h) is not None and planned_device().is_cpu else 4

    def centres(self, bandwidths: Any) -> Array:
        """The tables that `guide` takes."""
        is_cheap = self.target.grids_are_cheap(one_of(bandwidths), self.n)
        return self.centre(self.region.grid(GRID_SIZE if is_cheap else _SMALL_TABLE), bandwidths)

    def guide(self, table: Array, h: Any, pilot: Sample) -> Guide:
        grid = self.region.grid(len(table))
        scales = None if self.scale is None else self.scale.at(grid, h)
        truth, jumps = self.target.truth(self.copula, grid), self.target.jumps_at_half
        centre = CentreTable.of(table, truth, 1.0 if scales is None else scales, grid.u, jumps)
        width = self.target.spike_width(h)
        may_spike = None if width is None else spikes.may_be_alone(self.copula, grid, width, self.n)
        guide = Guide(centre, None if scales is None else jnp.log(scales), may_spike)
        fixed, fixed_guide, h, pilot = lax.stop_gradient((self, guide, h, pilot))
        form = fixed.separable(h)
        sketches = Sketches.of(self.target, Batch.of(stack_of(pilot), form), h, form)

        def deviations(u: Array, v: Array) -> Array:
            estimates = sketches.on_grid(Grid(fixed.region.points(u), fixed.region.points(v)))[0]
            places = jnp.stack(jnp.meshgrid(u, v, indexing="ij"))
            return fixed._deviations(fixed_guide, h, estimates, places)

        least = jnp.array(
            _IF_CORNERED if form is None else _IF_SMOOTH if form.is_smooth else _IF_SHARP
        )
        least = least if may_spike is None else jnp.where(may_spike, jnp.array(_IF_SHARP), least)
        rows = fixed.region.places(pilot.values)
        fineness = Fineness.of(deviations, self._side(h), rows, least)
        if self.target.has_steps:
            fineness = fineness._replace(tiles=jnp.maximum(fineness.tiles, _TILES_FOR_STEPS))
        return guide._replace(fineness=fineness)

    def _exact_centres(self, h: Any, coordinates: Array) -> Array:
        return self.centre(as_points(coordinates), stack_of(h)).reshape(coordinates.shape[1:])

    def _centres(self, guide: Guide, h: Any, places: Array) -> Array:
        coordinates = self.region.points(places)
        if self.centre.is_rough:
            return self._exact_centres(h, coordinates)
        rest = guide.centre.rest_at(places, coordinates[0])

        def with_truth() -> Array:
            return rest + self.target.truth(self.copula, as_points(coordinates)).reshape(rest.shape)

        return lax.cond(guide.centre.follows_truth, with_truth, lambda: rest)

    def _deviations(self, guide: Guide, h: Any, estimates: Array, places: Array) -> Array:
        """For estimates at (2, ...) places, which samples on further leading axes may share."""
        shared = partial(lax.broadcast_to_rank, rank=estimates.ndim)
        deviations = estimates - shared(self._centres(guide, h, places))
        if not self.centre.can_be_recomputed:
            deviations = discounted(deviations, shared(at_nearest(guide.centre.doubts, places)))
        if self.scale is None:
            return deviations
        scales = self.scale.on_cells(guide.log_scales, self.region, places[:, None], h)[0, 0]
        return deviations / shared(scales)

    def _on_cells(self, guide: Guide, sketches: Sketches, axes: Array) -> Array:
        estimates = sketches.on_cells(self.region.points(axes))
        return self._deviations(guide, sketches.h, estimates, mesh(axes))

    def _peaks(self, guide: Guide, sketches: Sketches, steps: Array) -> Candidates:
        assert guide.fineness is not None
        side, (tiles, beams, *_) = self._side(sketches.h), guide.fineness
        measured = _REMEASURED if sketches.form and sketches.form.is_smooth else BEAM
        wanted = jnp.maximum(beams[0], measured) if sketches.counts_tiles else beams[0]

        def add_tile(index: Array, best: Candidates) -> Candidates:
            corner = jnp.stack(jnp.divmod(index, tiles[1])) * side
            axes = (corner[:, None] + jnp.arange(side)[None]).astype(steps.dtype) * steps[:, None]
            estimates = sketches.on_tile(Grid(*self.region.points(axes)), tiles.prod() == 1)
            deviations = self._deviations(guide, sketches.h, estimates, mesh(axes))
            return best.with_tile(deviations, axes, wanted)

        none = Candidates.none(len(sketches.batch.samples.values), steps.dtype)
        best = lax.fori_loop(0, tiles.prod(), add_tile, none)
        if not sketches.counts_tiles:
            return best
        exact = self._on_cells(guide, sketches, best.places[:, None, :measured])[0, 0]
        return best.with_sizes(exact, wanted)

    def _find(self, guide: Guide, h: Any, batch: Batch) -> Array:
        """Each sample's best (2, samples) place. It is NaN if an estimate on the way was."""
        assert guide.fineness is not None
        sketches = Sketches.of(self.target, batch, h, self.separable(h))
        steps = 1 / (guide.fineness.tiles * self._side(h) - 1).astype(self.region.ends.dtype)
        peaks = self._peaks(guide, sketches, steps)

        def refine(group: tuple[Batch, Any, Candidates]) -> Array:
            own = sketches._replace(batch=group[0], fits=group[1])
            return self._refine(guide, own, group[2], steps).T

        found = in_batches(refine, (batch, sketches.fits, peaks), batch.together).T
        return jnp.where(jnp.isnan(peaks.heights[:1]), jnp.nan, found)

    def _refine(self, guide: Guide, sketches: Sketches, peaks: Candidates, steps: Array) -> Array:
        """Zoom in on the peaks, and round any lonely row that may be on a higher spike."""
        assert guide.fineness is not None
        on_cells, lonely = partial(self._on_cells, guide, sketches), sketches.batch.lonely

        def zoom_in(places: Array, beams: Array) -> tuple[Array, Array]:
            return zoom(on_cells, places, beams, self._group(sketches.h), steps)

        if lonely is None:
            return zoom_in(peaks.places, guide.fineness.beams)[1]
        width = self.target.spike_width(sketches.h)
        return spikes.highest(zoom_in, on_cells, peaks, guide.fineness.beams, lonely, width, steps)

    def _estimates(self, h: Any, batch: Batch, coordinates: Array) -> Array:
        """At each sample's own point. A separable form is as exact as any, except on a spike."""

        def as_defined() -> Array:
            each = batch.samples, coordinates.T[:, None]
            return for_each(lambda x: self.target.estimate(x[0], x[1], h)[0], each, batch.together)

        def from_products() -> Array:
            sketches = Sketches.of(self.target, batch, h, self.separable(h))
            return sketches.on_cells(coordinates[:, None, None])[0, 0, 0]

        if batch.lonely is None or batch.positions is None:
            estimates = (as_defined if batch.positions is None else from_products)()
        else:
            are_alone = batch.lonely.are_alone(self.target.spike_width(h))
            estimates = if_any(are_alone.any(), as_defined, from_products)
        return jax.vmap(Sample.unless_missing)(batch.samples, estimates)

    def worst(self, guide: Guide, h: Any, batch: Batch) -> Supremum:
        """The search only proposes. The value is the estimator's own at the point proposed."""
        assert guide.fineness is not None
        places = RegionSearch._find(*lax.stop_gradient((self, guide, h, batch)))
        is_blind, places = jnp.isnan(places[0]), jnp.nan_to_num(places, nan=0.25)
        coordinates = self.region.points(places)

        from_table = partial(self._centres, guide, h, places)
        if self.centre.can_be_recomputed and not self.centre.is_rough:
            is_sound = guide.centre.error <= _TABLE_TOLERANCE * guide.fineness.size
            is_sound &= jnp.all(coordinates[0] != 0.5) | (not self.target.jumps_at_half)
            centres = if_any(~is_sound, partial(self._exact_centres, h, coordinates), from_table)
        else:
            centres = from_table()
        values = jnp.abs(self._estimates(h, batch, coordinates) - centres)
        values = values if self.scale is None else values / self.scale.at(coordinates.T, h)
        return Supremum(jnp.where(is_blind, jnp.nan, values), coordinates.T)
