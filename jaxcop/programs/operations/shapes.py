"""Making arrays, and moving their elements about."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Axes = Sequence[int]
_FEW = 4096  # Filling this many elements is quicker than making a view of one.


def broadcast(x: Any, *, shape: Axes, broadcast_dimensions: Axes) -> Any:
    if not x.ndim and math.prod(shape) <= _FEW:
        return np.full(shape, x)
    own = [1] * len(shape)
    for axis, size in zip(broadcast_dimensions, x.shape, strict=True):
        own[axis] = size
    placed = x.reshape(own)
    return placed if placed.shape == shape else np.broadcast_to(placed, shape)


def reshape(x: Any, *, new_sizes: Axes, dimensions: Axes | None) -> Any:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def squeeze(x: Any, *, dimensions: Axes) -> Any:
    return x.squeeze(dimensions)


def transpose(x: Any, *, permutation: Axes) -> Any:
    return x.transpose(permutation)


def reverse(x: Any, *, dimensions: Axes) -> Any:
    return np.flip(x, tuple(dimensions))


def tile(x: Any, *, reps: Axes) -> Any:
    return np.tile(x, reps)


def concatenate(*parts: Any, dimension: int) -> Any:
    return np.concatenate(parts, dimension)


def stack(*parts: Any, axis: int) -> Any:
    return np.stack(parts, axis)


def unstack(x: Any, *, axis: int) -> list[Any]:
    return list(np.moveaxis(x, axis, 0))


def split(x: Any, *, sizes: Axes, axis: int) -> list[Any]:
    return np.split(x, np.cumsum(sizes)[:-1], axis)


def iota(*, dtype: np.dtype, shape: Axes, dimension: int) -> Any:
    counts = np.arange(shape[dimension]).astype(dtype)
    return broadcast(counts, shape=shape, broadcast_dimensions=(dimension,))


def iota_in_halves(*, shape: Axes) -> list[Any]:
    """The high and low words of a 64-bit count."""
    counts = np.arange(math.prod(shape), dtype=np.uint64).reshape(shape)
    return [(counts >> 32).astype(np.uint32), counts.astype(np.uint32)]


def empty(*, dtype: np.dtype, shape: Axes = ()) -> Any:
    return np.zeros(shape, dtype)


def pad(x: Any, fill: Any, *, padding_config: Sequence[Axes]) -> Any:
    """Each axis has a width before, after and between its elements. A negative one cuts."""
    shape, places, kept = [], [], []
    for size, (before, after, between) in zip(x.shape, padding_config, strict=True):
        start, span = max(before, 0), max(size * (between + 1) - between, 0)
        shape.append(start + span + max(after, 0))
        places.append(slice(start, start + span, between + 1))
        kept.append(slice(start - before, start + span + after))
    padded = np.full(shape, fill, x.dtype)
    padded[tuple(places)] = x
    return padded[tuple(kept)]
