"""Slices, gathers and scatters. As in XLA, a window that is out of range moves in or is dropped."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import lax

from jaxcop.programs.operations.shapes import Axes
from jaxcop.programs.script import NeedsCompiler

_MODES = lax.GatherScatterMode


def static_slice(x: Any, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None) -> Any:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _window(x: Any, starts: Sequence[Any], sizes: Axes) -> tuple[slice, ...]:
    places = zip(starts, sizes, x.shape, strict=True)
    moved = ((min(max(int(start), 0), whole - size), size) for start, size, whole in places)
    return tuple(slice(start, start + size) for start, size in moved)


def dynamic_slice(x: Any, *starts: Any, slice_sizes: Axes) -> Any:
    return x[_window(x, starts, slice_sizes)]


def dynamic_update(x: Any, update: Any, *starts: Any) -> Any:
    updated = np.array(x)
    updated[_window(x, starts, update.shape)] = update
    return updated


def _starts(
    x: Any, indices: Any, numbers: Any, sizes: Axes
) -> tuple[dict[int, Any], dict[int, Any]]:
    """For each axis that is indexed, where the windows start: moved into range, and as given."""
    given = {axis: indices[..., k] for k, axis in enumerate(numbers.start_index_map)}
    starts = {
        axis: np.minimum(np.maximum(start, 0, dtype=np.intp), x.shape[axis] - sizes[axis])
        for axis, start in given.items()
    }
    batched = zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True)
    for axis, own in batched:
        starts[axis] = np.arange(x.shape[axis]).reshape(-1, *[1] * (indices.ndim - 2 - own))
    return starts, given


def gather(
    x: Any, indices: Any, *, dimension_numbers: Any, slice_sizes: Axes, mode: Any, fill_value: Any
) -> Any:
    if mode not in (_MODES.CLIP, _MODES.FILL_OR_DROP, _MODES.PROMISE_IN_BOUNDS) or not x.size:
        raise NeedsCompiler
    numbers, batch, is_filled = dimension_numbers, indices.shape[:-1], mode == _MODES.FILL_OR_DROP
    if x.ndim == 1 and numbers.start_index_map == (0,) and slice_sizes == (1,) and not is_filled:
        taken = x.take(indices[..., 0], mode="clip")
        return np.expand_dims(taken, numbers.offset_dims)
    starts, given = _starts(x, indices, numbers, slice_sizes)
    indexed, rest = sorted(starts), [axis for axis in range(x.ndim) if axis not in starts]
    # The indexed axes become one, whose rows `take` copies whole.
    table = x.transpose(*indexed, *rest)[(..., *(slice(slice_sizes[axis]) for axis in rest))]
    table = table.reshape(math.prod(table.shape[: len(indexed)]), *table.shape[len(indexed) :])
    rows, window = np.zeros(batch, np.intp), np.zeros((), np.intp)
    for axis in indexed:
        rows = rows * x.shape[axis] + starts[axis]
        window = window[..., None] * x.shape[axis] + np.arange(slice_sizes[axis])
    rows = rows.reshape(batch + (1,) * window.ndim)
    taken = np.asarray(table.take(rows + window if window.size > 1 else rows, axis=0))
    if is_filled:
        for axis, start in given.items():
            taken[starts[axis] != start] = fill_value

    dropped = {*numbers.collapsed_slice_dims, *numbers.operand_batching_dims}
    kept = [axis for axis in indexed + rest if axis not in dropped]
    taken = taken.reshape((*batch, *(slice_sizes[axis] for axis in kept)))
    return np.moveaxis(taken, [len(batch) + kept.index(a) for a in sorted(kept)], numbers[0])


def scatter(
    x: Any, indices: Any, updates: Any, *, dimension_numbers: Any, mode: Any, combine: Any
) -> Any:
    """Each update goes to the place that the matching gather would have read."""
    numbers, result = lax.GatherDimensionNumbers(*dimension_numbers), np.array(x, order="C")
    single = {*numbers.collapsed_slice_dims, *numbers.operand_batching_dims}
    widths = iter(updates.shape[axis] for axis in numbers.offset_dims)
    places = gather(
        np.arange(x.size).reshape(x.shape),
        indices,
        dimension_numbers=numbers,
        slice_sizes=[1 if axis in single else next(widths) for axis in range(x.ndim)],
        mode=_MODES.FILL_OR_DROP if mode == _MODES.PROMISE_IN_BOUNDS else mode,
        fill_value=-1,
    ).ravel()
    flat, values = result.reshape(-1), updates.ravel()
    if not (inside := places >= 0).all():
        places, values = places[inside], values[inside]
    if combine is None:
        flat[places] = values
    else:
        combine.at(flat, places, values)
    return result
