"""How fine a first grid, and how much zooming, a deviation needs, read off one pilot sample's.

Nothing here knows the estimator. Roughness is the root mean square of the deviation's second
difference over a step, as a share of the deviation's own.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.quadrature import constants
from jaxcop.supremum.square.zoom import BEAM, LEVELS, SIDE

MOST_POINTS = 2048  # of the first grid, along an axis
# Each offset is twice the last, so one more point gives the second difference of one more step.
_OFFSETS = np.r_[0, 2.0 ** np.arange(-15, -3)]
_STARTS, _LINES = np.linspace(0.013, 0.93, 8), np.linspace(0.07, 0.94, 5)
# More probes go through the rows nearest to these places, as a narrow kernel shows nowhere else.
_NEAR_ROWS = np.array([[0.2, 0.2], [0.7, 0.3], [0.35, 0.8], [0.8, 0.8]])
# A grid this rough loses about 2% of a smooth peak's height, and 8% of a Brownian one's.
_ON_FIRST_GRID = 0.4
# Zooming stops here, where the loss is about a tenth of that.
_NEGLIGIBLE = 0.025
# Neighbouring points are then nearly independent.
_UNRESOLVED = 1.2
# After the first level, a Brownian surface is this rough, and needs all of the candidates.
_BROWNIAN = 0.15


class Fineness(NamedTuple):
    tiles: Array  # along u and along v
    beams: Array  # the candidates at each level
    size: Array  # the pilot's largest deviation
    is_resolved: Array

    @classmethod
    def of(
        cls, deviations: Callable[[Array, Array], Array], side: int, rows: Array, least: Array
    ) -> Self:
        """`deviations` is the pilot's on the grid of two axes of places, and `rows` are its own.

        A tile has `side` points. A level is taken if its number in `least` is positive, and has no
        fewer candidates than the first number.
        """
        dtype = rows.dtype
        starts, lines, offsets, near = constants((_STARTS, _LINES, _OFFSETS, _NEAR_ROWS), dtype)
        nearest = jnp.abs(rows[None] - near[:, None]).sum(axis=-1).argmin(axis=1)
        chosen = jnp.clip(rows[nearest].T, 0, _STARTS[-1].item())
        probes = [(jnp.append(starts, x)[:, None] + offsets[None]).ravel() for x in chosen]
        across = [jnp.append(lines, x) for x in chosen]
        both = jnp.stack([deviations(probes[0], across[1]), deviations(across[0], probes[1]).T])
        both = jnp.nan_to_num(both.reshape(2, -1, len(offsets), len(across[0])), posinf=0, neginf=0)
        size = jnp.abs(both).max()
        both /= jnp.where(size > 0, size, 1)
        second = both[:, :, :1] - 2 * both[:, :, 1:-1] + both[:, :, 2:]
        squares = jnp.mean(second**2, axis=(1, 3)) / (jnp.mean(both**2) + 1e-12)
        logs = lax.cummax(jnp.log(squares + 1e-12) / 2, axis=1)
        log_steps = jnp.asarray(np.log(_OFFSETS[1:-1]), dtype)

        def along(logs: Array) -> tuple[Array, Array]:
            step = jnp.exp(jnp.interp(jnp.log(_ON_FIRST_GRID).astype(dtype), logs, log_steps))
            tiles = jnp.clip(jnp.ceil(1 / (step * side) - 1e-3), 1, MOST_POINTS // side)
            steps = 1 / (tiles * side - 1) / jnp.asarray(SIDE ** np.arange(LEVELS), dtype)
            return tiles.astype(jnp.int32), jnp.exp(jnp.interp(jnp.log(steps), log_steps, logs))

        tiles, by_level = jax.vmap(along)(logs)
        rough = by_level.max(axis=0)
        beam = jnp.clip(jnp.ceil(BEAM * rough[1] / _BROWNIAN), least[0], BEAM)
        beams = jnp.where((rough > _NEGLIGIBLE) | (least > 0), beam, 0).astype(jnp.int32)
        return cls(tiles, beams, size, rough[0] < _UNRESOLVED)
