"""A chunk is the replicates computed side by side. This module runs one and chooses its size."""

import abc
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.program_digest import program_digest
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.tracing import is_concrete
from jaxcop.montecarlo.cores import calls_python
from jaxcop.montecarlo.keys import replicate_keys
from jaxcop.montecarlo.limits import (
    check_fits,
    chunks_that_fit,
    memory_budget,
    peak_bytes,
    planned_device,
    size_in_bytes,
)

Replicate = Callable[[Array], Any]

# A CPU gains nothing from wider chunks, and loses once they spill far out of its cache.
_WIDEST_ON_CPU = 128
_WIDEST_ON_ACCELERATOR = 1024
_COMFORTABLE_BYTES_ON_CPU = 2**24
# Fusion is not expected to save more than this factor of the estimated memory.
_FUSION_SAVING = 8


class Batched(abc.ABC):
    """A replicate that is written for a batch of keys."""

    @abc.abstractmethod
    def batch(self, keys: Array) -> Any: ...

    def __call__(self, key: Array) -> Any:
        return _alone(self, key)


@jax.jit
def _alone(replicate: Batched, key: Array) -> Any:
    return jax.tree.map(lambda x: x[0], replicate.batch(key[None]))


@pytree_dataclass
class _Own:
    """A user's replicate, which is either a `pytree` or a plain `function`.

    JAX would know a function by its identity alone, and run its old program after a global that it
    reads has changed. The digest of a new trace is therefore part of what JAX's caches look at.
    """

    pytree: Any
    function: Any = static()
    program: str = static(default="")

    @property
    def given(self) -> Replicate:
        return self.pytree if self.function is None else self.function

    def __call__(self, key: Array) -> Any:
        return self.given(key)


def as_pytree(replicate: Replicate, key: Array) -> Replicate:
    """The replicate as it is now, in a form that a jitted function can take."""
    if not callable(replicate):
        raise TypeError(f"replicate must be a function of a key; got {type(replicate).__name__}")
    is_leaf = jax.tree_util.all_leaves([replicate])
    if not is_leaf and type(replicate).__module__.startswith("jaxcop."):
        return replicate
    own = _Own(None, replicate) if is_leaf else _Own(replicate, None)
    # The partial is new, so no earlier trace is found for it.
    program = jax.make_jaxpr(partial(_chunk, size=1))(own, key, np.uint32(0))
    return dataclasses.replace(own, program=program_digest(program).text)


def _offered(replicate: Replicate, name: str) -> Any:
    return getattr(replicate.given if isinstance(replicate, _Own) else replicate, name, None)


def _chunk(replicate: Replicate, key: Array, first: Array, size: int) -> Any:
    """Replicates first, ..., first + size - 1, stacked."""
    keys = replicate_keys(key, first + jnp.arange(size, dtype=jnp.uint32))
    batch = _offered(replicate, "batch")
    if batch is None and size == 1:  # Under vmap a conditional would run both of its branches.
        return jax.tree.map(lambda x: jnp.asarray(x)[None], replicate(keys[0]))
    return (batch or jax.vmap(replicate))(keys)


run_chunk = jax.jit(_chunk, static_argnames=["size"])


def zero_sums(row: Any, *leading: int) -> Any:
    """For each result, a running sum and what rounding has taken from it, on an axis of 2."""
    return jax.tree.map(lambda x: np.zeros((*leading, 2, *x.shape), x.dtype), row)


def add_chunk(
    sums: Any, replicate: Replicate, key: Array, first: Array, stop: Any, size: int
) -> Any:
    """Add the replicates of a chunk that come before `stop` to `sums`."""
    wanted = first + jnp.arange(size, dtype=jnp.uint32) < stop

    def add(running: Array, rows: Array) -> Array:
        term = jnp.where(lax.broadcast_in_dim(wanted, rows.shape, (0,)), rows, 0).sum(axis=0)
        total = running[0] + term
        lost = jnp.where(jnp.isfinite(total), (running[0] - total) + term, 0)
        return jnp.stack([total, running[1] + lost])

    return jax.tree.map(add, sums, run_chunk(replicate, key, first, size))


class Plan(NamedTuple):
    """The size of a chunk, one replicate's shapes and dtypes, and the cores that take a chunk."""

    chunk_size: int
    row: Any
    cores: int = 1

    @property
    def row_bytes(self) -> int:
        return size_in_bytes(jax.tree.leaves(self.row))


def _power_of_two_below(value: float) -> int:
    return 1 << (max(int(value), 1).bit_length() - 1)


def _preferred_size(replicate: Replicate) -> int | None:
    if _offered(replicate, "runs_alone"):
        return 1
    on_cpu = planned_device().is_cpu
    return _offered(replicate, "preferred_chunk") if on_cpu else _WIDEST_ON_ACCELERATOR


def _first_chunk_size(
    replicate: Replicate, replicates: int, chunk_size: int | None, cores: int
) -> int:
    """The size to take if memory allows."""
    if chunk_size is not None:
        return min(check.count("chunk_size", chunk_size), replicates)
    preferred = _preferred_size(replicate)
    # A wide preferred chunk would leave the other cores nothing to do.
    share = -(-replicates // cores) if preferred else replicates
    return min(preferred or _WIDEST_ON_CPU, _power_of_two_below(2 * share - 1))


def plan_chunks(
    key: Array, replicate: Replicate, replicates: int, chunk_size: int | None, cores: int = 1
) -> Plan:
    """Choose the chunk size for the budget in force, or refuse work that cannot fit.

    Sizes are rounded to powers of two, so that most new counts of replicates reuse a program.
    JAX caches the traces made here, and uses the last one again when it compiles.
    """
    device, memory = planned_device(), memory_budget()

    def trace(size: int) -> tuple[Any, int]:
        traced = run_chunk.trace(replicate, key, jax.ShapeDtypeStruct((), jnp.uint32), size)
        return traced, peak_bytes(traced.jaxpr.jaxpr, device.platform)

    size = _first_chunk_size(replicate, replicates, chunk_size, cores)
    traced, needed = trace(size)
    if chunk_size is None:
        target = memory if _preferred_size(replicate) else min(memory, _COMFORTABLE_BYTES_ON_CPU)
        while size > 1 and needed > target:
            size = _power_of_two_below(size * target / needed)
            traced, needed = trace(size)
            target = memory

    available = device.memory_bytes
    if available < needed < _FUSION_SAVING * available and is_concrete(key, replicate):
        usage = traced.lower().compile().memory_analysis()  # too close to refuse on an estimate
        needed = usage.temp_size_in_bytes + usage.output_size_in_bytes
    if size == 1:
        check_fits("one replicate", needed, available, "lower n, the grid size or the bandwidths")
    check_fits(f"a chunk of {size} replicates", needed, available, "lower chunk_size or memory")
    row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), traced.out_info)
    cores = 1 if calls_python(traced.jaxpr.jaxpr) else min(cores, -(-replicates // size))
    return Plan(size, row, chunks_that_fit(needed, cores))
