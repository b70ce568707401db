"""The loops of a vine's fit, over its trees and over a tree's pairs.

Under jit and on an accelerator they are JAX's, and a tree's pairs are one batch. With concrete
data on a CPU, where a batch gains nothing, each core takes pairs in turn. Those programs are then
the ones for two columns, whatever d is.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.types import is_concrete, is_transformed
from jaxcop.montecarlo.cores import map_on_cores
from jaxcop.numerics.sorting import argsort, take

T = TypeVar("T")
_ELEMENTS_IN_A_BATCH = 2**26


def when(condition: Any, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
    if is_concrete(condition):
        return then() if condition else otherwise()
    return lax.cond(condition, then, otherwise)


def scan(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, length: int) -> Any:
    """The stacked second results of `step(carry, index)`."""
    if is_transformed():
        return lax.scan(step, start, jnp.arange(length))[1]
    carry, results = start, []
    for index in range(length):
        carry, result = step(carry, index)
        results.append(result)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *results)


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
    if is_transformed():
        size = min(max(_ELEMENTS_IN_A_BATCH // cost, 1), len(wanted))
        cpu, other = (partial(_in_batches, function, each) for each in (1, size))
        return lax.platform_dependent(wanted, items, rest, cpu=cpu, default=other)

    (leaves, structure), places = jax.tree.flatten(rest), np.flatnonzero(wanted).tolist()
    results = [np.array(leaf) for leaf in leaves]

    def fill(place: int) -> None:
        made = function(jax.tree.map(lambda leaf: leaf[place], items))
        for result, leaf in zip(results, jax.tree.leaves(made), strict=True):
            result[place] = leaf

    # The first is alone, so that its programs are not traced and compiled by every thread.
    for place in places[:1]:
        fill(place)
    map_on_cores(fill, places[1:])
    return jax.tree.unflatten(structure, results)
