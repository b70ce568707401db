"""Reading what a command is given. This comes before JAX, so that a mistake shows at once."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from jaxcop.cli import arguments
from jaxcop.cli.messages import warn
from jaxcop.data import ENGEL_FILE
from jaxcop.io.ordering import order_warning, persistence_warning
from jaxcop.io.table import Table, read_table
from jaxcop.io.toml import read_toml


class Columns(NamedTuple):
    table: Table
    ranks: np.ndarray
    warnings: list[str]


def read_columns(options: argparse.Namespace) -> Columns:
    flags = {name: getattr(options, name) for name in read_table.__kwdefaults__ or ()}
    table = read_table(options.file or ENGEL_FILE, **flags)
    for note in table.notes:
        warn(f"note: {note}")
    if options.json and table.dropped_lines:
        warn(f"note: dropped {len(table.dropped_lines)} row(s) with missing values")
    ranks = table.ranks()
    if len(ranks) < 3:
        rows = "log-returns" if options.log_returns else "complete rows"
        raise ValueError(f"at least 3 {rows} are needed; there are {len(ranks)}")
    is_series = "serial" in options and arguments.serial(options)
    check = persistence_warning if is_series else order_warning
    warnings = list(filter(None, [check(ranks, table.names, options.log_returns)]))
    for warning in warnings:
        warn(f"warning: {warning}")
    return Columns(table, ranks, warnings)


def read_inputs(options: argparse.Namespace) -> list[Any]:
    """What the command's `run` takes after its options."""
    if options.out is not None and options.out.is_file():
        raise ValueError(f"--out must be a folder, but {options.out} is a file")
    if "specification" in options:
        return [read_toml(options.specification)]
    return [read_columns(options)] if "file" in options else []
