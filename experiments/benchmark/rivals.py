"""What a call is set beside: a peer's way to do the same job, or else a stated baseline."""

import contextlib
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from experiments import direct_sums
from experiments.benchmark.inputs import THETA, Input
from experiments.benchmark.measure import quickest

# A rival that takes longer is stopped, and is said to take at least this long.
PATIENCE = 2.5
# R's clock ticks in milliseconds, so a quick call is repeated.
_R_SCRIPT = """
suppressMessages(library(copula))
table <- as.matrix(read.csv("{file}")); x <- table[, 1:2]; uv <- pobs(x); n <- nrow(x)
axis <- 1:51 / 52; points <- as.matrix(expand.grid(axis, axis)); joe <- joeCopula({theta})
job <- function() suppressWarnings({code})
spent <- function(k) system.time(for (i in seq_len(k)) job(), gcFirst = FALSE) / k
times <- spent(1)
if (times[3] < 0.3) times <- spent(ceiling(0.2 / (times[3] + 0.001)))
cat(times[3], times[1] + times[2])
"""
_R_START = 1.5


class Rival(NamedTuple):
    """`seconds` gives None if it is not installed."""

    name: str
    seconds: Callable[[Input], float | None]
    is_peer: bool = True

    def plus(self, other: "Rival") -> "Rival":
        def seconds(data: Input) -> float:
            return sum(part.seconds(data) or 0 for part in (self, other))

        return self._replace(name=f"({self.name} + {other.name})", seconds=seconds)

    def times(self, count: float) -> "Rival":
        """For a job that is `count` times what is timed."""

        def seconds(data: Input) -> float | None:
            found = self.seconds(data)
            return None if found is None else count * found

        return self._replace(name=f"{count:g} x {self.name}", seconds=seconds)


def r_times(code: str, data: Input, patience: float) -> tuple[float, float] | None:
    """The seconds on the clock and of the processor, or None without R's copula package."""
    if shutil.which("Rscript") is None:
        return None
    script = _R_SCRIPT.format(file=data.file.as_posix(), theta=THETA, code=code)
    try:
        done = subprocess.run(
            ["Rscript", "-"],
            input=script,
            capture_output=True,
            text=True,
            timeout=patience + _R_START,
        )
    except subprocess.TimeoutExpired:
        return patience, patience
    if "no package called" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed on {code}:\n{done.stderr}")
    clock, processor = map(float, done.stdout.split()[-2:])
    return clock, processor


def in_r(code: str) -> Rival:
    return Rival("R copula", lambda data: (r_times(code, data, PATIENCE) or [None])[0])


def r_gof(family: str, replicates: int, more: str = "") -> Rival:
    """A test of fit with 1000 replicates, of which so many are timed."""
    options = f'N = {replicates - 1}, estim.method = "itau", ties = FALSE, verbose = FALSE{more}'
    return in_r(f"gofCopula({family}Copula(), uv, {options})").times(1000 / replicates)


@contextlib.contextmanager
def _patience() -> Iterator[None]:
    def stop(*_: Any) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def in_python(name: str, job: Callable[[Input], Any], is_peer: bool = True) -> Rival:
    def seconds(data: Input) -> float:
        try:
            with _patience():
                return quickest(lambda: job(data))
        except TimeoutError:
            return PATIENCE

    return Rival(name, seconds, is_peer)


def _smoothed_cdf(data: Input, size: int = 51) -> np.ndarray:
    """The Epanechnikov kernel, spared any correction at the edges."""
    axis = np.linspace(0, 1, size, dtype=np.float32)[:, None]
    x = np.clip((axis - data.uv.T.astype(np.float32)[:, None]) / np.float32(data.h), -1, 1)
    a, b = 0.5 + x * (0.75 - 0.25 * x * x)
    return a @ b.T / data.n


def _local_likelihood(data: Input) -> np.ndarray:
    return direct_sums.local_likelihood(data.uv.astype(np.float32), data.axis, 0.4, 2)


def _ranking(data: Input) -> np.ndarray:
    return np.random.default_rng(0).random((2, data.n), np.float32).argsort().argsort()


def _sweep_step(data: Input) -> np.ndarray:
    return np.abs(_smoothed_cdf(data, 101) - data.h).max()


def _joe(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    a, b = (1 - u) ** THETA, (1 - v) ** THETA
    return 1 - (a + b - a * b) ** (1 / THETA)


def _expectation(data: Input) -> np.ndarray:
    """By parts, on a lattice of 512 cells a side."""
    edges = np.linspace(0, 1, 513, dtype=np.float32)
    x = np.clip((edges[::5, None] - edges[None]) / np.float32(data.h), -1, 1)
    drops = -np.diff(0.5 + x * (0.75 - 0.25 * x * x), append=np.float32(0))
    return drops @ _joe(edges[:, None], edges[None]) @ drops.T


# The baselines.
CDF = in_python("NumPy's kernel cdf on 51 x 51 points", _smoothed_cdf, False)
MAXIMUM = in_python("NumPy's largest deviation on 101 x 101 points", _sweep_step, False)
PDF = in_python("NumPy's local likelihood on 51 x 51 points", _local_likelihood, False)
MEAN = in_python("NumPy's mean of a kernel cdf", _expectation, False)
COPULA = in_python("NumPy's copula at the rows", lambda data: _joe(*data.uv.T), False)
RANKING = in_python("NumPy's draw and ranking", _ranking, False)
TRANSFER = in_python("a vector's move to JAX", lambda data: jax.device_put(data.axis), False)
