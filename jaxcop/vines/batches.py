"""Work on those of a tree's pairs that need it, in batches that suit the device."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import argsort, take

T = TypeVar("T")
_ELEMENTS_IN_A_BATCH = 2**26


def _one_by_one(function: Callable[[Any], T], wanted: Array, items: Any, rest: T) -> T:
    """On a CPU even a batch of one is slower, to compile and to run."""
    order = argsort((~wanted).astype(jnp.int32))

    def add(turn: Array, results: T) -> T:
        place = order[turn]
        made = function(jax.tree.map(lambda leaf: leaf[place], items))
        return jax.tree.map(lambda old, new: old.at[place].set(new), results, made)

    return lax.fori_loop(jnp.int32(0), wanted.sum(dtype=jnp.int32), add, rest)


def _in_batches(function: Callable[[Any], T], size: int, wanted: Array, items: Any, rest: T) -> T:
    count, total = wanted.sum(dtype=jnp.int32), len(wanted)
    order = argsort((~wanted).astype(jnp.int32))

    def add(batch: Array, results: T) -> T:
        turns = batch * size + jnp.arange(size, dtype=jnp.int32)
        places = take(order, jnp.minimum(turns, total - 1))
        made = jax.vmap(function)(jax.tree.map(lambda leaf: take(leaf, places), items))
        places = jnp.where(turns < count, places, total)
        return jax.tree.map(lambda old, new: old.at[places].set(new, mode="drop"), results, made)

    return lax.fori_loop(jnp.int32(0), -(-count // size), add, rest)


def map_where(function: Callable[[Any], T], wanted: Any, items: Any, rest: T, cost: int) -> T:
    """`rest`, with `function` of the `wanted` items in their places. Each takes `cost` elements."""
    size = min(max(_ELEMENTS_IN_A_BATCH // cost, 1), len(wanted))
    cpu, other = partial(_one_by_one, function), partial(_in_batches, function, size)
    return lax.platform_dependent(wanted, items, rest, cpu=cpu, default=other)
