"""Running one program on several of a CPU's cores at once.

XLA splits each step of a program among the cores, which gains almost nothing when steps are short.
Calls from different threads run side by side, and so keep every core busy.
"""

import contextvars
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params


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


def map_on_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    x64, context = jax.enable_x64.value, contextvars.copy_context()

    def run(item: Any) -> Any:
        with jax.enable_x64(x64):  # JAX's settings belong to the thread that made them.
            return context.copy().run(function, item)

    return list(_threads(core_count()).map(run, items))


def side_by_side(program: Callable[..., Any], calls: Sequence[tuple]) -> list[Any]:
    """A compiled program's results, in NumPy, for each tuple of arguments."""
    return map_on_cores(lambda arguments: jax.device_get(program(*arguments)), calls)
