"""The measurements of `sup_deviation`, and their curve against n."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import best, dense_limit, once, peak_gigabytes

SIZES = [round(n) for n in np.geomspace(100, 10**6, 17)]
# The least speed over the dense limit, from each n on.
TARGETS = {100: 1, 500: 1.5, 5000: 3, 50_000: 4, 100_000: 5, 10**6: 15}
# OpenBLAS's kernels, and the instructions that each needs.
_KERNELS = {"Haswell": {"avx2", "fma"}, "SkylakeX": {"avx512f", "avx512bw", "avx512dq", "avx512vl"}}


def target(n: int) -> float:
    return max(speed for start, speed in TARGETS.items() if n >= start)


def replicates_at(n: int) -> int:
    """The default, or fewer where they would take more than a few seconds."""
    return min(max(5_000_000 // n, 8), 1000)


def _call(n: int, replicates: int, **options: Any) -> Callable[[], Any]:
    arguments = jax.random.key(0), jc.Frank(5.0), n, jc.bandwidth_range(n)
    options["at"] = jc.grid(101)
    return functools.partial(
        jc.sup_deviation, *arguments, replicates=replicates, progress=False, **options
    )


def sweep(n: int, replicates: int, repeats: int) -> Figures:
    call = _call(n, replicates)
    first = once(call)
    figures = {"first": first, "seconds": best(call, repeats), "gigabytes": peak_gigabytes()}
    return figures | {"beside": dense_limit(n, 32 * replicates)}


def sweep_memory(n: int, replicates: int) -> Figures:
    once(_call(n, replicates))
    return {"gigabytes": peak_gigabytes()}


def in_turns(n: int, replicates: int, option: str, values: tuple) -> list[Figures]:
    """The times for each value of an option. They take turns, so a slow spell hits all alike."""
    calls = {value: _call(n, replicates, **{option: value}) for value in values}
    first, *later = ({value: once(call) for value, call in calls.items()} for _ in range(3))
    return [{"first": first[x], "seconds": min(times[x] for times in later)} for x in values]


def blas_settings() -> list[dict[str, str]]:
    """Each kernel that this processor can run, since OpenBLAS may take it for an older one."""
    info = Path("/proc/cpuinfo")
    flags = set(info.read_text().split()) if info.exists() else set()
    kernels = [{"OPENBLAS_CORETYPE": name} for name, needs in _KERNELS.items() if needs <= flags]
    threads = [{"OPENBLAS_NUM_THREADS": str(count)} for count in {1, os.cpu_count()}]
    return [kernel | count for kernel in [{}, *kernels] for count in threads]


def numpy_sweep(n: int) -> Figures:
    """One replicate as a direct loop over bandwidths, less the centre's cost."""
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, 101, dtype=np.float32)[:, None]
    bandwidths = np.asarray(jc.bandwidth_range(n))

    def weights(column: np.ndarray, h: float) -> np.ndarray:
        # At these h the shrunk kernel seldom reaches an edge, so the peer may skip that correction.
        x = np.clip(
            (axis - column) / np.maximum(h * np.sqrt(np.minimum(axis, 1 - axis)), 1e-9), -1, 1
        )
        return 0.5 + x * (0.75 - 0.25 * x * x)

    def replicate() -> list[float]:
        u, p = rng.random((2, n))
        v = -np.log1p(p * np.expm1(-5) / (p + (1 - p) * np.exp(-5 * u))) / 5
        u, v = ((np.argsort(np.argsort([u, v])) + 1) / (n + 1)).astype(np.float32)
        return [
            np.abs(weights(u, h) @ weights(v, h).T / n - axis * axis.T).max() for h in bandwidths
        ]

    return {"seconds": best(replicate, 10)}


def curve(speeds: Mapping[int, float]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.add_subplot(xlabel="sample size n", ylabel="speed over the dense limit")
    ax.loglog(list(speeds), list(speeds.values()), "o-", label="sup_deviation on 101 x 101 points")
    ax.step(list(TARGETS), list(TARGETS.values()), "k:", where="post", label="target")
    ticks = [1, 2, 5, 10, 20, 50]
    ax.set_yticks(ticks, map(str, ticks))
    ax.legend(loc="upper left")
    return figure
