"""Measure every speed and memory target, and write the table with the device that gave it."""

import functools
import multiprocessing
import os
import platform
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from experiments import common
from experiments.benchmark import cases, resuming
from experiments.benchmark.cases import Figures

Rows = Iterator[dict[str, Any]]


def fresh(function: Callable[..., Figures], *arguments: Any) -> Figures:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def row(
    case: str, figures: Figures, measure: str, value: float, target: str = ""
) -> dict[str, Any]:
    """`target` is a comparison and a number, such as ">= 0.5"."""
    met = ""
    if target:
        sign, bound = target.split()
        met = "yes" if (value >= float(bound) if sign == ">=" else value <= float(bound)) else "NO"
    times = {name: figures.get(name, "") for name in ("first", "seconds", "beside")}
    return {"case": case, **times, "measure": measure, "value": value, "target": target, "met": met}


def speed(case: str, figures: Figures, beside: str, target: str = "") -> dict[str, Any]:
    return row(case, figures, f"speed / {beside}", figures["beside"] / figures["seconds"], target)


def memory(case: str, figures: Figures, target: str) -> dict[str, Any]:
    return row(case, {}, "peak GB", figures["gigabytes"], target)


def sweeps() -> Rows:
    for n, target in ((500, ">= 0.5"), (5000, ">= 1")):
        case, figures = f"sweep n={n} x1000", fresh(cases.sweep, n, 1000, 3 if n == 500 else 1)
        yield speed(case, figures, "dense limit", target)
        loop = 1000 * fresh(cases.numpy_sweep, n)["seconds"]
        yield speed(case, figures | {"beside": loop}, "NumPy loop")
        yield memory(case, figures, "<= 1.5")
    yield memory("sweep n=500 x10000", fresh(cases.sweep_memory, 500, 10_000), "<= 1.5")


def methods() -> Rows:
    names = (
        "local_linear_shrunk",
        "kernel",
        "local_linear",
        "mirror",
        "mirror_shrunk",
        "transformation",
    )
    for n, replicates in ((500, 512), (5000, 128)):
        times = fresh(cases.other_methods, n, replicates, names)
        for name in names[1:]:
            figures = {"seconds": times[name], "beside": times[names[0]]}
            ratio = times[name] / times[names[0]]
            yield row(f"{name} n={n} x{replicates}", figures, "time / default's", ratio, "<= 1.5")


def large() -> Rows:
    results = {
        power: fresh(cases.sweep, 10**power, 8, 2 if power == 6 else 1) for power in (5, 6, 7)
    }
    yield speed("sweep n=1e6 x8", results[6], "dense limit", ">= 5")
    yield memory("sweep n=1e6 x8", results[6], "<= 2")
    for power in (6, 7):
        figures = results[power] | {"beside": results[power - 1]["seconds"]}
        growth = figures["seconds"] / figures["beside"]
        yield row(
            f"sweep n=1e{power} x8", figures, f"time / that at 1e{power - 1}", growth, "<= 13"
        )


def bands() -> Rows:
    yield speed("band n=500 x1000", fresh(cases.band, 500, 1000), "dense limit", ">= 0.3")


def tests() -> Rows:
    results = {}
    for family in ("clayton", "frank", "gumbel", "gaussian"):
        figures = results[family] = fresh(cases.gof, family, f"{family.title()}Copula")
        yield speed(f"gof {family}", figures, "rcopula")
        first = figures["beside"] / figures["first"]
        yield row(f"gof {family}", figures, "first call's speed / rcopula", first, ">= 1")
    mean = statistics.geometric_mean(r["beside"] / r["seconds"] for r in results.values())
    yield row("gof, geometric mean", {}, "speed / rcopula", mean, ">= 50")
    for family, target in (("student4", "<= 3"), ("student", "")):  # the second fits df too
        figures = fresh(cases.gof, family, None) | {"beside": results["gaussian"]["seconds"]}
        ratio = figures["seconds"] / figures["beside"]
        yield row(f"gof {family}", figures, "time / Gaussian's", ratio, target)
    figures = fresh(cases.multiplier, 500_000)
    yield row("gof multiplier n=5e5", figures, "first call's seconds", figures["first"], "<= 60")
    yield memory("gof multiplier n=5e5", figures, "<= 2")


def densities() -> Rows:
    for n, bandwidth, target in (
        (1000, "given", 10),
        (1000, "cv", 1),
        (1000, "neighbors", 0.2),
        (100_000, "cv", 20),
    ):
        case, figures = f"fit_kernel n={n} {bandwidth}", fresh(cases.density, n, bandwidth)
        yield speed(case, figures, "pyvinecopulib", f">= {target}")
    yield memory(case, figures, "<= 2")


def ties() -> Rows:
    sizes = {
        "cdf": (1000, 100_000),
        "band": (500,),
        "gof gumbel": (150, 2000),
        "gof gaussian": (150,),
        "gof multiplier": (100_000,),
        "select_family": (500,),
        "fit by tau": (1000, 100_000),
        "fit by likelihood": (1000, 100_000),
        "fit_kernel given": (1000,),
        "fit_kernel cv": (1000, 100_000),
    }
    for job, n in [(name, n) for name in sizes for n in sizes[name]]:
        figures = fresh(cases.ties, job, n)
        case, ratio = f"{job} n={n} {figures['margin']}", figures["seconds"] / figures["beside"]
        yield row(case, figures, "time / untied data's", ratio, "<= 5")


def studies() -> Rows:
    for name in resuming.STUDIES:
        figures = fresh(resuming.resume, name)
        share = figures["seconds"] / figures["beside"]
        yield row(f"resume {name}", figures, "time / the study's", share, "<= 0.05")


SECTIONS = {
    section.__name__: section
    for section in (sweeps, methods, large, bands, tests, densities, ties, studies)
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{os.cpu_count()} cores of {next(names, platform.processor())}"


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.set_defaults(out=Path(".output/benchmark"))
    options = parser.parse_args()
    # A cached program would hide the cost of compiling.
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    report = functools.partial(common.report, options)
    report("benchmark_device", [fresh(cases.device) | {"host": processor()}])
    for name in ["bands"] if options.quick else options.only:
        report(f"benchmark_{name}", list(SECTIONS[name]()))


if __name__ == "__main__":
    main()
