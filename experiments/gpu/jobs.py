"""The main jobs, with their budgets on an H100 and how closely two devices must agree on them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcop as jc
from experiments.gpu.counting import OPEN_LOOP_TRIPS, Trips

_GRID = "the grid"


class Budget(NamedTuple):
    """The most that each device may take, alone or as one of eight."""

    launches: int
    gigabytes: float
    open_trips: Trips = OPEN_LOOP_TRIPS  # counted for a loop whose length is decided as it runs


class Tolerance(NamedTuple):
    """Bounds on the median and on the largest difference between two devices' values."""

    median: float
    largest: float

    @classmethod
    def for_copula(cls, n: int) -> "Tolerance":
        """For values on the scale of C, whose sampling error is about 0.25 / √n.

        Either device may bin the ranks, at up to 0.01 / √n. Rounding may also swap two draws that
        nearly tie, which moves a few values by 1 / n.
        """
        return cls(0.005 / math.sqrt(n), 0.02 / math.sqrt(n) + 3 / n)


class SweepSize(NamedTuple):
    n: int
    timed_replicates: int
    target_seconds: float | None = None  # for those, on an H100


class Job(NamedTuple):
    """`run` takes a key and (`rows`, `dim`) pseudo-observations, and returns a pytree of arrays."""

    run: Callable[..., Any]
    rows: int
    budget: Budget
    tolerance: Tolerance
    simulates: bool = True
    dim: int = 2
    sweep: SweepSize | None = None  # if `run` also takes `replicates`


def _sweep(size: SweepSize, replicates: int, budget: Budget, **options: Any) -> Job:
    def run(key: Array, _: Array, replicates: int = replicates) -> Array:
        given: Any = {"replicates": replicates, "progress": False} | options
        if options.get("at") is _GRID:  # Made here, on the device that is in use.
            given["at"] = jc.grid(101)
        return jc.sup_deviation(key, jc.Frank(5.0), size.n, **given)

    return Job(run, 0, budget, Tolerance.for_copula(size.n), sweep=size)


def _supremum(n: int, replicates: int, budget: Budget, **options: Any) -> Job:
    """Two devices' searches may end on different peaks, which differ by up to 3%."""

    def run(key: Array, _: Array) -> Array:
        given: Any = {"replicates": replicates, "progress": False} | options
        return jnp.log(jc.sup_deviation(key, jc.Frank(5.0), n, **given))

    return Job(run, 0, budget, Tolerance(0.002, 0.05))


def _test(test: Callable[..., jc.GofResult], n: int, budget: Budget, **options: Any) -> Job:
    def run(key: Array, uv: Array) -> Any:
        result = test(key, uv, progress=False, **options)
        # A statistic is a sum of n squares, so this is on the scale of C.
        return jnp.sqrt(result.statistic / n), jnp.sqrt(result.null_distribution / n)

    return Job(run, n, budget, Tolerance.for_copula(n))


def _band(n: int, budget: Budget) -> Job:
    def run(key: Array, uv: Array) -> Any:
        band = jc.bootstrap_band(key, uv, progress=False)
        return band.lower, band.upper

    return Job(run, n, budget, Tolerance.for_copula(n))


def _estimate(estimator: Callable[[Array], Array], n: int, budget: Budget) -> Job:
    return Job(lambda _, uv: estimator(uv), n, budget, Tolerance.for_copula(n), simulates=False)


def _best_model(n: int, replicates: int, budget: Budget) -> Job:
    def run(key: Array, _: Array) -> Array:
        replicate = jc.mise_replicate(jc.Gumbel(2.0), n, target="pdf", method="fit_copula")
        return jc.simulate(key, replicate, replicates, progress=False)["ise"]

    # A search stops within a fraction of a standard error, which rounding can move.
    return Job(run, 0, budget, Tolerance(0.005, 0.1))


def _power(n: int, replicates: int, budget: Budget) -> Job:
    def run(key: Array, _: Array) -> Array:
        replicate = jc.power_replicate(key, jc.Frank(2.0), jc.Frank, n, bootstrap="nested")
        return jc.simulate(key, replicate, replicates, progress=False)

    # These are p-values. One swap of ranks moves a statistic, and its p-value, by a few percent.
    return Job(run, 0, budget, Tolerance(0.005, 0.1))


def _vine(n: int, dim: int, budget: Budget) -> Job:
    def run(_: Array, uv: Array) -> Array:
        return jc.fit_vine(uv).log_likelihood / (n * dim)

    # Rounding may choose another of two edges that nearly tie, and so another vine that is as good.
    return Job(run, n, budget, Tolerance(0.01, 0.01), simulates=False, dim=dim)


_SCATTERED = np.random.default_rng(0).random((100, 2), np.float32)
JOBS = {
    # The square's outer loop is over searches, and the default bandwidths take one. Its inner loop
    # crosses a window of ranks: at n = 5000 up to 470, and 96 at a time. The targets in seconds are
    # estimates from flops and launches.
    "square_500": _sweep(SweepSize(500, 10_000, 0.3), 1000, Budget(3000, 24, (1, 6))),
    "square_5000": _sweep(SweepSize(5000, 10_000, 1), 1000, Budget(3000, 24, (1, 5))),
    "square_1e6": _sweep(SweepSize(10**6, 1000, 5), 64, Budget(20_000, 24, (1, 7))),
    "sweep_500": _sweep(SweepSize(500, 10_000), 1000, Budget(2000, 24), at=_GRID),
    "sweep_5000": _sweep(SweepSize(5000, 10_000), 1000, Budget(5000, 24), at=_GRID),
    "sweep_1e6": _sweep(SweepSize(10**6, 1000), 64, Budget(5000, 24), at=_GRID),
    "sweep_points": _sweep(SweepSize(5000, 10_000), 512, Budget(2000, 24), at=_SCATTERED),
    "sweep_mean": _sweep(SweepSize(500, 10_000), 1000, Budget(4000, 24), at=_GRID, center="mean"),
    "sup_density": _supremum(500, 256, Budget(100_000, 24, open_trips=2), target="pdf"),
    "gof_test": _test(jc.gof_test, 30_000, Budget(20_000, 24), family=jc.Clayton),
    "multiplier_test": _test(
        jc.gof_test, 30_000, Budget(20_000, 24), family=jc.Clayton, bootstrap="multiplier"
    ),
    "independence_test": _test(jc.independence_test, 30_000, Budget(20_000, 24)),
    "bootstrap_band": _band(5000, Budget(20_000, 24)),
    "cdf_1e7": _estimate(lambda uv: jc.cdf(uv, jc.grid(101), 0.01), 10**7, Budget(5000, 2)),
    "fit_kernel": _estimate(lambda uv: jc.fit_kernel(uv).cdf(jc.grid(101)), 5000, Budget(3000, 1)),
    # Its open loops are the turns, a family's search, and the points of each difference.
    "fit_copula": _best_model(1000, 64, Budget(500_000, 24, open_trips=4)),
    "pdf_band": _estimate(
        lambda uv: jc.pdf_band(jax.random.key(0), uv).upper, 5000, Budget(3000, 1)
    ),
    # Its open loops are over batches, and each tree of pairs is one.
    "vine": _vine(2000, 30, Budget(100_000, 2, open_trips=1)),
    "power_replicate": _power(150, 8, Budget(5000, 24)),
}


def shapes(job: Job) -> tuple[Any, Any]:
    """Arguments to compile it for."""
    return jax.random.key(0), jax.ShapeDtypeStruct((job.rows, job.dim), jnp.float32)
