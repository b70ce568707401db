"""A small simulation, whose chunks are interpreted because compiling them would take longer."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcop.montecarlo.chunks import Replicate, first_chunk_size, run_chunk
from jaxcop.montecarlo.cores import map_on_cores
from jaxcop.montecarlo.devices import is_lone_cpu, usable_cores
from jaxcop.montecarlo.limits import memory_budget


class Stacked(NamedTuple):
    stacked: Any  # in NumPy, with the replicates on the first axis

    def mean(self) -> Any:
        return jax.tree.map(lambda x: x.mean(axis=0, dtype=float).astype(x.dtype), self.stacked)


def interpreted_rows(
    key: Array,
    replicate: Replicate,
    replicates: int,
    chunk_size: int | None,
    wanted: int | None = None,
) -> Stacked | None:
    """The first `wanted` replicates, or all. None if the whole run should be compiled."""
    if not is_lone_cpu():
        return None
    # A plan starts from this size too, so if it comes to compiling the trace is not wasted.
    size = first_chunk_size(replicate, replicates, chunk_size, usable_cores())
    calls = ((replicate, key, np.uint32(x), size) for x in range(0, wanted or replicates, size))
    # Each core holds a chunk, and NumPy lets go of Python's lock while it computes.
    memory, planned = memory_budget() / usable_cores(), -(-replicates // size)
    chunks = run_chunk.interpret(calls, planned, memory=memory, mapping=map_on_cores)
    if chunks is None:
        return None
    return Stacked(jax.tree.map(lambda *parts: np.concatenate(parts)[:replicates], *chunks))
