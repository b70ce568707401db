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
from jaxcop.supremum.square.probes import Probes
from jaxcop.supremum.square.zoom import LEVELS, SIDE

# A point's neighbours within half a step rise above it by about this share of the root mean square
# of the deviation's second difference: for a Brownian surface, and for a smooth one.
_RISE_IF_ROUGH, _RISE_IF_SMOOTH = 0.7, 0.15
# Zooming stops once the share of the supremum that is still to gain falls below this.
_NEGLIGIBLE = 0.0025
# Up to this second difference, a polynomial through the first grid shows a peak as the rows do.
_SMOOTH = 0.06
_RANKS_SHOW, _LOSS_TO_RANKS = 3.3, 0.1  # The first is n times a typical supremum.
_JAGGED = 0.4  # a weight's second difference
# The candidates that a level needs, as a polynomial in the share that is still to gain.
_CANDIDATES = np.array([4000, 500, 6])


class Effort(NamedTuple):
    reach: Array  # Further than this from u, a weight is as good as 0 or 1.
    losses: Array  # the share of the supremum that may be still to gain before each level
    beams: Array  # the candidates at each level
    is_rough: Array  # whether the first grid is too coarse to interpolate
    is_jagged: Array  # whether each level is too coarse for a parabola through its points

    @classmethod
    def of(
        cls, smoother: Smoother, h: Array | PerAxis, n: int, probes: Probes, step: float
    ) -> Self:
        """For a first grid whose places are `step` apart."""
        if isinstance(h, PerAxis):
            of_axis = partial(cls.of, smoother, n=n, probes=probes, step=step)
            both = jax.vmap(of_axis)(jnp.stack([h.h_u, h.h_v]))
            return jax.tree.map(lambda leaf: leaf.max(axis=0), both)
        steps = jnp.asarray(step / SIDE ** np.arange(LEVELS + 1), h.dtype)
        roughness, bends, worst = jax.vmap(partial(_second_differences, smoother, h, n, probes))(
            steps
        )
        rises = _RISE_IF_SMOOTH + (_RISE_IF_ROUGH - _RISE_IF_SMOOTH) * jnp.minimum(roughness, 1)
        # Between two ranks only the centre moves, so cells finer than that gain little.
        losses = jnp.minimum(rises * bends, steps * math.sqrt(n) / probes.noise.min())
        # Ranks end 1 / n short of an edge, which makes sharp peaks there of about that height.
        shows_ranks = probes.smoothed_noise(smoother, h, n) * math.sqrt(n) < _RANKS_SHOW
        losses = losses[:-1].at[0].add(shows_ranks * _LOSS_TO_RANKS)
        wanted = jnp.cumprod((losses > _NEGLIGIBLE).at[0].set(True), dtype=h.dtype)
        beams = wanted * jnp.polyval(_CANDIDATES.astype(h.dtype), jnp.minimum(losses, 1))
        reach = _reach(smoother, h, n, probes)
        beams = jnp.nan_to_num(beams, nan=1).astype(jnp.int32)
        is_rough = (worst[0] > _SMOOTH) | shows_ranks
        return cls(reach, losses, beams, is_rough, roughness[1:] > _JAGGED)


def _second_differences(
    smoother: Smoother, h: Array, n: int, probes: Probes, step: Array
) -> tuple[Array, Array, Array]:
    """Their size over `step`: a weight's, which is 1 for a jump, and a deviation's.

    The deviation's is a share of the supremum, on average and at the worst place.
    """
    steps = step * probes.stretch
    three = probes.u[None] + steps[None] * jnp.arange(-1, 2, dtype=h.dtype)[:, None, None]
    below, at, above = smoother.pairs(three, probes.rows[None], h, n)
    squares = jnp.sum(probes.widths * (below - 2 * at + above) ** 2, axis=1, keepdims=True)
    each = squares / (2 * steps), squares / (2 * probes.noise) ** 2
    roughness, bend = (jnp.sqrt(jnp.sum(probes.chances * x)) for x in each)
    return roughness, bend, jnp.sqrt((probes.chances * each[1]).max() / probes.chances.max())


def _reach(smoother: Smoother, h: Array, n: int, probes: Probes) -> Array:
    # What is left out then moves a deviation by less than a thousandth of itself.
    matters = jnp.abs(probes.smoothing(smoother, h, n)) > 0.02 / math.sqrt(n)
    return 1.05 * jnp.where(matters, jnp.abs(probes.rows - probes.u), 0).max()
