"""When to compile: once interpreting would cost more than compiling, or the work comes again."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from typing import Any

import jax

from jaxcop.programs.script import Cost

# Whoever asks a fourth time is likely to go on, and should then get the compiled speed.
INTERPRETED_JOBS = 3
# XLA's time on a CPU, for a program and for each of its steps.
_PROGRAM_SECONDS, _STEP_SECONDS = 0.04, 1.2e-3
_DEBUGGING = "jax_disable_jit", "jax_debug_nans", "jax_debug_infs"

_ALWAYS = ContextVar("always_compile", default=False)
_JOB: ContextVar[int | None] = ContextVar("job", default=None)
_JOB_NUMBERS = itertools.count()


@contextlib.contextmanager
def setting(variable: ContextVar, value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def always_compile() -> contextlib.AbstractContextManager[None]:
    """Compile every call in this block, however small it is.

    On a CPU the first three small calls of a function are otherwise evaluated step by step, which
    is quicker than compiling them. The two ways differ by rounding. Use this to time the compiled
    code, or where repeated calls must agree to the last bit.

    Example:
        >>> with jc.always_compile():
        ...     print(jc.Clayton(2.0).tau())
        0.5
    """
    return setting(_ALWAYS, True)


@contextlib.contextmanager
def one_job() -> Iterator[None]:
    """The calls in this block serve one request, so they do not count as repeated work."""
    with setting(_JOB, current_job()):
        yield


def current_job() -> int:
    return next(_JOB_NUMBERS) if (job := _JOB.get()) is None else job


def is_debugged() -> bool:
    return any(getattr(jax.config, name) for name in _DEBUGGING)


def default_device() -> Any:
    """Where JAX puts new arrays, which `jax.default_device` may have changed."""
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def may_interpret() -> bool:
    return not (_ALWAYS.get() or is_debugged()) and default_device().platform == "cpu"


@dataclasses.dataclass
class Account:
    """What interpreting has cost for one program at one size."""

    seconds: float = 0.0
    jobs: set[int] = dataclasses.field(default_factory=set)
    is_closed: bool = False  # for good, once the program is compiled

    def admits(self, job: int) -> bool:
        self.jobs.add(job)
        return len(self.jobs) <= INTERPRETED_JOBS

    def allowance(self, cost: Cost) -> float:
        """Stopping at the price of compiling keeps the total within twice the best in hindsight."""
        return _PROGRAM_SECONDS + _STEP_SECONDS * cost.compiled_steps - self.seconds


@functools.lru_cache(maxsize=4096)
def account_of(program: Hashable, signature: Hashable) -> Account:
    return Account()
