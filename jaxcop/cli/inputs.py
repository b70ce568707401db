"""Reading what a command is given. This comes before JAX, so that a mistake shows at once."""

import argparse
import contextlib
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcop.cli import arguments
from jaxcop.cli.messages import tell
from jaxcop.cli.outputs import Outputs
from jaxcop.data import ENGEL_FILE
from jaxcop.io.choosing import find_name
from jaxcop.io.ordering import order_warning, persistence_warning
from jaxcop.io.table import Table, read_table
from jaxcop.io.toml import read_toml


class Columns(NamedTuple):
    table: Table
    ranks: np.ndarray
    warnings: list[str]


def read_columns(options: argparse.Namespace) -> Columns:
    flags = {name: getattr(options, name) for name in read_table.__kwdefaults__ or ()}
    if isinstance(options.columns, list) and len(options.columns) < 2:
        raise ValueError(f"--columns needs two or more; got only {options.columns[0]!r}")
    table = read_table(options.file or ENGEL_FILE, **flags)
    for note in table.notes:
        tell(f"note: {note}")
    if options.json and table.dropped_lines:
        tell(f"note: dropped {len(table.dropped_lines)} row(s) with missing values")
    ranks = table.ranks()
    if len(ranks) < 3:
        rows = "log-returns" if options.log_returns else "complete rows"
        raise ValueError(f"at least 3 {rows} are needed; there are {len(ranks)}")
    is_series = "serial" in options and arguments.serial(options)
    in_order = partial(order_warning, simulates=options.command == "simulate")
    check = persistence_warning if is_series else in_order
    warnings = list(filter(None, [check(ranks, table.names, options.log_returns)]))
    for warning in warnings:
        tell(f"warning: {warning}")
    return Columns(table, ranks, warnings)


def _check_replaceable(out: Path, source: Path) -> None:
    """The input may go by another name: a link, or standard input."""
    if not out.exists():
        return
    if not out.is_file():
        raise ValueError(f"--out must be an ordinary file, such as rows.csv, but {out} is not")
    with contextlib.suppress(OSError):  # The reader reports an input that is missing.
        read = os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat()
        if os.path.samestat(read, out.stat()):
            raise ValueError(f"--out {out} is the file that is read; choose another name")


def _simulation_inputs(options: argparse.Namespace) -> tuple[Columns, dict[int, float]]:
    if options.rows is not None and options.rows < 1:
        raise ValueError(f"--rows must be at least 1; got {options.rows}")
    if options.out is not None:
        _check_replaceable(options.out, Path(options.file or ENGEL_FILE))
        Outputs.of(options).check()
    columns = read_columns(options)
    given: dict[int, float] = {}
    for name, value in options.given:
        if (index := find_name(columns.table.names, name)) in given:
            raise ValueError(f"--given names {columns.table.names[index]!r} twice")
        given[index] = value
    return columns, given


def read_inputs(options: argparse.Namespace) -> list[Any]:
    """What the command's `run` takes after its options."""
    if options.command == "simulate":
        return list(_simulation_inputs(options))
    if options.out is not None and options.out.is_file():
        raise ValueError(f"--out must be a folder, but {options.out} is a file")
    # Of several hosts, only the first writes.
    if options.out is not None and not getattr(options, "process_id", None):
        Outputs.of(options).check()
    if "specification" in options:
        return [read_toml(options.specification)]
    return [read_columns(options)] if "file" in options else []
