"""Work in batches: bounded memory, and shapes that are quick to compile."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# Pairs in a block. A CPU wants them in its cache, and an accelerator wants few, large launches.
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


def map_blocks(function: Callable[[Any], Any], points: Any, cost: int) -> Any:
    """Apply `function` to blocks of the rows of `points`, each row taking `cost` elements."""
    sizes = (max(pairs // cost // 16, 1) * 16 for pairs in (_CPU_PAIRS, _ACCELERATOR_PAIRS))
    cpu, other = (partial(map_in_batches, function, batch=size, lanes=16) for size in sizes)
    return lax.platform_dependent(points, cpu=cpu, default=other)


def on_both(function: Callable[[Array], Any], x: Array, y: Array) -> tuple[Any, Any]:
    """An elementwise `function` of x and of y in one call, which halves the time to compile."""
    both = function(jnp.concatenate([x.ravel(), y.ravel()]))
    first = jax.tree.map(lambda leaf: leaf[: x.size].reshape(x.shape), both)
    return first, jax.tree.map(lambda leaf: leaf[x.size :].reshape(y.shape), both)


class _PaddedCount(int):
    unpadded_n: Array


def padded_count(n: int, unpadded_n: Array | None) -> int:
    """n, in a form that tells `draw` that only the first `unpadded_n` rows are wanted."""
    if unpadded_n is None:
        return n
    count = _PaddedCount(n)
    count.unpadded_n = unpadded_n
    return count


def draw(sampler: Callable[..., Array], key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """`sampler(key, shape, dtype)`, drawn flat: XLA compiles that three times faster on a CPU.

    A longer flat draw begins with the shorter one. So for a shape of (k, `padded_count`), each of
    the k series can begin with what it would be without padding.
    """
    flat, n = sampler(key, (math.prod(shape),), dtype), shape[-1]
    if not isinstance(n, _PaddedCount):
        return flat.reshape(shape)
    series = partial(lax.dynamic_slice_in_dim, slice_size=int(n), allow_negative_indices=False)
    return jnp.stack([series(flat, k * n.unpadded_n) for k in range(shape[0])])


def draws_survive_padding(key: Array) -> bool:
    """Whether a longer draw from this key begins with the shorter one, as by default."""
    return jax.threefry_partitionable.value and str(jax.random.key_impl(key)) == "threefry2x32"
