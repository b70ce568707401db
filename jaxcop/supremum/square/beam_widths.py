"""How far and how widely to zoom at a bandwidth, read off the weight function itself.

Nothing here knows the method, so a user's smoother is treated like a built-in one.
"""

import math
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.distribution.bandwidth.forms import PerAxis
from jaxcop.distribution.smoothers import Smoother
from jaxcop.supremum.region import Region
from jaxcop.supremum.square.zoom import BEAM, LEVELS, SIDE, STEP

_PLACES = np.linspace(0.02, 0.98, 17)
_DISTANCES = np.geomspace(1e-7, 1, 161)
# Past this roughness, neighbouring cells are about as unlike as if the weight jumped.
_ROUGH = 0.6
# Zooming stops once the share of the supremum that is still to gain falls below this.
_NEGLIGIBLE = 0.002
# That share on the first grid, for weights that jump. It falls as the root of the step.
_LOSS_ON_GRID = 0.08


class Effort(NamedTuple):
    reach: Array  # Further than this from u, a weight is as good as 0 or 1.
    beams: Array  # the candidates at each level

    @classmethod
    def of(cls, smoother: Smoother, h: Array | PerAxis, n: int, region: Region) -> Self:
        if isinstance(h, PerAxis):
            both = jax.vmap(lambda h: cls.of(smoother, h, n, region))(jnp.stack([h.h_u, h.h_v]))
            return jax.tree.map(lambda leaf: leaf.max(axis=0), both)
        steps = STEP / SIDE ** np.arange(LEVELS)
        roughness = jax.vmap(partial(_roughness, smoother, h, n, region))(
            jnp.asarray(steps, h.dtype)
        )
        # Between two ranks only the centre moves, so cells finer than that gain little.
        loss = jnp.minimum(_LOSS_ON_GRID * np.sqrt(steps / STEP) * roughness, steps * math.sqrt(n))
        beams = 2 * jnp.clip(jnp.ceil(BEAM / 2 * roughness / _ROUGH), 1, BEAM // 2)
        wanted = (loss > _NEGLIGIBLE).at[0].set(True)
        return cls(_reach(smoother, h, n, region), jnp.where(wanted, beams, 0).astype(jnp.int32))


def _rows_around_places(region: Region) -> tuple[Array, Array]:
    """Each place, and rows on both sides of it at every scale. No two places share a distance."""
    ratio = _DISTANCES[1] / _DISTANCES[0]
    distances = ratio ** np.linspace(0, 1, len(_PLACES), endpoint=False)[:, None] * _DISTANCES
    u = region.points(jnp.asarray(_PLACES[:, None], region.ends.dtype))
    return u, jnp.clip(u + jnp.asarray(np.hstack([-distances[:, ::-1], distances]), u.dtype), 0, 1)


def _roughness(smoother: Smoother, h: Array, n: int, region: Region, step: Array) -> Array:
    """The size of a weight's second difference over `step`: 1 for a jump, and 0 for a line."""
    u, rows = _rows_around_places(region)
    places = jnp.asarray(_PLACES[:, None], h.dtype)
    step = step * (region.points(places + STEP) - region.points(places - STEP)) / (2 * STEP)
    three = u[None] + step[None] * jnp.arange(-1, 2, dtype=h.dtype)[:, None, None]
    below, at, above = smoother.pairs(three, rows[None], h, n)
    return jnp.sqrt(jnp.mean(jnp.trapezoid((below - 2 * at + above) ** 2, rows) / (2 * step[:, 0])))


def _reach(smoother: Smoother, h: Array, n: int, region: Region) -> Array:
    u, rows = _rows_around_places(region)
    # What is left out then moves a deviation by less than a thousandth of itself.
    matters = jnp.abs(smoother.pairs(u, rows, h, n) - (rows <= u)) > 0.02 / math.sqrt(n)
    return 1.05 * jnp.where(matters, jnp.abs(rows - u), 0).max()
