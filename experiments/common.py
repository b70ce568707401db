"""What every experiment shares: its settings, its folders and its tables."""

import argparse
import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
Row = Mapping[str, Any]


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with the flags that every experiment takes."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="few replicates and few cases")
    result.add_argument("--seed", type=int, default=0)
    result.add_argument(
        "--out", type=Path, default=Path(".output/papers"), help="folder for tables and figures"
    )
    return result


def study_folder(options: argparse.Namespace, name: str) -> Path:
    """Where an experiment keeps finished chunks, so that a second run resumes."""
    setting = "quick" if options.quick else "full"
    return options.out / "studies" / f"{name}-{setting}-seed{options.seed}"


def published(name: str) -> list[dict[str, str]]:
    """The rows of a table printed in one of the papers."""
    with (HERE / "published" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def report(options: argparse.Namespace, name: str, rows: Sequence[Row]) -> None:
    """Print `rows` as a table and write them to `name`.csv."""
    lines = [list(rows[0]), *([_text(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{name}")
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
    options.out.mkdir(parents=True, exist_ok=True)
    with (options.out / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def run_tables(
    description: str | None,
    prefix: str,
    tables: Mapping[str, Callable[[Any, int, int], Iterable[Row]]],
    samples: tuple[int, int],
) -> None:
    """An experiment's `main`, where a table takes a generator, a count and a step through cases.

    `samples` are the counts of the quick and the full setting. Each table has a seed of its own.
    """
    arguments, (quick, full) = parser(description), samples
    arguments.add_argument("--samples", type=int, default=full, help=f"a multiple of {quick}")
    arguments.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    options = arguments.parse_args()
    count, step = (quick, 7) if options.quick else (options.samples, 1)
    for name in options.tables:
        rng = np.random.default_rng([options.seed, list(tables).index(name)])
        report(options, f"{prefix}_{name}", list(tables[name](rng, count, step)))


def save_figure(options: argparse.Namespace, name: str, figure: Any) -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / f"{name}.png", dpi=110)
    print(f"wrote {options.out / name}.png")
