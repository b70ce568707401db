"""Spreading chunks over all of JAX's devices, on one host or many."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import multihost_utils
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxcop.montecarlo.chunks import Plan, Replicate, run_chunk

_AXIS = "replicates"
# A dispatch runs many chunks, but returns often enough for Ctrl-C, progress and saving.
_DISPATCH_SECONDS = 0.3
_DISPATCH_BYTES = 2**20
_DISPATCH_ROWS = 4096


@functools.cache
def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,), axis_types=(AxisType.Auto,))


def _from_first_process(value: Any) -> Any:
    """The first process's `value`, in every process."""
    if jax.process_count() == 1:
        return value
    return np.asarray(multihost_utils.broadcast_one_to_all(value))


def bytes_from_first_process(content: bytes) -> bytes:
    if jax.process_count() == 1:
        return content
    length = int(_from_first_process(np.int32(len(content))))
    if length == 0:
        return b""
    padded = content[:length].ljust(1 << length.bit_length())  # few lengths, so few programs
    return _from_first_process(np.frombuffer(padded, np.uint8)).astype(np.uint8).tobytes()[:length]


def _run_chunks(replicate: Replicate, key: Array, span: Array, size: int, capacity: int) -> Any:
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


@jax.jit(static_argnums=(3, 4))
def _dispatch(replicate: Replicate, key: Array, spans: Array, size: int, capacity: int) -> Any:
    """Device d runs the chunks of spans[d]. Results are (devices, capacity, size, ...)."""
    if len(spans) == 1:
        results = _run_chunks(replicate, key, spans[0], size, capacity)
        return jax.tree.map(lambda x: x[None], results)

    def on_device(replicate: Replicate, key: Array, spans: Array) -> Any:
        results = _run_chunks(replicate, key, spans[lax.axis_index(_AXIS)], size, capacity)
        return lax.all_gather(results, _AXIS)

    whole = PartitionSpec()
    run = jax.shard_map(on_device, mesh=_mesh(), in_specs=whole, out_specs=whole, check_vma=False)
    return run(replicate, key, spans)


def _on_every_device(value: Any) -> Any:
    """A copy on each device, made once rather than at every dispatch."""
    if not isinstance(value, Array):
        return value
    if jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        data = _on_every_device(jax.random.key_data(value))
        return jax.random.wrap_key_data(data, impl=jax.random.key_impl(value))
    if value.weak_type and value.ndim == 0:  # a copy would lose its weak type
        return value.item()
    host, everywhere = np.asarray(value), NamedSharding(_mesh(), PartitionSpec())
    return jax.make_array_from_callback(host.shape, everywhere, lambda _: host)


def _rows(buffers: Array, chunks: int, count: int) -> np.ndarray:
    filled = np.asarray(buffers)[:, :chunks]
    return filled.reshape(np.prod(filled.shape[:3]), *filled.shape[3:])[:count]


def run_range(
    key: Array, replicate: Replicate, plan: Plan, start: int, stop: int
) -> Iterator[tuple[int, Any]]:
    """Compute replicates start, ..., stop - 1 in order. Yields (count, stacked NumPy results)."""
    devices, size = jax.device_count(), plan.chunk_size
    if devices > 1:
        key, replicate = jax.tree.map(_on_every_device, (key, replicate))
    capacity = max(min(_DISPATCH_ROWS, _DISPATCH_BYTES // max(plan.row_bytes, 1)) // size, 1)
    chunks = 1
    while start < stop:
        chunks = min(chunks, -(-(stop - start) // (size * devices)))
        count = min(chunks * size * devices, stop - start)
        firsts = start + chunks * size * np.arange(devices)
        needed = np.clip(-(-(stop - firsts) // size), 0, chunks)
        spans = np.stack([firsts, needed], axis=1).astype(np.uint32)
        began = time.perf_counter()
        buffers = _dispatch(replicate, key, spans, size, capacity)
        results = jax.tree.map(functools.partial(_rows, chunks=chunks, count=count), buffers)
        affordable = chunks * _DISPATCH_SECONDS / (time.perf_counter() - began)
        chunks = int(_from_first_process(np.int32(min(max(affordable, 1), capacity))))
        start += count
        yield count, results
