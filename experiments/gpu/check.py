"""Compile the main jobs for one and for eight H100s, and every public function for one.

Nothing runs, and no GPU is needed. It fails if one does not compile or is past its budget.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from experiments import common
from experiments.gpu import counting, h100, jobs, lowering
from experiments.gpu.dispatch import compile_for
from experiments.gpu.jobs import JOBS, Budget

# From a number of devices, a function and its arguments to their program.
Compiler = Callable[[int, Callable[..., Any], Sequence[Any]], jax.stages.Compiled]
_FIGURES = ("launches", "assumed", "Gflop", "GB")
_PASSED = "ok"


def for_h100(count: int, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    return compile_for(h100.devices(count), h100.MEMORY, function, arguments)


def _figures(program: jax.stages.Compiled, open_trips: counting.Trips) -> dict[str, Any]:
    cost, usage = counting.count(program.as_text() or "", open_trips), program.memory_analysis()
    assert usage is not None
    held = usage.argument_size_in_bytes + usage.output_size_in_bytes + usage.temp_size_in_bytes
    figures = cost.launches, cost.assumed, cost.flops / 1e9, held / 1e9
    return dict(zip(_FIGURES, figures, strict=True))


def _measure(
    compiler: Compiler, name: str, count: int, case: lowering.Case, budget: Budget | None = None
) -> dict[str, Any]:
    limits = {} if budget is None else {"launches": budget.launches, "GB": budget.gigabytes}
    open_trips = counting.OPEN_LOOP_TRIPS if budget is None else budget.open_trips
    try:
        figures = _figures(compiler(count, *case()), open_trips)
        past = [figure for figure, most in limits.items() if figures[figure] > most]
        status = f"too many {' and '.join(past)}" if past else _PASSED
    except Exception as error:  # One failure must not hide the others.
        print(f"{name}: {type(error).__name__}: {error}", file=sys.stderr)
        figures, status = dict.fromkeys(_FIGURES, ""), "does not compile"
    so_far = f"{name} on {count}: {status}, {figures['launches'] or 'no'} launches"
    print(so_far, file=sys.stderr, flush=True)
    jax.clear_caches()  # A hundred programs' traces would fill gigabytes.
    stated = {f"most {figure}": most for figure, most in limits.items()}
    return {"name": name, "devices": count} | figures | stated | {"status": status}


def _job_rows(compiler: Compiler, name: str, counts: Sequence[int]) -> list[dict[str, Any]]:
    job = JOBS[name]
    return [
        _measure(compiler, name, count, lambda: (job.run, jobs.shapes(job)), job.budget)
        for count in counts
        if count == 1 or job.simulates
    ]


def main(argv: Sequence[str] | None = None, compiler: Compiler = for_h100) -> None:
    parser = common.parser(__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="NAME",
        help=f"jobs ({', '.join(JOBS)}), lowering cases such as pdf/probit, or the words "
        "'jobs' and 'functions'. --quick is the jobs on one device",
    )
    parser.add_argument("--devices", nargs="+", type=int, choices=(1, 2, 4, 8))
    parser.set_defaults(out=Path(".output/gpu"))
    options, cases = parser.parse_args(argv), lowering.cases()
    wanted = set(options.only or (["jobs"] if options.quick else ["jobs", "functions"]))
    if unknown := wanted - {"jobs", "functions", *JOBS, *cases}:
        parser.error(f"no job or lowering case is called {', '.join(sorted(unknown))}")
    if compiler is for_h100:
        h100.require_plugin()

    counts = options.devices or ([1] if options.quick else [1, 8])
    names = [name for name in JOBS if wanted & {"jobs", name}]
    of_jobs = [row for name in names for row in _job_rows(compiler, name, counts)]
    if of_jobs:
        common.report(options, "gpu_jobs", of_jobs)
    names = [name for name in cases if "functions" in wanted or name in wanted - set(JOBS)]
    of_functions = [_measure(compiler, name, 1, cases[name]) for name in names]
    if of_functions:
        common.report(options, "gpu_functions", of_functions)
    if not of_jobs + of_functions:
        parser.error("nothing to compile: those jobs run on one device")

    print(
        "\nThese are compile-time counts for each device. A loop whose length is decided as it runs"
        f"\nis counted as {counting.OPEN_LOOP_TRIPS} trips, or as its job states: see 'assumed'."
    )
    failed = [row for row in of_jobs + of_functions if row["status"] != _PASSED]
    if failed:
        sys.exit("\n".join("{name} on {devices}: {status}".format(**row) for row in failed))


if __name__ == "__main__":
    main()
