"""`jaxcop simulate`: fit a table, and write new rows like its own."""

import argparse
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pyarrow as pa
from jax import Array

from jaxcop.cli import report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.messages import tell
from jaxcop.cli.source import as_source
from jaxcop.cli.writing import as_cells, csv_text, typed, typed_value
from jaxcop.core.activity import doing
from jaxcop.core.labels import printable
from jaxcop.io.table import Table
from jaxcop.joint.model import Joint, fit_joint
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.progress import Progress

_VALUES_AT_ONCE = 2**20


def _parts(
    model: Joint, key: Array, count: int, given: dict[str, Any], d: int
) -> Iterator[np.ndarray]:
    """The rows, in parts of one size, so that neither memory nor compiling grows with them."""
    size = min(count, _VALUES_AT_ONCE // d)
    with Progress(count, None, unit="rows") as bar:
        for index, start in enumerate(range(0, count, size)):
            with doing("drawing the rows"):
                rows: Any = model.sample(
                    jax.random.fold_in(key, index) if index else key, size, given=given
                )
            yield as_cells(rows[: count - start])
            bar.advance(min(size, count - start))


def _print_rows(table: Table, rows: Iterator[np.ndarray]) -> None:
    """A pipe gets the bytes that a file would, whatever the console's code page."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.writelines(csv_text(list(map(printable, table.names)), table.examples, rows))
    else:
        sys.stdout.buffer.writelines(_encoded(table, rows))
    sys.stdout.flush()


def _encoded(table: Table, rows: Iterator[np.ndarray]) -> Iterator[bytes]:
    return (piece.encode() for piece in csv_text(table.names, table.examples, rows))


def run(options: argparse.Namespace, columns: Columns, given: dict[int, Any]) -> None:
    key, source, table = key_from_seed(options.seed), as_source(options, columns), columns.table
    for name, column in zip(table.names, table.values, strict=True):
        if column.dtype == object:
            tell(f"note: {name!r} has more digits than float64 keeps, and was rounded")
    with doing("fitting the model"):
        frame = pa.table(list(map(typed, table.values, table.examples)), table.names)
        model = fit_joint(frame, options.copula, weights=table.weights, truncate=options.truncate)
    count = options.rows or source.n
    fixed = {table.names[j]: typed_value(value, table.examples[j]) for j, value in given.items()}
    parts = _parts(model, key, count, fixed, len(table.names))
    rows = itertools.chain([next(parts)], parts)  # A given value is refused before any output.

    summary = source.summary() | {"copula": options.copula, "truncate": options.truncate}
    summary |= {"given": {table.names[j]: value for j, value in given.items()}}
    summary |= {"seed": options.seed, "simulated_rows": count, "model": str(model).split("\n")}
    lines = [*source.lines(), *summary["model"]]

    @doing("writing the rows")
    def write(folder: Path) -> None:
        with (folder / options.out.resolve().name).open("wb") as file:
            file.writelines(_encoded(table, rows))

    if options.out is not None:
        report.finish(options, summary | {"out": str(options.out)}, lines, write)
    elif options.json:
        report.show(options, summary | {"rows": np.concatenate(list(rows))}, lines)
    else:
        print("\n".join(map(printable, lines)), file=sys.stderr)
        _print_rows(table, rows)
