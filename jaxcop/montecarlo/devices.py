"""Spreading chunks over all of JAX's devices, on one host or many."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import multihost_utils
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxcop.core.types import is_key
from jaxcop.montecarlo.chunks import Plan, Replicate, add_chunk, run_chunk, zero_sums
from jaxcop.montecarlo.cores import core_count, is_debugged, side_by_side
from jaxcop.montecarlo.limits import default_device, planned_device

_AXIS = "replicates"
# A dispatch runs many chunks, but returns often enough for Ctrl-C, progress and saving.
_DISPATCH_SECONDS = 0.3
_DISPATCH_BYTES = 2**20
_DISPATCH_ROWS = 4096


def device_count() -> int:
    """How many devices share the work: all those of the default device's platform."""
    return jax.device_count(default_device().platform)


def is_lone_cpu() -> bool:
    return planned_device().is_cpu and device_count() == 1


def usable_cores() -> int:
    """How many threads share the work, if it falls to one CPU."""
    return core_count() if is_lone_cpu() and not is_debugged() else 1


def _mesh() -> Mesh:
    devices = np.array(jax.devices(default_device().platform))
    return Mesh(devices, (_AXIS,), axis_types=(AxisType.Auto,))


def _from_first_process(value: Any) -> Any:
    """The first process's `value`, in every process."""
    if jax.process_count() == 1:
        return value
    return np.asarray(multihost_utils.broadcast_one_to_all(value))


def least_of_any_process(value: int) -> int:
    if jax.process_count() == 1:
        return value
    return int(multihost_utils.process_allgather(np.int32(value)).min())


def bytes_from_first_process(content: bytes) -> bytes:
    if jax.process_count() == 1:
        return content
    length = int(_from_first_process(np.int32(len(content))))
    if length == 0:
        return b""
    padded = content[:length].ljust(1 << length.bit_length())  # few lengths, so few programs
    return _from_first_process(np.frombuffer(padded, np.uint8)).astype(np.uint8).tobytes()[:length]


def _stack_chunks(replicate: Replicate, key: Array, span: Array, size: int, capacity: int) -> Any:
    """Fill a (capacity, size, ...) buffer with span[1] chunks, from replicate span[0] on.

    The number of chunks is an input, so one program serves every count of replicates.
    """

    def fill(index: Array, buffers: Any) -> Any:
        chunk = run_chunk(replicate, key, span[0] + index * size, size)
        put = functools.partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return jax.tree.map(put, buffers, chunk)

    shapes = run_chunk.eval_shape(replicate, key, span[0], size)
    empty = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape), x.dtype), shapes)
    return lax.fori_loop(jnp.uint32(0), span[1], fill, empty)


def _add_chunks(replicate: Replicate, key: Array, own: Any, size: int, stride: int) -> Any:
    """Add `count` chunks, `stride` replicates apart, to a device's running sums."""
    (first, count, stop), sums = own

    def add(index: Array, sums: Any) -> Any:
        return add_chunk(sums, replicate, key, first + index * stride, stop, size)

    return lax.fori_loop(jnp.uint32(0), count, add, sums)


@jax.jit(static_argnums=(0, 4))
def _dispatch(job: Callable, replicate: Replicate, key: Array, shares: Any, sizes: tuple) -> Any:
    """Device d does `job` on row d of `shares`. The results lead with the devices too."""

    def do_share(replicate: Replicate, key: Array, shares: Any, device: Any) -> Any:
        return job(replicate, key, jax.tree.map(lambda x: x[device], shares), *sizes)

    if len(jax.tree.leaves(shares)[0]) == 1:
        return jax.tree.map(lambda x: x[None], do_share(replicate, key, shares, 0))

    def on_device(replicate: Replicate, key: Array, shares: Any) -> Any:
        results = do_share(replicate, key, shares, lax.axis_index(_AXIS))
        return jax.tree.map(lambda x: x[None], results)

    whole, split = PartitionSpec(), PartitionSpec(_AXIS)
    run = jax.shard_map(on_device, mesh=_mesh(), in_specs=whole, out_specs=split, check_vma=False)
    return run(replicate, key, shares)


# Where each core has a thread of its own, XLA's splitting of a step among them only wastes time.
_dispatch_on_one_core = jax.jit(
    _dispatch.__wrapped__,  # type: ignore[attr-defined]
    static_argnums=(0, 4),
    compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"},
)


def _run(job: Callable, replicate: Replicate, key: Array, shares: Any, sizes: tuple) -> Any:
    """`_dispatch`, with a row of `shares` for each device or for each core."""
    count = len(jax.tree.leaves(shares)[0])
    if count == device_count():
        results = _dispatch(job, replicate, key, shares, sizes)
        if jax.process_count() == 1:
            return results
        # A gather inside the program can deadlock the hosts on JAX 0.12.1.
        return multihost_utils.process_allgather(jax.block_until_ready(results), tiled=True)
    calls = [(replicate, key, jax.tree.map(itemgetter([k]), shares)) for k in range(count)]
    program = _dispatch_on_one_core.trace(job, *calls[0], sizes).lower().compile()
    return jax.tree.map(lambda *parts: np.concatenate(parts), *side_by_side(program, calls))


def _on_every_device(value: Any) -> Any:
    """A copy on each device, made once rather than at every dispatch."""
    if not isinstance(value, Array):
        return value
    if is_key(value.dtype):
        data = _on_every_device(jax.random.key_data(value))
        return jax.random.wrap_key_data(data, impl=jax.random.key_impl(value))
    if value.weak_type and value.ndim == 0:  # a copy would lose its weak type
        return value.item()
    host, everywhere = np.asarray(value), NamedSharding(_mesh(), PartitionSpec())
    return jax.make_array_from_callback(host.shape, everywhere, lambda _: host)


def _rows(buffers: Array, chunks: int, count: int) -> np.ndarray:
    filled = np.asarray(buffers)[:, :chunks]
    return filled.reshape(math.prod(filled.shape[:3]), *filled.shape[3:])[:count]


def _paced(start: int, stop: int, stride: int, most: int) -> Iterator[tuple[int, int, int]]:
    """Cut a range into dispatches, each of at most `most` rounds of `stride` replicates.

    Yields (first replicate, rounds, replicates). The time until the next request sets its length.
    """
    rounds = 1
    while start < stop:
        rounds = min(rounds, -(-(stop - start) // stride))
        count, began = min(rounds * stride, stop - start), time.perf_counter()
        yield start, rounds, count
        affordable = rounds * _DISPATCH_SECONDS / (time.perf_counter() - began)
        rounds = int(_from_first_process(np.int32(min(max(affordable, 1), most))))
        start += count


def _shared(key: Array, replicate: Replicate) -> tuple[Array, Replicate]:
    given = key, replicate
    return given if device_count() == 1 else jax.tree.map(_on_every_device, given)


def _capacity(plan: Plan) -> int:
    """The most chunks that a device returns from one dispatch."""
    return max(min(_DISPATCH_ROWS, _DISPATCH_BYTES // max(plan.row_bytes, 1)) // plan.chunk_size, 1)


def run_range(
    key: Array, replicate: Replicate, plan: Plan, start: int, stop: int
) -> Iterator[tuple[int, Any]]:
    """Compute replicates start, ..., stop - 1 in order. Yields (count, stacked NumPy results)."""
    (key, replicate), size = _shared(key, replicate), plan.chunk_size
    workers, capacity = device_count() * plan.cores, _capacity(plan)
    for first, chunks, count in _paced(start, stop, size * workers, capacity):
        firsts = first + chunks * size * np.arange(workers)
        needed = np.clip(-(-(stop - firsts) // size), 0, chunks)
        spans = np.stack([firsts, needed], axis=1).astype(np.uint32)
        buffers = _run(_stack_chunks, replicate, key, spans, (size, capacity))
        yield count, jax.tree.map(functools.partial(_rows, chunks=chunks, count=count), buffers)


def sum_range(key: Array, replicate: Replicate, plan: Plan, stop: int) -> Iterator[tuple[int, Any]]:
    """Add up replicates 0, ..., stop - 1. Yields (count, each device's or core's running sums).

    Chunks are dealt to them in turn, so the timing of dispatches changes no rounding.
    """
    (key, replicate), size = _shared(key, replicate), plan.chunk_size
    workers = device_count() * plan.cores
    sums, stride = zero_sums(plan.row, workers), size * workers
    for first, _, count in _paced(0, stop, stride, _DISPATCH_ROWS):
        firsts = first + size * np.arange(workers)
        needed = np.maximum(-(-(first + count - firsts) // stride), 0)
        spans = np.stack([firsts, needed, np.full(workers, stop)], axis=1).astype(np.uint32)
        sums = jax.device_get(_run(_add_chunks, replicate, key, (spans, sums), (size, stride)))
        yield count, sums
