"""Stopwatches, the dense limit and peak memory."""

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


class Timing(NamedTuple):
    """Seconds for the first call and the best later one."""

    first: float
    best: float


def once(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def best(function: Callable[[], Any], repeats: int) -> float:
    return min(once(function) for _ in range(repeats))


def quickest(function: Callable[[], Any]) -> float:
    """The best of as many calls as take about a third of a second."""
    seconds = once(function)
    return min([seconds, *(once(function) for _ in range(min(int(0.3 / seconds), 50)))])


def timed(function: Callable[[], Any], repeats: int = 5) -> Timing:
    return Timing(once(function), best(function, repeats))


def product_rate() -> float:
    """The flops a second that XLA reaches on a 2048 x 2048 float32 product."""
    matrix = jax.random.uniform(jax.random.key(0), (2048, 2048), jnp.float32)
    square = jax.jit(lambda a: jnp.matmul(a, a, precision="highest"))
    return 2 * 2048**3 / timed(lambda: square(matrix), 10).best


def dense_limit(n: int, estimates: int, grid_size: int = 101) -> float:
    """The seconds that so many dense (G, n) by (n, G) products would take at that rate."""
    return 2 * grid_size**2 * n * estimates / product_rate()


def peak_gigabytes() -> float:
    """The most host memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
