"""`jaxcop simulate`: fit a table, and write new rows like its own."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxcop.cli import report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.messages import tell
from jaxcop.cli.source import as_source
from jaxcop.core.activity import doing
from jaxcop.core.labels import printable
from jaxcop.io.writing import csv_text
from jaxcop.joint.model import fit_joint
from jaxcop.montecarlo.keys import key_from_seed


def _print_rows(names: list[str], rows: np.ndarray) -> None:
    """A pipe gets the bytes that a file would, whatever the console's code page."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.writelines(csv_text(list(map(printable, names)), rows))
    else:
        sys.stdout.buffer.writelines(_encoded(names, rows))
    sys.stdout.flush()


def _encoded(names: list[str], rows: np.ndarray) -> Iterator[bytes]:
    return (piece.encode() for piece in csv_text(names, rows))


def run(options: argparse.Namespace, columns: Columns, given: dict[int, float]) -> None:
    key, source, table = key_from_seed(options.seed), as_source(options, columns), columns.table
    for name, column in zip(table.names, table.values, strict=True):
        if column.dtype == object:
            tell(f"note: {name!r} has more digits than float64 keeps, and was rounded")
    with doing("fitting the model"):
        model = fit_joint(table, options.copula, truncate=options.truncate)
    with doing("drawing the rows"):
        rows = np.asarray(model.sample(key, options.rows or source.n, given=given))

    summary = source.summary() | {"copula": options.copula, "truncate": options.truncate}
    summary |= {"given": {table.names[j]: value for j, value in given.items()}}
    summary |= {"seed": options.seed, "simulated_rows": len(rows), "model": str(model).split("\n")}
    lines = [*source.lines(), *summary["model"]]

    @doing("writing the rows")
    def write(folder: Path) -> None:
        with (folder / options.out.resolve().name).open("wb") as file:
            file.writelines(_encoded(table.names, rows))

    if options.out is not None:
        report.finish(options, summary | {"out": str(options.out)}, lines, write)
    elif options.json:
        report.show(options, summary | {"rows": rows}, lines)
    else:
        print("\n".join(map(printable, lines)), file=sys.stderr)
        _print_rows(table.names, rows)
