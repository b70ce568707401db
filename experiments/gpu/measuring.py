"""One row of `verify`: a job's agreement with the CPU, its time, or a limit of the device."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc
from experiments.gpu.dispatch import as_an_accelerator
from experiments.gpu.jobs import JOBS, Job, Tolerance

OK = "ok"
LIMITS = "product", "copy"
_REHEARSAL_MEMORY, _REHEARSAL_REPLICATES = 2e9, 4
# The CPU's side of a check must not use up the card's time.
_CHECKED_REPLICATES, _CHECKED_ROWS = 256, 2**24
_TIMING_SECONDS, _MOST_REPEATS = 2.0, 10


class Side(NamedTuple):
    """Where one of the two results is computed."""

    device: Any
    stands_in: bool = False

    @property
    def name(self) -> str:
        return "the CPU on an accelerator's paths" if self.stands_in else self.device.device_kind

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        paths = as_an_accelerator(_REHEARSAL_MEMORY) if self.stands_in else contextlib.nullcontext()
        with jax.default_device(self.device), paths:
            yield


def find_sides(rehearse: bool) -> tuple[Side, Side] | None:
    """The CPU, and the first accelerator or its stand-in. None if JAX lacks either."""
    try:
        cpu, default = jax.devices("cpu")[0], jax.devices()[0]
    except RuntimeError as error:
        print(error, file=sys.stderr)
        return None
    if rehearse:
        return Side(cpu), Side(cpu, stands_in=True)
    return None if default.platform == "cpu" else (Side(cpu), Side(default))


def compare(expected: Any, found: Any, tolerance: Tolerance) -> dict[str, Any]:
    """The differences in the array, of two pytrees, where they are greatest. NaN never agrees."""
    differences = []
    for one, other in zip(jax.tree.leaves(expected), jax.tree.leaves(found), strict=True):
        if np.shape(one) != np.shape(other):
            raise ValueError(f"the shapes differ: {np.shape(one)} and {np.shape(other)}")
        differences.append(np.abs(np.asarray(one, float) - np.asarray(other, float)))
    median, largest = (float(np.max([of(x) for x in differences])) for of in (np.median, np.max))
    agrees = median <= tolerance.median and largest <= tolerance.largest
    return {
        "median difference": median,
        "most median": tolerance.median,
        "largest difference": largest,
        "most largest": tolerance.largest,
        "status": OK if agrees else "differs",
    }


def _calls(job: Job, sides: tuple[Side, Side], seed: int, **size: int) -> list[Callable[[], Any]]:
    """The data are drawn once, on the CPU, so that both sides start from the same numbers."""
    uv = np.zeros((0, 2), np.float32)
    if job.rows:
        with sides[0].in_use():
            draws = jc.Frank(5.0, dim=job.dim).sample(jax.random.key(seed + 1), job.rows)
            uv = np.asarray(jc.pseudo_obs(draws))

    def on(side: Side) -> Callable[[], Any]:
        def call() -> Any:
            with side.in_use():
                result = jax.block_until_ready(job.run(jax.random.key(seed), uv, **size))
            used = {where for leaf in jax.tree.leaves(result) for where in leaf.devices()}
            if used != {side.device}:
                raise RuntimeError(f"it was meant for {side.device}, but ran on {used}")
            return result

        return call

    return list(map(on, sides))


def _size(job: Job, stage: str, is_rehearsal: bool) -> dict[str, int]:
    if job.sweep is None:
        return {}
    checked = min(_CHECKED_REPLICATES, _CHECKED_ROWS // job.sweep.n)
    replicates = checked if stage == "check" else job.sweep.timed_replicates
    return {"replicates": _REHEARSAL_REPLICATES if is_rehearsal else replicates}


def _seconds(call: Callable[[], Any]) -> dict[str, float]:
    """The first call, which may compile, and the quickest of the later ones."""
    times: list[float] = []
    while len(times) < 2 or (sum(times[1:]) < _TIMING_SECONDS and len(times) <= _MOST_REPEATS):
        start = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - start)
    return {"first seconds": times[0], "seconds": min(times[1:])}


def _limit(name: str, side: Side) -> dict[str, Any]:
    """A float32 product at the highest precision, or a pass over memory."""
    size = 2048 if side.stands_in else 16_384
    with side.in_use():
        x = jax.random.uniform(jax.random.key(0), (size, size))
        times = _seconds(lambda: jnp.matmul(x, x, precision="highest") if name == "product" else -x)
    work, unit = (2 * size**3, "Gflop/s") if name == "product" else (2 * x.nbytes, "GB/s")
    return times | {"rate": f"{work / times['seconds'] / 1e9:.0f} {unit}", "status": OK}


def _job(job: Job, stage: str, sides: tuple[Side, Side], seed: int) -> dict[str, Any]:
    size = _size(job, stage, sides[1].stands_in)
    on_cpu, on_accelerator = _calls(job, sides, seed, **size)
    if stage == "time":
        target = None if job.sweep is None or sides[1].stands_in else job.sweep.target_seconds
        return size | _seconds(on_accelerator) | {"target seconds": target, "status": OK}
    found = on_accelerator()
    repeats = all(map(np.array_equal, *map(jax.tree.leaves, (found, on_accelerator()))))
    return size | compare(on_cpu(), found, job.tolerance) | {"repeats exactly": repeats}


def measure(name: str, stage: str, sides: tuple[Side, Side], seed: int) -> dict[str, Any]:
    try:
        row = _limit(name, sides[1]) if name in LIMITS else _job(JOBS[name], stage, sides, seed)
    except Exception as error:  # One failure must not hide the others.
        print(f"{name}: {type(error).__name__}: {error}", file=sys.stderr)
        row = {"status": "failed"}
    return row | {"device": sides[1].name, "jax": jax.__version__}
