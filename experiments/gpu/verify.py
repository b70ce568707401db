"""Check each main job on this machine's accelerator against its CPU, and time it.

The supremum over the square comes first. Each row is written as it finishes, and the same command
goes on from there. It needs no network and no other copula library.
"""

import argparse
import csv
import multiprocessing
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.gpu import measuring
from experiments.gpu.jobs import JOBS
from experiments.gpu.measuring import LIMITS, OK

COLUMNS = ["job", "stage", "device", "status", "replicates", "median difference"]
COLUMNS += ["largest difference", "most median", "most largest", "repeats exactly"]
COLUMNS += ["first seconds", "seconds", "target seconds", "rate", "jax"]
# A row has this status while it runs, and keeps it if time runs out or the process dies.
UNFINISHED, CRASHED = "unfinished", "crashed"
_SHOWN = "status", "replicates", "largest difference", "seconds", "target seconds", "rate"
_NO_GPU = 3  # the worker's exit code
_SECONDS_TO_STOP = 2

Step = tuple[str, str]  # a job and its stage


class Table:
    """One row for each step. A rehearsal has a table of its own, so it never passes for a GPU."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.path = options.out / ("gpu_rehearsal.csv" if options.rehearse else "gpu_verify.csv")

    def rows(self) -> dict[Step, dict[str, Any]]:
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        return {(row["job"], row["stage"]): row for row in csv.DictReader(lines)}

    def status(self, step: Step) -> str | None:
        return self.rows().get(step, {}).get("status")

    def write(self, step: Step, row: dict[str, Any]) -> None:
        cells = {name: f"{x:.4g}" if isinstance(x, float) else x for name, x in row.items()}
        rows = self.rows() | {step: {"job": step[0], "stage": step[1]} | cells}
        with (partial := self.path.with_suffix(".partial")).open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows.values())
        partial.replace(self.path)


def all_steps(names: Sequence[str] | None) -> list[Step]:
    """The machine's own limits follow the main job, for comparison with its times."""
    order = sorted([*LIMITS, *JOBS], key=lambda name: not name.startswith("square"))
    stages = {name: ["time"] if name in LIMITS else ["check", "time"] for name in names or order}
    return [(name, stage) for name, own in stages.items() for stage in own]


def steps_left(table: Table, names: Sequence[str] | None) -> list[Step]:
    """Named jobs run again. Otherwise those that went wrong wait until the rest have been tried."""
    if names:
        return all_steps(names)
    rows = table.rows()
    tried = {job for (job, _), row in rows.items() if row["status"] != OK}
    left = [step for step in all_steps(None) if rows.get(step, {}).get("status") != OK]
    return sorted(left, key=lambda step: step[0] in tried)


def work(options: argparse.Namespace, steps: Sequence[Step], started: Any = None) -> None:
    """Run `steps` in this process. `started` counts them for another that watches."""
    sides, table = measuring.find_sides(options.rehearse), Table(options)
    if sides is None:
        sys.exit(_NO_GPU)
    for name, stage in steps:
        if started is not None:
            started.value += 1
        if stage == "time" and name in JOBS and table.status((name, "check")) != OK:
            continue  # The time of a wrong answer is of no use.
        table.write((name, stage), {"status": UNFINISHED})
        row = measuring.measure(name, stage, sides, options.seed)
        table.write((name, stage), row)
        cells = table.rows()[name, stage]
        shown = ", ".join(f"{column} {cells[column]}" for column in _SHOWN if cells[column])
        print(f"{name}, {stage}: {shown}", flush=True)


def _supervise(options: argparse.Namespace, steps: list[Step], deadline: float) -> None:
    """The work has a process of its own, since nothing else can stop a compiler or a kernel."""
    context = multiprocessing.get_context("spawn")
    while steps:
        started = context.Value("i", 0, lock=False)
        worker = context.Process(target=work, args=(options, steps, started))
        worker.start()
        try:
            worker.join(max(deadline - time.monotonic(), 0))
            code = worker.exitcode
        finally:
            worker.kill()
            worker.join()
        if code == _NO_GPU:
            sys.exit(
                "JAX found no GPU beside the CPU. Check that `nvidia-smi` works, that "
                "JAX_PLATFORMS is not set, and that the plugin suits the driver: CUDA=cuda is for "
                "CUDA 13, and CUDA=cuda12 for 12."
            )
        if not code:  # It finished, or time ran out.
            return
        if not started.value:
            sys.exit(f"the worker stopped with code {code} before its first job")
        Table(options).write(steps[started.value - 1], {"status": CRASHED})
        steps = steps[started.value :]


def conclude(table: Table, names: Sequence[str] | None) -> None:
    rows = table.rows()
    statuses = {step: rows.get(step, {}).get("status", UNFINISHED) for step in all_steps(names)}
    done = sum(status == OK for status in statuses.values())
    print(f"{done} of {len(statuses)} rows are ok, in {table.path}")
    if wrong := [f"{job} ({x})" for (job, _), x in statuses.items() if x not in (OK, UNFINISHED)]:
        sys.exit(f"these went wrong: {', '.join(wrong)}")
    if done < len(statuses):
        print("Time ran out. Run the same command again to go on.")
    if not done:
        sys.exit("nothing finished in time; give it more --minutes")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=8, help="stop after so long (default 8)")
    parser.add_argument("--out", type=Path, default=Path(".output/gpu"), help="the table's folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", nargs="+", choices=[*JOBS, *LIMITS], help="run these, even if done"
    )
    parser.add_argument(
        "--rehearse", action="store_true", help="with no GPU: the CPU runs an accelerator's paths"
    )
    options = parser.parse_args(argv)
    if not 0 < options.minutes < float("inf"):
        parser.error(f"--minutes must be positive and finite; got {options.minutes:g}")
    return options


def main(argv: Sequence[str] | None = None) -> None:
    options = parse(argv)
    deadline = time.monotonic() + 60 * options.minutes - _SECONDS_TO_STOP
    options.out.mkdir(parents=True, exist_ok=True)
    table = Table(options)
    _supervise(options, steps_left(table, options.only), deadline)
    conclude(table, options.only)


if __name__ == "__main__":
    main()
