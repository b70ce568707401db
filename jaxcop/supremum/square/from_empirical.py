"""The largest distance of a sample's estimate from its own empirical copula."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import Grid
from jaxcop.distribution.bandwidth.forms import CdfBandwidth
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import EMPIRICAL, CdfMethod
from jaxcop.samples.sample import Sample
from jaxcop.supremum.region import Region
from jaxcop.supremum.result import Supremum, worst_of
from jaxcop.supremum.scale import Scale
from jaxcop.supremum.square.zoom import BEAM, LEVELS, SIDE, zoom
from jaxcop.supremum.sweeps.sweep import sorted_columns

# The empirical copula's jumps that are looked at along an axis, and the lines that cross them.
_MOST_JUMPS = 2048
_LINES = 96
_SCANS = 4


def _on_cells(surface: partial[Array], axes: Array) -> Array:
    """A function of a `Grid` on each cell, for one sample. One grid holds them all."""
    values = surface(Grid(axes[0].ravel(), axes[1].ravel())).reshape(SIDE, BEAM, SIDE, BEAM)
    return jnp.diagonal(values, axis1=1, axis2=3)[..., None]


@jax.jit
def from_empirical(
    smoother: CdfMethod,
    sample: Sample,
    bandwidths: CdfBandwidth,
    region: Region,
    scale: Scale | None,
) -> Supremum:
    """This difference is noise at the scale of h, so a coarse grid cannot tell where it peaks.

    It is nearly a function of u plus one of v, and is largest at a jump of the empirical copula.
    So a scan takes both sides of each jump in one axis, along a few lines of the other, and the
    next scan runs along the best of those.
    """
    n, dtype = len(sample), sample.dtype
    stride = -(-n // _MOST_JUMPS)
    # The supremum sits on a jump, and so moves with that row.
    jumps = sorted_columns(sample)[0][stride // 2 :: stride].T
    edges = jnp.broadcast_to(jnp.arange(2, dtype=dtype)[None], (2, 2))
    fine = jnp.hstack([jumps, jumps * (1 - 4 * jnp.finfo(dtype).eps), edges])
    lines = min(_LINES, fine.shape[1])

    def difference(sample: Sample, h: CdfBandwidth, ends: Array, at: Grid | Array) -> Array:
        at = jax.tree.map(lambda x: jnp.clip(x, *ends), at)
        values = estimate(smoother, sample, at, h) - estimate(EMPIRICAL, sample, at, ends[0])
        return values if scale is None else values / scale.at(at, h)

    def at_bandwidth(h: CdfBandwidth) -> Supremum:
        surface = partial(difference, *lax.stop_gradient((sample, h, region.ends)))

        def scan_both(v: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            u = fine[0, lax.top_k(jnp.abs(surface(Grid(fine[0], v))).max(axis=1), lines)[1]]
            table = surface(Grid(u, fine[1]))
            return fine[1, lax.top_k(jnp.abs(table).max(axis=0), lines)[1]], (u, table)

        even = region.grid(lines).u
        u, table = (x[-1] for x in lax.scan(scan_both, even, length=_SCANS // 2)[1])
        best = lax.top_k(jnp.abs(table).ravel(), BEAM)[1]
        rows, columns = jnp.divmod(best, table.shape[1])
        points = jnp.stack([u[rows], fine[1, columns]])[..., None]
        if stride > 1:
            beams = jnp.full(LEVELS - 2, BEAM)
            _, found = zoom(partial(_on_cells, surface), points, beams, step=stride / n)
            points = jnp.hstack([found[:, None], points])
        best = jnp.clip(points[:, :2, 0].T, *region.ends)
        return worst_of(difference(sample, h, region.ends, best), None, best)

    return jax.tree.map(sample.unless_missing, lax.map(at_bandwidth, bandwidths))
