"""`jaxcop study`: run or resume a study."""

import argparse
import csv
from functools import partial
from pathlib import Path
from typing import Any

import jax

from jaxcop.cli import report
from jaxcop.cli.functions import load_functions
from jaxcop.cli.outputs import STUDY_TABLE
from jaxcop.core.activity import doing
from jaxcop.studies.specification.run import run_specification


@doing("waiting for the other hosts")
def _join_other_hosts(options: argparse.Namespace) -> None:
    given = [x is not None for x in (options.coordinator, options.processes, options.process_id)]
    if not any(given):
        if options.local_devices:
            raise ValueError("--local-devices needs --coordinator; else set CUDA_VISIBLE_DEVICES")
        return
    if not all(given):
        raise ValueError("--coordinator, --processes and --process-id go together")
    host, _, port = options.coordinator.rpartition(":")
    if not (host and port.isdigit()):
        raise ValueError(f"--coordinator must be HOST:PORT; got {options.coordinator!r}")
    if not 0 <= options.process_id < options.processes:
        raise ValueError("--process-id must be at least 0 and below --processes")
    devices = options.local_devices
    if devices and (min(devices) < 0 or len(set(devices)) < len(devices)):
        raise ValueError(f"--local-devices must be distinct numbers from 0; got {devices}")
    # JAX's own defaults would listen on every interface and probe the machine for a cluster.
    jax.distributed.initialize(
        coordinator_address=options.coordinator,
        coordinator_bind_address=options.bind or options.coordinator,
        num_processes=options.processes,
        process_id=options.process_id,
        local_device_ids=devices,
        cluster_detection_method="deactivate",
    )


def _write_table(rows: list[dict[str, Any]], folder: Path) -> None:
    with (folder / STUDY_TABLE).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _brief(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each case's single numbers if there are any, without the columns that say nothing."""
    rows = [row for row in rows if not row["index"]] or rows
    idle = [name for name in ("index", "not_finite") if not any(row[name] for row in rows)]
    return [{name: value for name, value in row.items() if name not in idle} for row in rows]


@doing("compiling and running the study's cases")
def run(options: argparse.Namespace, specification: dict[str, Any]) -> None:
    for name in ("replicates", "seed"):
        if getattr(options, name) is not None:
            specification[name] = getattr(options, name)
    if options.float64:
        specification["dtype"] = "float64"
    _join_other_hosts(options)
    budget = {"chunk_size": options.chunk_size, "memory": options.memory}
    own = {"functions": load_functions(options.functions), "confirm": options.confirm}
    study = run_specification(specification, options.out, **own, **budget)
    if jax.process_index() == 0:
        rows = study.table()
        summary = {"specification": study.manifest["specification"], "table": rows}
        report.finish(options, summary, report.table(_brief(rows)), partial(_write_table, rows))
