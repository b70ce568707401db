"""How much memory a traced program needs, and how much the machine has."""

import functools
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax
from jax.extend.core import Jaxpr, Var, jaxprs_in_params

DEFAULT_MEMORY = 2**28
# Random bits are one step of a traced program, but their generator loops over several buffers.
_GENERATOR_BUFFERS = 5


def size_in_bytes(arrays: Iterable[Any]) -> int:
    """The total size of arrays, or of descriptions of arrays."""
    return sum(math.prod(a.shape) * a.dtype.itemsize for a in arrays if hasattr(a, "dtype"))


@functools.lru_cache(maxsize=256)
def peak_bytes(program: Jaxpr) -> int:
    """The most bytes alive at once when `program` runs in order, its inputs apart.

    This needs no compilation. It usually errs upward, as XLA fuses many intermediates away.
    """
    last_use = {
        variable: index
        for index, step in enumerate(program.eqns)
        for variable in step.invars
        if isinstance(variable, Var)
    }
    last_use |= {v: len(program.eqns) for v in program.outvars if isinstance(v, Var)}
    freed = [0] * (len(program.eqns) + 1)
    alive = peak = 0
    for index, step in enumerate(program.eqns):
        made = size_in_bytes(variable.aval for variable in step.outvars)
        inner = max(map(peak_bytes, jaxprs_in_params(step.params)), default=0)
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
    root, membership = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
    lines = membership.read_text().splitlines() if membership.exists() else []
    groups = [Path(line.removeprefix("0::/")) for line in lines if line.startswith("0::/")]
    nested = [root / part / "memory.max" for group in groups for part in (group, *group.parents)]
    return [root / "memory/memory.limit_in_bytes", *nested]


def device_memory() -> float:
    statistics = jax.local_devices()[0].memory_stats() or {}
    return statistics.get("bytes_limit", host_memory())


def check_fits(what: str, needed: float, available: float, advice: str) -> None:
    if needed > available:
        raise MemoryError(
            f"{what} would need about {needed / 1e9:,.1f} GB, "
            f"but there are only {available / 1e9:,.1f} GB; {advice}"
        )
