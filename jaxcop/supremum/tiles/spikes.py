"""Where the log-quadratic fit has spikes that a first grid would miss.

If a window holds only a row or two, the fit to them is a needle or a blade, far narrower than the
kernel. Such rows lie where the true density is least.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid, as_rows
from jaxcop.density import probit
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import places_of_largest
from jaxcop.supremum.region import Region
from jaxcop.supremum.square.zoom import BEAM
from jaxcop.supremum.tiles.peaks import Candidates

# Where a window should hold so many rows, the chance that one is alone is under 1e-5.
_ENOUGH_ROWS = 5
# A blade is at least this share as high at its row as at its top.
_LEAST_SHARE = 0.5
_RARE_ROWS, _LONELY_ROWS = 64, 8
# With three others within so many standard deviations of the kernel, the fit is as smooth as it is.
_ALONE = 2.5
_FAR, _BLADE_REACH = 4.0, 1.5
_BEAMS = np.array([BEAM, 4, 2, 2, 0], np.int32)


def _log_probit_density(copula: Copula, points: Array) -> Array:
    return copula.logpdf(points) + probit.log_normal(probit.probit_points(points))


def may_be_alone(copula: Copula, grid: Grid, spread: Array, n: int) -> Array:
    """Whether a row may be, for a kernel whose standard deviation is `spread`."""
    least = jnp.exp(_log_probit_density(copula, as_rows(grid)).min())
    return 4 * math.pi * n * spread**2 * least < _ENOUGH_ROWS


def _largest(sizes: Array, count: int) -> Array:
    """Too few `sizes` repeat their last."""
    padded = jnp.pad(sizes, (0, max(count - len(sizes), 0)))
    return jnp.minimum(places_of_largest(padded[None], count, count, axis=1)[:, 0], len(sizes) - 1)


class Lonely(NamedTuple):
    """The rows of a sample that are furthest from three others."""

    places: Array  # (rows, 2)
    distances: Array  # to the third, on the probit scale
    depths: Array  # likewise to the region's border, which is negative outside it

    @classmethod
    def of(cls, copula: Copula, region: Region, values: Array) -> Self:
        places, z = region.places(values), probit.probit_points(values)
        is_near = jnp.all(jnp.abs(places - 0.5) < 0.55, axis=-1)
        rarity = jax.nn.softplus(-_log_probit_density(copula, values))
        rare = _largest(lax.optimization_barrier(jnp.where(is_near, rarity, 0)), _RARE_ROWS)
        s, t = lax.optimization_barrier(tuple(z.T))

        def to_third(points: Array) -> Array:
            own_s, own_t = lax.optimization_barrier(tuple(points.T[..., None]))
            squares = lax.optimization_barrier((s[None] - own_s) ** 2 + (t[None] - own_t) ** 2)
            last = jnp.zeros_like(own_s)
            for _ in range(3):
                further = lax.optimization_barrier(jnp.where(squares > last, squares, jnp.inf))
                last = further.min(axis=1, keepdims=True)
            return jnp.sqrt(last[:, 0])

        distances = jnp.where(is_near[rare], map_rows(to_third, z[rare], len(values)), 0)
        chosen = _largest(distances, _LONELY_ROWS)
        low, high = probit.probit(region.ends)
        depths = jnp.minimum(z[rare[chosen]] - low, high - z[rare[chosen]]).min(axis=1)
        return cls(jnp.clip(places[rare[chosen]], 0, 1), distances[chosen], depths)

    @classmethod
    def none(cls, samples: int, dtype: np.dtype) -> Self:
        return cls(*(jnp.zeros((samples, _LONELY_ROWS, *shape), dtype) for shape in ((2,), (), ())))

    def are_alone(self, width: Array | None) -> Array:
        assert width is not None
        return (self.distances > _ALONE * width) & (self.depths > -_BLADE_REACH * width)

    def may_cut_border(self, width: Array | None) -> Array:
        """Whether a blade from them may be high on the region's border, if not at the row."""
        assert width is not None
        return (self.distances > _FAR * width) & (jnp.abs(self.depths) < _BLADE_REACH * width)


def _cells_round(places: Array, steps: Array) -> Array:
    """The (2, BEAM, samples) middles of a block of cells, one of them at (2, samples) `places`."""
    side = math.isqrt(BEAM)
    moves = jnp.asarray(np.indices((side, side)).reshape(2, -1, 1) - 1, places.dtype)
    # The block is not symmetric, and reaches further towards the middle, where the other rows are.
    towards = jnp.where(places > 0.5, -1, 1)[:, None]
    return jnp.clip(places[:, None] + towards * moves * steps[:, None, None], 0, 1)


def highest(
    zoom_in: Callable[[Array, Array], tuple[Array, Array]],
    on_cells: Callable[[Array], Array],
    peaks: Candidates,
    beams: Array,
    lonely: Lonely,
    width: Array | None,
    steps: Array,
) -> Array:
    """The best (2, samples) place that `zoom_in` finds, from the peaks or round a suspect row."""
    rows, are_alone = lonely.places.T, lonely.are_alone(width).T
    values = if_any(are_alone.any(), lambda: on_cells(rows[:, None])[0, 0], lambda: 0 * rows[0])
    are_suspect = are_alone & (values > _LEAST_SHARE * peaks.heights[:1])
    are_suspect |= lonely.may_cut_border(width).T
    order = jnp.argsort(~are_suspect, axis=0)
    rows, counts = jnp.take_along_axis(rows, order[None], axis=1), are_suspect.sum(axis=0)

    # The peaks are turn -1 of the same loop, so that the zoom is compiled once.
    def improve(turn: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        places = jnp.where(turn < 0, peaks.places, _cells_round(rows[:, turn], steps))
        value, place = zoom_in(places, jnp.where(turn < 0, beams, _BEAMS))
        is_better = (turn < counts) & (jnp.abs(value) > best[0])
        return jnp.where(is_better, jnp.abs(value), best[0]), jnp.where(
            is_better[None], place, best[1]
        )

    none = jnp.zeros_like(values[0]), peaks.places[:, 0]
    return lax.fori_loop(-1, counts.max(), improve, none)[1]
