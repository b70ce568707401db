"""Where each sample's deviation is largest at each bandwidth, from one search of the anchors."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.smoothers import Smoother
from jaxcop.montecarlo.limits import planned_device
from jaxcop.numerics.maxima import largest
from jaxcop.numerics.sorting import places_of_largest
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.region import Region, mesh
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.anchors import AnchorBatch, Anchors
from jaxcop.supremum.square.cells import Bandwidth, CellSums, Samples
from jaxcop.supremum.square.centre import Ridge, discounted, interpolate
from jaxcop.supremum.square.merits import merits_of, places_of_best
from jaxcop.supremum.square.moments import RankCells, on_grid
from jaxcop.supremum.square.zoom import SIDE, Level, descend

# A CPU takes so many at once. Rows whose length is a power of two would collide in its cache.
_CANDIDATES_ON_CPU = 6
# Besides what a finer level may add, a blend's peak may be this far short of its anchors' peaks.
_BLEND_SLACK = 0.015


def _levels_and_beams(batch: AnchorBatch, own: Array) -> tuple[Array, Array]:
    """The levels that each bandwidth needs, and the candidates of each anchor at each level.

    A blend goes as deep as either of its anchors would alone, with `own` candidates.
    """
    needs = jnp.where(batch.serves[:, None], own[batch.ends].max(axis=1), 0)
    asked = jnp.zeros_like(own).at[batch.ends].max(needs[:, None])
    # An anchor takes the first few candidates, among which are the other anchors' best too.
    others = jnp.sum(asked > 0, axis=0, dtype=own.dtype)[None]
    beams = jnp.where(asked > 0, jnp.where(own > 0, own, asked) + others, 0)
    return jnp.sum(needs > 0, axis=1), beams


class Proposals(NamedTuple):
    smoother: Smoother
    region: Region
    center: str
    ranks: RankCells
    ridge: Ridge
    bandwidths: Bandwidth  # stacked
    scale: Scale | None
    scales: Array | None  # on the centres' grid
    pooled: Array | None

    @property
    def _size(self) -> int:
        return len(self.ranks.below)

    @property
    def _width(self) -> int:
        """The most candidates: about as many as the first grid has lines."""
        return self._size // _CANDIDATES_ON_CPU * _CANDIDATES_ON_CPU

    def _divisors(self, axes: Array) -> Array:
        """The scale on small grids of places."""
        if self.scale is None or self.scales is None:
            return jnp.ones((1,) * axes.ndim, axes.dtype)
        return self.scale.on_cells(jnp.log(self.scales), self.region, axes, None)

    def _start(
        self, anchors: Array, slacks: Array, permutations: Array, wanted: Array
    ) -> tuple[Array, ...]:
        """The first grid's best places, deviations and empirical copulas, and which have NaN."""
        centres, doubts = (table[anchors] for table in self.bandwidths.first_centre)
        doubts *= self.pooled is None  # A mean of few is rough, and a zoom does not interpolate it.
        left, right = (lines[anchors] for lines in self.bandwidths.lines)
        axes = lax.broadcast(jnp.linspace(0, 1, self._size, dtype=centres.dtype), (2,))
        weights = 1 / self._divisors(mesh(axes)[:, None])[0]

        def of_sample(permutation: Array) -> tuple[Array, ...]:
            moments = self.ranks.moments(permutation)
            deviations = discounted(on_grid(left, moments, right) - centres, doubts)
            sizes = jnp.abs(deviations * weights).reshape(len(centres), -1)
            best = largest(sizes, 1)
            # Past the last ranks a deviation has a spike of up to 2 / n, which the grid misses.
            merits = merits_of(sizes, best[:, None], slacks).at[-1].set(1)
            return merits, deviations, self.ranks.empirical(moments), jnp.isnan(best)

        merits, deviations, empirical, are_nan = for_each(of_sample, permutations)
        best = places_of_best(merits, self._width, wanted)
        places = jnp.stack(jnp.divmod(best, self._size)).astype(merits.dtype) / (self._size - 1)
        return places, deviations, empirical, are_nan

    def _pooled(self, dtype: jnp.dtype) -> Samples | None:
        if self.pooled is None:
            return None
        empirical = for_each(lambda x: self.ranks.empirical(self.ranks.moments(x)), self.pooled)
        return Samples(sums.partners_of(self.pooled, dtype), empirical)

    def _search(
        self, batch: AnchorBatch, permutations: Array, partners: Array, places: Array
    ) -> Array:
        """`places`, with those of the bandwidths that this batch of anchors serves."""
        effort = jax.tree.map(lambda leaf: leaf[batch.anchors], self.bandwidths.effort)
        count, dtype, width = len(batch.anchors), partners.dtype, self._width
        last, beams = _levels_and_beams(batch, effort.beams)
        beams = jnp.minimum(beams, width)
        slacks = jnp.where(beams > 0, effort.losses + _BLEND_SLACK, 0)

        middles, grids, empirical, are_nan = self._start(
            batch.anchors, slacks[:, 0], permutations, beams[:, 0].max()
        )
        samples = Samples(partners, empirical)
        given = self.smoother, self.region, self.center, self.bandwidths, self.ranks.below
        cells = CellSums(*given, samples, self._pooled(dtype))

        def cell_values(depth: Array, axes: Array, first: Array) -> Array:
            missed = self.ridge.on_cells(self.region, axes)

            def of_anchor(index: Array) -> Array:
                which = jnp.arange(len(grids), dtype=jnp.int32)[None] * count + index
                way = (first < beams[index, depth]) * (1 + effort.is_rough[index])
                # An accelerator takes every way, and must not sum the wide windows that none needs.
                reach = jnp.where(way == 2, effort.reach[index], 0)
                ways = (
                    lambda: jnp.zeros((SIDE, SIDE, *axes.shape[2:]), dtype),
                    lambda: interpolate(grids, axes, which=which),
                    lambda: cells.deviations(batch.anchors[index], reach, axes, missed),
                )
                return lax.switch(way, ways)

            values = for_each(of_anchor, jnp.arange(count, dtype=jnp.int32))
            return values / self._divisors(axes)[None]

        def take_level(depth: Array, beam: Array, following: Array, state: tuple) -> tuple:
            middles, step, places = state
            group = _CANDIDATES_ON_CPU if planned_device().is_cpu else width
            values = functools.partial(cell_values, depth)
            level = Level.cut(values, middles, step / SIDE, beam, group)

            def propose(each: tuple[Array, ...]) -> Array:
                ends, share, is_last, so_far = each

                def best() -> Array:
                    blend = (1 - share) * level.values[ends[0]] + share * level.values[ends[1]]
                    return level._replace(values=blend).summit(effort.is_jagged[ends, depth].any())

                return lax.cond(is_last, best, lambda: so_far)

            places = for_each(propose, (batch.ends, batch.shares, last == depth + 1, places))

            def next_middles() -> Array:
                merits = merits_of(level.values, level.largest(), slacks[:, depth + 1])
                return level.points(places_of_largest(merits, width, following, 0))

            return lax.cond(following > 0, next_middles, lambda: middles), level.step, places

        step = jnp.full((1, 1, 1), 1 / (self._size - 1), dtype)
        places = descend(take_level, beams.max(axis=0), (middles, step, places))[2]
        # A NaN on the grid leaves the search blind, so no place that it finds can be trusted.
        is_blind = are_nan.T[batch.ends].any(axis=1)
        return jnp.where((batch.serves[:, None] & is_blind)[:, None], jnp.nan, places)

    def places(self, anchors: Anchors, permutations: Array, partners: Array) -> Array:
        """As (bandwidths, 2, samples)."""

        def add_batch(index: Array, places: Array) -> Array:
            return self._search(anchors.batch(index), permutations, partners, places)

        none = jnp.zeros((len(anchors.shares), 2, len(permutations)), partners.dtype)
        return lax.fori_loop(0, anchors.batches, add_batch, none)
