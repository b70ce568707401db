"""Reading what a command is given. This comes before JAX, so that a mistake shows at once."""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcop.cli.messages import tell
from jaxcop.cli.outputs import Outputs
from jaxcop.cli.series import allow_for_order
from jaxcop.core import limits
from jaxcop.core.labels import places_of
from jaxcop.core.toml import read_toml
from jaxcop.data import ENGEL_FILE
from jaxcop.io.reading import read_table
from jaxcop.io.table import Table

_RESAMPLES = {"replicates", "bootstrap_replicates"}


class Columns(NamedTuple):
    table: Table
    ranks: np.ndarray
    warnings: list[str]


def read_columns(options: argparse.Namespace) -> Columns:
    flags = {name: getattr(options, name) for name in read_table.__kwdefaults__ or ()}
    if isinstance(options.columns, list) and len(options.columns) < 2:
        raise ValueError(f"--columns needs two or more; got only {options.columns[0]!r}")
    table = read_table(options.file or ENGEL_FILE, **flags)
    most = limits.MOST_PAIRED_COLUMNS if options.command == "pairs" else limits.MOST_COLUMNS
    limits.at_most("the number of columns", len(table.names), most, "choose some with --columns")
    for note in table.notes:
        tell(f"note: {note}")
    if options.json and table.dropped_lines:
        tell(f"note: dropped {len(table.dropped_lines)} row(s) with missing values")
    ranks = table.ranks()
    if len(ranks) < 3:
        rows = "log-returns" if options.log_returns else "complete rows"
        raise ValueError(f"at least 3 {rows} are needed; there are {len(ranks)}")
    warnings = allow_for_order(options, ranks, table.names)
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


def _find_name(names: list[str], typed: str) -> int:
    found = places_of(typed, names) or places_of(f"column {typed}", names)
    if len(found) > 1:
        raise ValueError(f"{len(found)} of the columns used are called {typed!r}")
    if not found:
        raise ValueError(f"{typed!r} is not among the columns used: {', '.join(map(repr, names))}")
    return found[0]


def _simulation_inputs(options: argparse.Namespace) -> tuple[Columns, dict[int, Any]]:
    if options.rows is not None and options.rows < 1:
        raise ValueError(f"--rows must be at least 1; got {options.rows}")
    limits.at_most("--rows", options.rows or 0, limits.MOST_SIMULATED_ROWS)
    if options.out is not None:
        _check_replaceable(options.out, Path(options.file or ENGEL_FILE))
        Outputs.of(options).check()
    columns = read_columns(options)
    if options.json and options.out is None:
        most = limits.MOST_VALUES_IN_JSON // len(columns.table.names)
        limits.at_most("the rows in JSON", options.rows or len(columns.ranks), most, "give --out")
    given: dict[int, Any] = {}
    for name, value in options.given:
        if (index := _find_name(columns.table.names, name)) in given:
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
    for name in vars(options).keys() & _RESAMPLES if "file" in options else ():
        limits.at_most("--replicates", getattr(options, name) or 0, limits.MOST_RESAMPLES)
    if "specification" in options:
        return [read_toml(options.specification)]
    return [read_columns(options)] if "file" in options else []
