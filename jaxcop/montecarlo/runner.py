"""The one Monte Carlo loop, which stacks replicates or averages them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.tracing import is_transformed
from jaxcop.montecarlo.chunks import (
    Plan,
    Replicate,
    add_chunk,
    as_pytree,
    plan_chunks,
    run_chunk,
    zero_sums,
)
from jaxcop.montecarlo.devices import (
    device_count,
    least_of_any_process,
    run_range,
    sum_range,
    usable_cores,
)
from jaxcop.montecarlo.keys import replicate_keys
from jaxcop.montecarlo.limits import check_fits, host_memory, planned_device, within_budget
from jaxcop.montecarlo.progress import Progress

MAX_REPLICATES = 2**31 - 1
Results = TypeVar("Results")


def simulate(
    key: Array,
    replicate: Callable[[Array], Results],
    replicates: int,
    *,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Results:
    """Stack `replicate(jax.random.fold_in(key, i))` for i = 0, ..., replicates - 1.

    Replicates run in vectorised chunks, spread over all of JAX's devices and hosts, or over the
    cores of a lone CPU. Up to rounding, the result depends neither on these nor on the chunk size.
    Under jit, vmap or grad the chunks run in one loop on one device, and there is no progress bar.

    Args:
        replicate: A function of a key that returns an array or a pytree of arrays. If it is
            itself a pytree, such as `jax.tree_util.Partial(f, theta)`, its leaves are traced and
            new values compile nothing. It may offer `batch(keys)`, which then replaces
            `jax.vmap(replicate)`; `preferred_chunk`, the widest chunk that suits a CPU; and
            `runs_alone`, which is True if one replicate fills any device, as a bootstrap does.
        replicates: How many to run.
        chunk_size: How many each device computes at once. By default `memory` decides.
        memory: The bytes chunks may use on each device: by default 2**28 for each core of a CPU,
            and a quarter of an accelerator's memory. A larger replicate runs alone. Simulations
            inside a replicate get the same budget, unless they name their own.
        progress: Whether to show a bar on stderr. By default only long work gets one.

    Returns:
        The pytree that `replicate` returns, each leaf with a leading axis of length `replicates`.

    Raises:
        MemoryError: Before any work, if one replicate or the results cannot fit in the machine.

    Example:
        >>> draws = jc.simulate(jax.random.key(0), jax.random.normal, 1000)
        >>> draws.shape, bool(abs(draws.mean()) < 0.1)
        ((1000,), True)
    """
    key, replicates = check.key(key), check_replicates(replicates)
    with within_budget(memory):
        replicate = as_pytree(replicate, key)
        if is_transformed():
            plan = plan_chunks(key, replicate, replicates, chunk_size)
            return _map_chunks(replicate, key, replicates, plan.chunk_size)

        plan = plan_run(key, replicate, replicates, chunk_size)
        check_results_fit(size := replicates * plan.row_bytes)
        advice = "use run_study, which keeps them on the host"
        check_fits("on the device, the results", size, planned_device().memory_bytes, advice)
        pieces = []
        with Progress(replicates, progress) as bar:
            for count, results in run_range(key, replicate, plan, 0, replicates):
                pieces.append(results)
                bar.advance(count)
    return jax.device_put(concatenate(pieces))


def first_row(key: Array, replicate: Replicate, replicates: int, memory: float | None) -> Any:
    """Row 0 of `simulate`. Outside jit it takes the program that `replicates` would compile."""
    with within_budget(memory):
        if is_transformed():
            return replicate(replicate_keys(key, jnp.zeros(1, jnp.uint32))[0])
        plan = plan_run(key, replicate, replicates, None)
        ((_, rows),) = run_range(key, replicate, plan, 0, 1)
    return jax.tree.map(lambda leaf: leaf[0], rows)


def check_replicates(replicates: Any) -> int:
    count = check.count("replicates", replicates)
    if count > MAX_REPLICATES:
        raise ValueError(f"replicates must be at most {MAX_REPLICATES:,}; got {count:,}")
    return count


def plan_run(key: Array, replicate: Replicate, replicates: int, chunk_size: int | None) -> Plan:
    """Plan a run over all devices. Hosts may differ in memory, but must run one program."""
    plan = plan_chunks(key, replicate, -(-replicates // device_count()), chunk_size, usable_cores())
    return plan._replace(chunk_size=least_of_any_process(plan.chunk_size))


def check_results_fit(size: int) -> None:
    needed = 2 * size  # the pieces, and their join
    check_fits("the results", needed, host_memory(), "lower replicates, or return less from each")


def concatenate(pieces: Iterable[Any]) -> Any:
    """Join on the host, where a new length compiles nothing."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *pieces)


@jax.jit(static_argnums=(2, 3))
def _map_chunks(replicate: Replicate, key: Array, replicates: int, size: int) -> Any:
    firsts = jnp.arange(0, replicates, size, dtype=jnp.uint32)
    chunks = lax.map(lambda first: run_chunk(replicate, key, first, size), firsts)
    return jax.tree.map(lambda x: lax.collapse(x, 0, 2)[:replicates], chunks)


def average(
    key: Array,
    replicate: Callable[[Array], Results],
    replicates: int,
    *,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Results:
    """The mean of the floats that `simulate` would stack, without keeping them."""
    key, replicates = check.key(key), check_replicates(replicates)
    with within_budget(memory):
        replicate = as_pytree(replicate, key)
        if is_transformed():
            size, row, _ = plan_chunks(key, replicate, replicates, chunk_size)
            return _average_chunks(replicate, key, zero_sums(row), replicates, size)

        plan = plan_run(key, replicate, replicates, chunk_size)
        with Progress(replicates, progress) as bar:
            for count, so_far in sum_range(key, replicate, plan, replicates):
                sums = so_far
                bar.advance(count)

    def mean(parts: np.ndarray) -> np.ndarray:
        return (parts.sum(axis=(0, 1), dtype=np.float64) / replicates).astype(parts.dtype)

    return jax.device_put(jax.tree.map(mean, sums))


@jax.jit(static_argnums=(3, 4))
def _average_chunks(replicate: Replicate, key: Array, sums: Any, replicates: int, size: int) -> Any:
    def add(sums: Any, first: Array) -> tuple[Any, None]:
        return add_chunk(sums, replicate, key, first, replicates, size), None

    sums, _ = lax.scan(add, sums, jnp.arange(0, replicates, size, dtype=jnp.uint32))
    return jax.tree.map(lambda x: x.sum(axis=0) / replicates, sums)
