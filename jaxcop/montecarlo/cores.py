"""Running programs on several of a CPU's cores at once.

XLA splits each step of a program among the cores, which gains almost nothing when steps are short.
Calls from different threads run side by side, and so keep every core busy.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params

from jaxcop.core.tracing import is_transformed

T = TypeVar("T")
_DEBUGGING = "jax_disable_jit", "jax_debug_nans", "jax_debug_infs"
_SETTINGS: tuple[Any, ...] = jax.enable_x64, jax.default_device, jax.default_matmul_precision


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.lru_cache(maxsize=256)
def calls_python(program: Jaxpr) -> bool:
    """Such code may not be safe to run in two threads."""
    return bool(program.effects) or any(
        "callback" in step.primitive.name or any(map(calls_python, jaxprs_in_params(step.params)))
        for step in program.eqns
    )


@functools.cache
def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix="jaxcop")


def is_debugged() -> bool:
    """Debugging needs plain calls, in one thread."""
    return any(getattr(jax.config, name) for name in _DEBUGGING)


def _with_this_threads_settings(function: Callable[..., T]) -> Callable[..., T]:
    """What a `with` block sets in JAX holds only in the thread that entered it."""
    values = [(setting, setting.value) for setting in _SETTINGS]

    def run(*arguments: Any) -> T:
        with contextlib.ExitStack() as stack:
            for setting, value in values:
                stack.enter_context(setting(value))
            return function(*arguments)

    return run


def side_by_side(program: Callable[..., Any], calls: Sequence[tuple]) -> list[Any]:
    """A compiled program's results, in NumPy, for each tuple of arguments."""
    run = _with_this_threads_settings(lambda arguments: jax.device_get(program(*arguments)))
    return list(_threads(core_count()).map(run, calls))


@contextlib.contextmanager
def meanwhile(calls: Sequence[Callable[[], T]]) -> Iterator[list[T]]:
    """A list that holds the results of `calls` once the block ends. They run beside it if they can.

    Compiling keeps one core busy for most of its time, so two programs take little longer than one.
    """
    results: list[T] = []
    if is_transformed() or is_debugged():
        yield results
        results += [call() for call in calls]
        return
    pool = ThreadPoolExecutor(max(core_count() - 1, 1), thread_name_prefix="jaxcop")
    try:
        pending = [pool.submit(_with_this_threads_settings(call)) for call in calls]
        yield results
        results += [future.result() for future in pending]
    finally:
        pool.shutdown(cancel_futures=True)
