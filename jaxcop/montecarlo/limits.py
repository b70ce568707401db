"""What a simulation may ask for: its seed, its size, and memory that the machine has."""

import contextlib
import functools
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Var, jaxprs_in_params

from jaxcop.core import check
from jaxcop.core.tracing import is_concrete

_BUDGET_ON_CPU = 2**28
# The rest is for a replicate's tables, the results, and the error of an estimate of memory.
_SHARE_OF_ACCELERATOR = 0.25
# For one whose allocator keeps no statistics.
_UNMEASURED_ACCELERATOR_BYTES = 8e9
LARGEST_GRID = 2001
MOST_BANDWIDTHS = 1000
MOST_CASES = 10_000
# The estimates, their centre, and the temporaries that computing them takes.
_SURFACES_AT_ONCE = 8
# Random bits are one step of a traced program, but their generator loops over several buffers.
_GENERATOR_BUFFERS = 5
_CONTROL_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def size_in_bytes(arrays: Iterable[Any]) -> int:
    """The total size of arrays, or of descriptions of arrays."""
    return sum(math.prod(a.shape) * a.dtype.itemsize for a in arrays if hasattr(a, "dtype"))


def _programs_run(step: JaxprEqn, platform: str) -> Iterable[Jaxpr]:
    """Of code that depends on the platform, only one branch is compiled."""
    platforms = step.params.get("branches_platforms")
    if platforms is None:
        return jaxprs_in_params(step.params)
    own = next(k for k, names in enumerate(platforms) if names is None or platform in names)
    return [step.params["branches"][own].jaxpr]


@functools.lru_cache(maxsize=256)
def peak_bytes(program: Jaxpr, platform: str) -> int:
    """The most bytes alive at once when `program` runs in order, its inputs apart.

    This needs no compilation. It usually errs upward, as XLA fuses many intermediates away.
    """
    uses = ((v, index) for index, step in enumerate(program.eqns) for v in step.invars)
    last_use = {variable: index for variable, index in uses if isinstance(variable, Var)}
    last_use |= {v: len(program.eqns) for v in program.outvars if isinstance(v, Var)}
    freed = [0] * (len(program.eqns) + 1)
    alive = peak = 0
    for index, step in enumerate(program.eqns):
        made = size_in_bytes(variable.aval for variable in step.outvars)
        inner = max((peak_bytes(x, platform) for x in _programs_run(step, platform)), default=0)
        if step.primitive.name == "random_bits":
            inner = _GENERATOR_BUFFERS * made
        peak = max(peak, alive + max(made, inner))
        for variable in step.outvars:
            freed[last_use.get(variable, index)] += size_in_bytes([variable.aval])
        alive += made - freed[index]
    return peak


@functools.cache
def host_memory() -> float:
    """The machine's memory, or the container's or cluster job's share if that is less."""
    if not hasattr(os, "sysconf"):
        return math.inf
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _control_group_limits():
        try:
            limits.append(int(path.read_text()))
        except (OSError, ValueError):  # absent, or the word "max"
            continue
    return min(limits)


def _control_group_limits() -> list[Path]:
    """The files that may limit this process's group, or any group that holds it."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    paths = []
    for _, controllers, name in (line.split(":", 2) for line in lines):
        group = Path(name.lstrip("/"))
        for part in (group, *group.parents):
            if not controllers:  # version 2
                paths.append(_CONTROL_GROUPS / part / "memory.max")
            elif "memory" in controllers.split(","):
                paths.append(_CONTROL_GROUPS / controllers / part / "memory.limit_in_bytes")
    return paths


class PlannedDevice(NamedTuple):
    """The kind of device that work is planned for, and the memory of each one."""

    platform: str
    memory_bytes: float

    @property
    def is_cpu(self) -> bool:
        return self.platform == "cpu"


# Part of the key of JAX's caches, so a program that was planned for one device serves no other.
_PRETENDED_DEVICE = jax.make_user_context()


def planning_for(platform: str, memory_bytes: float) -> contextlib.AbstractContextManager[Any]:
    """Plan as if for this device, which lets a program be compiled for one that is not there."""
    check.positive("memory_bytes", memory_bytes)
    return _PRETENDED_DEVICE(PlannedDevice(platform, memory_bytes))


def default_device() -> Any:
    """Where JAX puts new arrays, which `jax.default_device` may have changed."""
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def planned_device() -> PlannedDevice:
    if _PRETENDED_DEVICE.value is not None:
        return _PRETENDED_DEVICE.value
    device = default_device()
    if device.platform == "cpu":
        return PlannedDevice("cpu", host_memory())
    # Only a budget that was asked for can show that such a device has more.
    assumed = max(_UNMEASURED_ACCELERATOR_BYTES, _ENCLOSING_BUDGET.value or 0)
    return PlannedDevice(device.platform, (device.memory_stats() or {}).get("bytes_limit", assumed))


def check_memory(memory: Any) -> float | None:
    """Return a user's `memory` as a float. It fixes shapes, so it cannot be traced."""
    if memory is None:
        return None
    is_number = is_concrete(memory) and np.asarray(memory).dtype.kind in "iuf"
    if not is_number or np.ndim(memory):
        allowed = "None or one number of bytes, such as 8e9, fixed under jit"
        raise TypeError(f"memory must be {allowed}; got {memory!r}")
    check.positive("memory", memory)
    return float(memory)


# As with the device, a program that was traced within one budget serves no other.
_ENCLOSING_BUDGET = jax.make_user_context()


def within_budget(memory: Any) -> contextlib.AbstractContextManager[Any]:
    """Make `memory` the budget of simulations that name none, such as those inside a replicate."""
    memory = check_memory(memory)
    return contextlib.nullcontext() if memory is None else _ENCLOSING_BUDGET(memory)


def memory_budget() -> float:
    """The bytes that a chunk may use on each device."""
    device = planned_device()
    default = _BUDGET_ON_CPU if device.is_cpu else _SHARE_OF_ACCELERATOR * device.memory_bytes
    return _ENCLOSING_BUDGET.value or default


def chunks_that_fit(needed: float, cores: int) -> int:
    """How many of a CPU's cores may each hold a chunk. A budget that was asked for covers all."""
    total = _ENCLOSING_BUDGET.value or min(cores * _BUDGET_ON_CPU, host_memory() / 4)
    return int(min(max(total // max(needed, 1), 1), cores))


def check_fits(what: str, needed: float, available: float, advice: str) -> None:
    if needed > available:
        raise MemoryError(
            f"{what} would need about {needed / 1e9:,.1f} GB, "
            f"but there are only {available / 1e9:,.1f} GB; {advice}"
        )


def check_size(n: int, grid_size: int, bandwidths: int = 1, cases: int = 1) -> None:
    """Refuse a request that is past the stated limits, before anything is allocated."""
    dtype = jnp.result_type(float)
    check.sample_size(n, dtype)
    if not 2 <= grid_size <= LARGEST_GRID:
        raise ValueError(f"grid must be from 2 to {LARGEST_GRID} points a side; got {grid_size:,}")
    if not 1 <= bandwidths <= MOST_BANDWIDTHS:
        raise ValueError(f"there must be 1 to {MOST_BANDWIDTHS} bandwidths; got {bandwidths:,}")
    if cases > MOST_CASES:
        raise ValueError(f"a study may have {MOST_CASES:,} cases; split these {cases:,} up")
    needed = (cases + _SURFACES_AT_ONCE) * bandwidths * grid_size**2 * dtype.itemsize
    available = planned_device().memory_bytes
    check_fits("the surfaces", needed, available, "use a smaller grid or fewer bandwidths")
