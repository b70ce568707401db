"""What a search works out once, before any sample is drawn."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid
from jaxcop.distribution.bandwidth.forms import PerAxis, leading, on_axis
from jaxcop.distribution.smoothers import EMPIRICAL, Smoother
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.region import Region, mesh
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.anchors import Anchors, anchors_at_once
from jaxcop.supremum.square.beam_widths import Effort
from jaxcop.supremum.square.cells import Bandwidth, locate
from jaxcop.supremum.square.centre import Ridge, SquareCentre, at_nearest, interpolate
from jaxcop.supremum.square.moments import RankCells, first_grid_size
from jaxcop.supremum.square.probes import Probes
from jaxcop.supremum.square.rank_corners import middle_of_cell
from jaxcop.supremum.square.zoom import GRID_SIZE
from jaxcop.supremum.sweeps.sweep import Sweep


@jax.jit(static_argnames=["center", "is_whole"])
def prepare(
    sweep: Sweep,
    copula: Copula,
    tables: Array,
    center: str,
    region: Region,
    scales: Array | None,
    is_whole: bool,
) -> tuple[RankCells, Ridge, Bandwidth, Anchors]:
    """`tables` are the centres on the grid of the `sweep`."""
    smoother, at, column = sweep.smoother, sweep.at, sweep.sorted_values[:, 0]
    assert isinstance(at, Grid)
    exact = copula.cdf(at).astype(tables.dtype)
    on_grid = None if center == "copula" else exact
    n, fixed_region = len(column), lax.stop_gradient(region)
    size = first_grid_size(smoother, n)
    places = jnp.linspace(0, 1, size, dtype=tables.dtype)
    ranks = RankCells.of(fixed_region.points(places), n, is_whole)
    probes = Probes.of(fixed_region, lax.stop_gradient(copula), n, scales is not None)
    ridge = lax.stop_gradient(Ridge.of(copula, exact, scales, probes.noise.max() / n**0.5))
    first_grid = mesh(jnp.stack([places, places]))[:, None]
    missed = ridge.on_cells(fixed_region, first_grid)

    def at_bandwidth(h: Array | PerAxis, table: Array) -> Bandwidth:
        located, plain = smoother.locate(at.u, column, leading(h)), on_grid
        if center == "mean":  # It has the steps of the ranks, and so have the estimates' margins.
            points = lax.broadcast(located[:, None], (2,))
            margins = sums.estimates(smoother, h, column[None, None], points)[1][..., 0]
            plain = copula.cdf(Grid(*jnp.clip(margins, 0, 1))).astype(table.dtype)
        fixed_h, fixed_located = lax.stop_gradient((h, located))
        effort = Effort.of(smoother, fixed_h, n, probes, 1 / (size - 1))
        centre = SquareCentre.of(table, plain, on_grid, effort.reach / jnp.diff(at.u).max())
        # Where the grid has few points in each cell, its peaks must favour neither corner.
        if smoother == EMPIRICAL and center != "mean" and n > GRID_SIZE // 2:
            middles = middle_of_cell(at.u, n)
            centre = centre._replace(table=copula.cdf(Grid(middles, middles)).astype(table.dtype))
        axis = locate(smoother, fixed_region, fixed_located, places, n)
        lines = jax.vmap(partial(ranks.lines, smoother, axis))(jnp.stack(jax.tree.leaves(fixed_h)))
        values = interpolate(centre.table, first_grid) + centre.follows_copula * missed
        first = values[0, 0], at_nearest(centre.doubts, first_grid[:, 0])
        if center == "copula":  # The deviation then has the ridge too.
            effort = effort._replace(is_rough=effort.is_rough | ridge.is_sharp)
        return Bandwidth(h, centre, first, effort, located, (lines[0], lines[-1].T))

    bandwidths = for_each(lambda x: at_bandwidth(*x), (sweep.bandwidths, tables))
    truth = lax.stop_gradient(copula) if center == "copula" else None
    anchors = _anchors(smoother, lax.stop_gradient(bandwidths), n, probes, truth)
    return ranks, ridge, bandwidths, anchors


def _anchors(
    smoother: Smoother, bandwidths: Bandwidth, n: int, probes: Probes, truth: Copula | None
) -> Anchors:
    """Deviations from the `truth` have a bias, which must be blended as closely as their noise."""
    h = bandwidths.h
    widths = on_axis(h, 0) * on_axis(h, 1)
    if len(widths) <= anchors_at_once(n):
        return Anchors.all(len(widths), widths.dtype)
    features = probes.features(smoother, h, n)
    # Most windows narrower than a rank's step are empty, but the supremum is beside a row.
    sizes = jnp.sqrt(jnp.minimum(2 * n * bandwidths.effort.reach, 1))
    if truth is not None:
        biases = probes.biases(smoother, h, n, truth)
        # A bias counts where it is largest, which is along about one line of the places.
        features = jnp.hstack([features, biases / len(probes.u) ** 0.5])
        sizes += jnp.abs(biases).max(axis=1)
    return Anchors.of(widths, features, sizes, anchors_at_once(n))
