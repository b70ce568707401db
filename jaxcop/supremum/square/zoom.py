"""A beam search for the largest absolute value of a rough surface.

Each candidate is the middle of a cell. A level cuts the best candidates' cells into 5 x 5, whose
middles are the next candidates. Cells never overlap, and a cell's own middle stays in the running.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import places_of_largest
from jaxcop.supremum.sweeps.banded_weights import window

GRID_SIZE = 101  # of the grid whose peaks start the search
STEP = 1 / (GRID_SIZE - 1)
BEAM = 16  # the most candidates at a level
SIDE = 5
MIDDLE = SIDE // 2
LEVELS = 5

# From the cells' (2, SIDE, candidates, samples) axes and the values at their middles to the
# (SIDE, SIDE, candidates, samples) values.
CellValues = Callable[[Array, Array], Array]


def zoom(
    cell_values: CellValues,
    values: Array,
    points: Array,
    beams: Array,
    group: int = BEAM,
    step: Array | float = STEP,
) -> tuple[Array, Array]:
    """Each sample's best value, and its point as (2, samples).

    `values` are (BEAM, samples), with the largest in size first, at (2, BEAM, samples) `points`
    that are `step` apart, which may differ by axis. Level k takes `beams[k]` candidates, `group` at
    a time, and the first level with none ends the search.
    """
    dtype, samples = values.dtype, values.shape[1]

    def descend(level: Array, step: Array, values: Array, points: Array) -> tuple[Array, ...]:
        step, beam = step / SIDE, beams[level]
        offsets = step * (jnp.arange(SIDE, dtype=dtype) - MIDDLE)[None, :, None]

        def cut_cells(index: Array, found: Array) -> Array:
            first = index * group
            axes = window(points, first, group, 1)[:, None] + offsets[..., None]
            cells = cell_values(jnp.clip(axes, 0, 1), window(values, first, group))
            # A point outside the square would repeat one on its edge.
            inside = jnp.abs(axes - 0.5) < 0.5 + step[..., None] / 2
            wanted = (first + jnp.arange(group) < beam)[None, None, :, None]
            cells = jnp.where(wanted & inside[0, :, None] & inside[1, None], cells, 0)
            return lax.dynamic_update_slice_in_dim(found, cells, first, 2)

        none = jnp.zeros((SIDE, SIDE, BEAM, samples), dtype)
        groups = 1 if group == BEAM else -(-beam // group)
        found = lax.fori_loop(0, groups, cut_cells, none).reshape(-1, samples)
        best = places_of_largest(jnp.abs(found), BEAM, jnp.maximum(beams[level + 1], 1), axis=0)
        parents = jnp.take_along_axis(points, best[None] % BEAM, axis=1)
        moves = jnp.stack([best // (BEAM * SIDE), best // BEAM % SIDE]) - MIDDLE
        points = jnp.clip(parents + step * moves.astype(dtype), 0, 1)
        return step, jnp.take_along_axis(found, best, axis=0), points

    def take_level(level: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        return lax.cond(beams[level] > 0, lambda: descend(level, *state), lambda: state)

    levels, beams = len(beams), jnp.pad(beams * jnp.cumprod(beams > 0, dtype=beams.dtype), (0, 1))
    steps = jnp.asarray(step, dtype).reshape(-1, 1, 1)
    _, values, points = lax.fori_loop(0, levels, take_level, (steps, values, points))
    return values[0], points[:, 0]


def from_peaks(values: Array, places: Array) -> tuple[Array, Array]:
    """One bandwidth's `Peaks`, as `zoom` takes them."""
    return values.T, places.T.astype(values.dtype) / (GRID_SIZE - 1)
