"""A beam search for the largest absolute value of a rough surface.

Each candidate is the middle of a cell. A level cuts the best candidates' cells into 5 x 5, whose
middles are the next candidates. Cells never overlap, and a cell's own middle stays in the running.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import places_of_largest
from jaxcop.supremum.sweeps.banded_weights import window

GRID_SIZE = 101  # of the tables of centres and scales
STEP = 1 / (GRID_SIZE - 1)
BEAM = 16  # the most candidates at a level, for one surface
SIDE = 5
MIDDLE = SIDE // 2
LEVELS = 5

# From the cells' (2, SIDE, candidates, samples) axes, and the number of candidates before them, to
# the (..., SIDE, SIDE, candidates, samples) values. Leading axes are for several surfaces.
CellValues = Callable[[Array, Array], Array]
State = TypeVar("State")


class Level(NamedTuple):
    values: Array  # (..., points, samples)
    middles: Array  # (2, candidates, samples)
    step: Array  # between the points, as (1 or 2, 1, 1)

    @classmethod
    def cut(
        cls, cell_values: CellValues, middles: Array, step: Array, beam: Array, group: int
    ) -> Self:
        """The cells round the first `beam` of `middles`, which are taken `group` at a time."""
        width, samples = middles.shape[1:]
        offsets = step * (jnp.arange(SIDE, dtype=middles.dtype) - MIDDLE)[None, :, None]

        @jax.jit  # so that asking for its shape does not trace it twice
        def of_group(first: Array) -> Array:
            axes = window(middles, first, group, 1)[:, None] + offsets[..., None]
            # A point outside the square would repeat one on its edge.
            inside = jnp.abs(axes - 0.5) < 0.5 + step[..., None] / 2
            wanted = (first + jnp.arange(group) < beam)[None, None, :, None]
            wanted &= inside[0, :, None] & inside[1, None]
            cells = cell_values(jnp.clip(axes, 0, 1), first)
            return jnp.where(lax.broadcast_to_rank(wanted, cells.ndim), cells, 0)

        def add_group(index: Array, found: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(
                found, of_group(index * group), index * group, -2
            )

        first = jnp.zeros_like(beam)
        if group == width:
            found = of_group(first)
        else:
            none = jnp.zeros(
                (*of_group.eval_shape(first).shape[:-2], width, samples), middles.dtype
            )
            found = lax.fori_loop(first, -(-beam // group), add_group, none)
        return cls(found.reshape(*found.shape[:-4], -1, samples), middles, step)

    def largest(self) -> Array:
        """The (..., 1, samples) sizes. A CPU is slow to reduce a long axis with few columns."""
        cells = jnp.abs(self.values).reshape(
            *self.values.shape[:-2], SIDE**2, *self.middles.shape[1:]
        )
        best = functools.reduce(jnp.maximum, (cells[..., k, :, :] for k in range(SIDE**2)))
        return best.max(axis=-2, keepdims=True)

    def points(self, indices: Array) -> Array:
        """Those of (count, samples) `indices`, with u and v on a new first axis."""
        width = self.middles.shape[1]
        middles = jnp.take_along_axis(self.middles, indices[None] % width, axis=1)
        moves = jnp.stack([indices // (width * SIDE), indices // width % SIDE]) - MIDDLE
        return jnp.clip(middles + self.step * moves.astype(middles.dtype), 0, 1)

    def summit(self, is_jagged: Array) -> Array:
        """The (2, samples) point of one surface's largest size, by a parabola along each axis."""
        width, dtype = self.middles.shape[1], self.values.dtype
        best = places_of_largest(jnp.abs(self.values), 1, 1, axis=0)
        point = self.points(best)[:, 0]
        strides = jnp.array([[width * SIDE], [width]], best.dtype)
        own = best // strides % SIDE
        inward = jnp.clip(own, 1, SIDE - 2) - own
        three = (best + inward * strides)[None] + jnp.arange(-1, 2)[:, None, None] * strides[None]
        sizes = jnp.abs(jnp.take_along_axis(self.values[None], three, axis=1))
        bend = 2 * sizes[1] - sizes[0] - sizes[2]
        shift = inward.astype(dtype) + (sizes[2] - sizes[0]) / (2 * bend)
        # Points outside the square hold 0.
        is_sound = (bend > 0) & (sizes.min(axis=0) > 0) & ~is_jagged
        return jnp.clip(
            point + self.step[:, 0] * jnp.where(is_sound, jnp.clip(shift, -0.5, 0.5), 0), 0, 1
        )


def descend(
    take_level: Callable[[Array, Array, Array, State], State], beams: Array, state: State
) -> State:
    """Call take_level(depth, beam, next beam, state) up to the first level with no candidates."""
    levels, beams = len(beams), jnp.pad(beams * jnp.cumprod(beams > 0, dtype=beams.dtype), (0, 1))

    def if_wanted(depth: Array, state: State) -> State:
        beam, following = beams[depth], beams[depth + 1]
        return lax.cond(beam > 0, lambda: take_level(depth, beam, following, state), lambda: state)

    return lax.fori_loop(0, levels, if_wanted, state)


def zoom(
    on_cells: Callable[[Array], Array],
    points: Array,
    beams: Array,
    group: int = BEAM,
    step: Array | float = STEP,
) -> tuple[Array, Array]:
    """Each sample's best value on one surface, and its point as (2, samples).

    The (2, BEAM, samples) `points` have the best first. They are `step` apart, which may differ by
    axis. Level k takes `beams[k]` candidates, and the first must take some.
    """

    def take_level(_: Array, beam: Array, following: Array, state: tuple) -> tuple:
        level = Level.cut(lambda axes, _: on_cells(axes), state[1], state[2] / SIDE, beam, group)
        best = places_of_largest(jnp.abs(level.values), BEAM, jnp.maximum(following, 1), axis=0)
        return (
            jnp.take_along_axis(level.values, best[:1], axis=0)[0],
            level.points(best),
            level.step,
        )

    steps = jnp.asarray(step, points.dtype).reshape(-1, 1, 1)
    value, points, _ = descend(take_level, beams, (jnp.zeros_like(points[0, 0]), points, steps))
    return value, points[:, 0]
