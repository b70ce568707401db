"""Making a job's programs for devices that are not there. Only this file reaches into jaxcop.

Under jit a simulation stays on one device, and outside it the runner would run what it dispatches.
So for several devices the runner's loops are replaced by one call each of its own sharded dispatch.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import find_top_trace
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from experiments.gpu.counting import TRIPS_SCOPE
from jaxcop.montecarlo import devices, runner
from jaxcop.montecarlo.limits import planning_for


def compile_for(
    cards: Sequence[Any], memory: float, function: Callable[..., Any], arguments: Sequence[Any]
) -> jax.stages.Compiled:
    """`function` under jit, planned for `cards` of `memory` bytes. Each has all the arguments."""
    mesh = Mesh(np.array(cards), (devices._AXIS,), axis_types=(AxisType.Auto,))

    def job(*given: Any) -> Any:
        with _sharded_over(mesh) if mesh.size > 1 else contextlib.nullcontext():
            return function(*given)

    whole = NamedSharding(mesh, PartitionSpec())
    program = jax.jit(job, in_shardings=whole, out_shardings=whole)
    with planning_for(cards[0].platform, memory):
        return program.lower(*jax.eval_shape(lambda *given: given, *arguments)).compile()


@contextlib.contextmanager
def as_an_accelerator(memory: float) -> Iterator[None]:
    """Have the CPU run the plans and the branches of an accelerator with `memory` bytes."""

    def other_branch(*given: Any, default: Callable[..., Any], **_: Any) -> Any:
        return default(*given)

    # The plan is in the key of JAX's caches, so these traces are kept apart from the CPU's own.
    with planning_for("cuda", memory), mock.patch.object(lax, "platform_dependent", other_branch):
        yield


@contextlib.contextmanager
def _sharded_over(mesh: Mesh) -> Iterator[None]:
    """Shard the simulations that a job starts itself. Those under a further jit never are."""
    job_trace, count, plan_chunks = find_top_trace(()), mesh.size, runner.plan_chunks

    def plan(key: Array, replicate: Any, replicates: int, *options: Any) -> Any:
        return plan_chunks(key, replicate, -(-replicates // count), *options)

    def stack(replicate: Any, key: Array, replicates: int, size: int) -> Any:
        rounds = -(-replicates // (size * count))
        spans = np.array([(d * rounds * size, rounds) for d in range(count)], np.uint32)
        with jax.named_scope(f"{TRIPS_SCOPE}{rounds}"):
            rows = devices._dispatch(devices._stack_chunks, replicate, key, spans, (size, rounds))
        return jax.tree.map(lambda x: lax.collapse(x, 0, 3)[:replicates], rows)

    def average(replicate: Any, key: Array, sums: Any, replicates: int, size: int) -> Any:
        rounds = -(-replicates // (size * count))
        spans = np.array([(d * size, rounds, replicates) for d in range(count)], np.uint32)
        shares = spans, jax.tree.map(lambda x: lax.broadcast(x, (count,)), sums)
        with jax.named_scope(f"{TRIPS_SCOPE}{rounds}"):
            sums = devices._dispatch(
                devices._add_chunks, replicate, key, shares, (size, size * count)
            )
        return jax.tree.map(lambda x: x.sum(axis=(0, 1)) / replicates, sums)

    def in_job(name: str, sharded: Callable[..., Any]) -> Callable[..., Any]:
        own = getattr(runner, name)
        return lambda *given: (sharded if find_top_trace(()) is job_trace else own)(*given)

    steps: dict[str, Any] = {"plan_chunks": plan, "_map_chunks": stack, "_average_chunks": average}
    replaced: dict[str, Any] = {name: in_job(name, step) for name, step in steps.items()}
    with mock.patch.object(devices, "_mesh", lambda: mesh), mock.patch.multiple(runner, **replaced):
        yield
