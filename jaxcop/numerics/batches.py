"""Work in batches: bounded memory, and shapes that are quick to compile."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

# Pairs in a batch. A CPU wants them in its cache, and an accelerator wants few, large launches.
_CPU_PAIRS = 2**16
_ACCELERATOR_PAIRS = 2**23


def map_in_batches(function: Callable[[Any], Any], items: Any, batch: int, lanes: int = 1) -> Any:
    """Use equal batches, a multiple of `lanes` long. A shorter last one would compile again."""
    count = len(jax.tree.leaves(items)[0])
    if count <= batch:
        return function(items)
    batches = -(-count // batch)
    padding = -count % (batches * lanes)

    def split(leaf: Array) -> Array:
        padded = jnp.pad(leaf, [(0, padding)] + [(0, 0)] * (leaf.ndim - 1), mode="edge")
        return padded.reshape(batches, -1, *leaf.shape[1:])

    # A gradient recomputes each batch rather than keep all of them.
    results = lax.map(jax.checkpoint(function, prevent_cse=False), jax.tree.map(split, items))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)


def map_rows(function: Callable[[Any], Any], points: Any, cost: int) -> Any:
    """Apply `function` to batches of the rows of `points`, each row taking `cost` elements."""
    sizes = (max(pairs // cost // 16, 1) * 16 for pairs in (_CPU_PAIRS, _ACCELERATOR_PAIRS))
    cpu, other = (partial(map_in_batches, function, batch=size, lanes=16) for size in sizes)
    return lax.platform_dependent(points, cpu=cpu, default=other)


def on_both(function: Callable[[Array], Any], x: Array, y: Array) -> tuple[Any, Any]:
    """An elementwise `function` of x and of y in one call, which halves the time to compile."""
    both = function(jnp.concatenate([x.ravel(), y.ravel()]))
    first = jax.tree.map(lambda leaf: leaf[: x.size].reshape(x.shape), both)
    return first, jax.tree.map(lambda leaf: leaf[x.size :].reshape(y.shape), both)


def draw(
    sampler: Callable[..., Array], key: Array, shape: tuple[int, ...], dtype: DTypeLike
) -> Array:
    """`sampler(key, shape, dtype)`, drawn flat: XLA compiles that three times faster on a CPU."""
    return sampler(key, (math.prod(shape),), dtype).reshape(shape)
