"""Time every public function and command beside a peer, and the main jobs against their targets.

Each measurement is saved as it ends, so the same command goes on where it stopped.
"""

import functools
import os
import platform
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from experiments import common
from experiments.benchmark import (
    cases,
    every_call,
    every_command,
    headline,
    multivariate_jobs,
    processes,
    reading,
    resuming,
    structure_jobs,
    supremum_jobs,
    sweeping,
    vine_jobs,
)
from experiments.benchmark.cases import Figures
from experiments.benchmark.first_answers import RELEASE, first_answers, first_calls
from experiments.benchmark.processes import fresh

Row = dict[str, Any]
Rows = Iterator[Row]


def row(case: str, figures: Figures, measure: str, value: float, target: str = "") -> Row:
    """`target` is a comparison and a number, such as ">= 0.5"."""
    met = ""
    if target:
        sign, bound = target.split()
        met = "yes" if (value >= float(bound) if sign == ">=" else value <= float(bound)) else "NO"
    times = {name: figures.get(name, "") for name in ("first", "seconds", "beside")}
    return {"case": case, **times, "measure": measure, "value": value, "target": target, "met": met}


def speed(case: str, figures: Figures, beside: str, target: str = "") -> Row:
    return row(case, figures, f"speed / {beside}", figures["beside"] / figures["seconds"], target)


def memory(case: str, figures: Figures, target: str) -> Row:
    return row(case, {}, "peak GB", figures["gigabytes"], target)


def square() -> Rows:
    for method, n, target in headline.SQUARES:
        figures = fresh(headline.square, method, n)
        case = f"{method} n={n} x{headline.replicates_at(n)}"
        if "beside" in figures:
            yield speed(case, figures, RELEASE, f">= {target}")
        yield memory(case, figures, "<= 1.5")


def peers() -> Rows:
    for family in ("clayton", "frank", "gumbel"):
        if "beside" in (figures := fresh(headline.gof, family)):
            yield speed(f"gof {family} n=150 x999", figures, "R copula, in CPU time", ">= 60")
    figures = fresh(cases.density, 1000, "given")
    yield speed("fit_kernel n=1000 given", figures, "pyvinecopulib", ">= 10")


def gaps() -> Rows:
    """The worst comes first."""
    rows = [row for name in every_call.names() for row in fresh(every_call.measure, name)]
    rows += [row for name in every_command.COMMANDS for row in fresh(every_command.measure, name)]
    yield from sorted(rows, key=lambda row: -row["gap"])


def sweeps() -> Rows:
    for n in sweeping.SIZES:
        replicates = sweeping.replicates_at(n)
        figures = fresh(sweeping.sweep, n, replicates, 3)
        found = speed(f"sweep x{replicates}", figures, "dense limit", f">= {sweeping.target(n)}")
        yield {"n": n} | found
        yield {"n": n} | memory(found["case"], figures, "<= 1.5")


def numpy_loop(n: int, environment: dict[str, str]) -> float:
    return fresh(sweeping.numpy_sweep, n, **environment)["seconds"]


def baseline() -> Rows:
    for n in (500, 5000):
        case, figures = f"sweep n={n} x1000", fresh(sweeping.sweep, n, 1000, 3)
        yield speed(case, figures, "dense limit", f">= {sweeping.target(n)}")
        loop = 1000 * min(numpy_loop(n, settings) for settings in sweeping.blas_settings())
        yield speed(case, figures | {"beside": loop}, "NumPy loop")
    yield memory("sweep n=500 x10000", fresh(sweeping.sweep_memory, 500, 10_000), "<= 1.5")


def slowdown(case: str, figures: Figures, beside: Figures, name: str, most: float) -> Row:
    ratio, figures = figures["seconds"] / beside["seconds"], figures | {"beside": beside["seconds"]}
    return row(case, figures, f"time / {name}", ratio, f"<= {most}")


def options() -> Rows:
    for n, many in supremum_jobs.REPLICATES.items():
        times = fresh(supremum_jobs.light, n)
        plain = times.pop("plain")
        for name, figures in times.items():
            yield slowdown(f"{name} n={n} x{many}", figures, plain, "the plain supremum's", 1.2)


def targets() -> Rows:
    for n, many in supremum_jobs.REPLICATES.items():
        case, figures = f"pdf n={n} x{2 * many}", fresh(supremum_jobs.density, n)
        yield speed(case, figures, "NumPy loop", ">= 20")
        yield memory(case, figures, "<= 1.5")
    for case, figures in fresh(supremum_jobs.growing).items():
        yield row(case, figures, "first call's seconds", figures["first"])


def paths() -> Rows:
    """Around the n from which the cost model bins the ranks."""
    for n in sweeping.SIZES[7:12]:
        replicates = sweeping.replicates_at(n)
        chosen, *both = fresh(sweeping.in_turns, n, replicates, "exact", (None, True, False))
        quicker = min(both, key=lambda figures: figures["seconds"])
        yield slowdown(f"sweep n={n} x{replicates}", chosen, quicker, "the best path's", 1.5)


def methods() -> Rows:
    default = "local_linear_shrunk"
    others = "kernel", "local_linear", "mirror", "mirror_shrunk", "transformation"
    for n, replicates in ((500, 512), (5000, 128)):
        usual, *times = fresh(sweeping.in_turns, n, replicates, "method", (default, *others))
        for name, figures in zip(others, times, strict=True):
            case = f"{name} n={n} x{replicates}"
            yield slowdown(case, figures, usual, "default's", 1.5)


def large() -> Rows:
    results = {power: fresh(sweeping.sweep, 10**power, 8, 1) for power in (5, 6, 7)}
    for power in (6, 7):
        case, smaller = f"sweep n=1e{power} x8", f"that at 1e{power - 1}"
        yield slowdown(case, results[power], results[power - 1], smaller, 13)


def bands() -> Rows:
    yield speed("band n=500 x1000", fresh(cases.band, 500, 1000), "dense limit", ">= 0.3")


def tests() -> Rows:
    gaussian = fresh(cases.gof, "gaussian")
    for family, target in (("student4", "<= 3"), ("student", "")):  # the second fits df too
        figures = fresh(cases.gof, family) | {"beside": gaussian["seconds"]}
        ratio = figures["seconds"] / figures["beside"]
        yield row(f"gof {family}", figures, "time / Gaussian's", ratio, target)
    figures = fresh(cases.multiplier, 500_000)
    yield row("gof multiplier n=5e5", figures, "first call's seconds", figures["first"], "<= 60")
    yield memory("gof multiplier n=5e5", figures, "<= 2")


def fits() -> Rows:
    """The longest programs. Nothing is compared, as these are waits to warn of."""
    for family in ("bb1", "bb6", "bb7", "bb8", "tawn"):
        figures = fresh(cases.fit, family, 500)
        yield row(f"fit_summary {family} n=500", figures, "first call's seconds", figures["first"])
    figures = fresh(cases.gradient_of_df, 100)
    yield row("grad of Student's df n=100", figures, "first call's seconds", figures["first"])


def many_columns() -> Rows:
    """rcopula is timed on 200 replicates, or 4 of an elliptical family, and scaled to 1000."""
    for family in multivariate_jobs.JOBS:
        figures = fresh(multivariate_jobs.measure, family)
        yield speed(f"gof {family} d=5 n=150 x1000", figures, "rcopula", ">= 30")


def structure() -> Rows:
    """The peers take up to half a minute, so they are timed at one size."""
    for name, (_, peer) in structure_jobs.JOBS.items():
        for n in (100, 500, 5000, 100_000):
            case, figures = f"{name} n={n} x1000", fresh(structure_jobs.measure, name, n, n == 500)
            if n == 500:
                yield speed(case, figures, peer, ">= 10")
            else:
                yield row(case, figures, "peak GB", figures["gigabytes"], "<= 1.5")


def densities() -> Rows:
    for n, bandwidth, target in (
        (1000, "cv", 1),
        (1000, "neighbors", 0.2),
        (100_000, "cv", 20),
    ):
        case, figures = f"fit_kernel n={n} {bandwidth}", fresh(cases.density, n, bandwidth)
        yield speed(case, figures, "pyvinecopulib", f">= {target}")
    yield memory(case, figures, "<= 2")


def best_models() -> Rows:
    for family, n in (
        ("gumbel", 1000),
        ("student4", 1000),
        ("independence", 1000),
        ("gumbel", 10**5),
    ):
        case, figures = f"fit_copula {family} n={n}", fresh(cases.best_model, family, n)
        yield speed(case, figures, "pyvinecopulib's default", ">= 5")
        yield row(case, {}, "first call, seconds", figures["first"], "<= 15" if n <= 1000 else "")
    yield memory(case, figures, "<= 2")
    for n in (1000, 10**5):
        figures = fresh(cases.density_band, n)
        yield row(f"pdf_band n={n}", figures, "peak GB", figures["gigabytes"], "<= 2")


def vines() -> Rows:
    """Every pair of "factors" is dependent, so it has the most to fit."""
    for design, d, n in (
        ("factors", 5, 500),
        ("factors", 10, 2000),
        ("factors", 20, 2000),
        ("factors", 30, 2000),
        ("sparse", 20, 2000),
        ("sparse", 30, 2000),
        ("factors", 10, 20_000),
    ):
        case, figures = f"fit_vine {design} d={d} n={n}", fresh(vine_jobs.fit, design, d, n)
        yield speed(case, figures, "pyvinecopulib", ">= 2" if d >= 20 else "")
        yield memory(case, figures, "<= 2")
    programs = {d: fresh(vine_jobs.as_one_program, d, 2000) for d in (5, 30)}
    for d, figures in programs.items():
        growth = figures["first"] / programs[5]["first"]
        yield row(f"jit(fit_vine) d={d}", figures, "compiling / that at d=5", growth, "<= 1.25")
    for method in ("pdf", "sample"):
        figures = fresh(vine_jobs.use, method, 20, 2000, 20_000)
        yield speed(f"vine {method} d=20 x20000", figures, "pyvinecopulib")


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
        "fit_copula": (1000,),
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


def files() -> Rows:
    peaks = []
    for suffix, rows, columns in reading.FILES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"table.{suffix}"
            reading.write(path, rows, columns)
            case = f"{path.stat().st_size / 1e6:.0f} MB {suffix} {rows} x {columns}"
            figures = fresh(reading.read, path)
        if "beside" in figures:
            target = "<= 3" if rows >= reading.USUAL_ROWS else ""
            yield row(
                case, figures, "time / loadtxt", figures["seconds"] / figures["beside"], target
            )
        yield row(case, {} if "beside" in figures else figures, "peak GB", figures["gigabytes"])
        peaks.append((figures["gigabytes"], 2 * 8 * rows / 1e9))
    (peak, used), (larger_peak, more_used), *_ = peaks
    growth = (larger_peak - peak) / (more_used - used)
    yield row("csv x 2", {}, "growth of memory / of the columns", growth, "<= 3")


_SWEEPS = square, sweeps, baseline, options, targets, paths, methods, large
_FITS = fits, densities, best_models, vines
_OTHERS = bands, tests, *_FITS, many_columns, structure, ties, studies, files
_MAIN = peers, gaps
SECTIONS = {x.__name__: x for x in (*_MAIN, first_calls, first_answers, *_SWEEPS, *_OTHERS)}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{os.cpu_count()} cores of {next(names, platform.processor())}"


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=[x.__name__ for x in _MAIN])
    parser.add_argument("--again", action="store_true", help="forget the saved measurements")
    parser.set_defaults(out=Path(".output/benchmark"))
    flags = parser.parse_args()
    # A cached program would hide the cost of compiling.
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    processes.keep_in(flags.out / "measurements", flags.again)
    report = functools.partial(common.report, flags)
    report("benchmark_device", [fresh(cases.device) | {"host": processor()}])
    for name in ["bands"] if flags.quick else flags.only:
        rows = list(SECTIONS[name]())
        report(f"benchmark_{name}", rows)
        if name == "sweeps":
            speeds = {each["n"]: each["value"] for each in rows if each["seconds"]}
            common.save_figure(flags, "benchmark_sweeps", sweeping.curve(speeds))


if __name__ == "__main__":
    main()
