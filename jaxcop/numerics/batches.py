"""Work on all pairs of points and observations, in bounded memory."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# Pairs in a block. A CPU wants them in its cache, and an accelerator wants few, large launches.
_CPU_PAIRS = 2**16
_ACCELERATOR_PAIRS = 2**23


def map_blocks(function: Callable[[Any], Any], points: Any, cost: int) -> Any:
    """Apply `function` to blocks of the rows of `points`, each row taking `cost` elements."""
    return lax.platform_dependent(
        points,
        cpu=functools.partial(_map, function, max(_CPU_PAIRS // cost // 16 * 16, 16)),
        default=functools.partial(_map, function, max(_ACCELERATOR_PAIRS // cost, 16)),
    )


def _map(function: Callable[[Any], Any], size: int, points: Any) -> Any:
    count = len(jax.tree.leaves(points)[0])
    if count <= size:
        return function(points)

    def split(leaf: Array) -> Array:
        padding = [(0, -count % size)] + [(0, 0)] * (leaf.ndim - 1)
        return jnp.pad(leaf, padding, mode="edge").reshape(-1, size, *leaf.shape[1:])

    # A gradient recomputes each block rather than keep all of them.
    results = lax.map(jax.checkpoint(function, prevent_cse=False), jax.tree.map(split, points))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)
