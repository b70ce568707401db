"""`read_table` on large files, beside NumPy's own reader, which checks nothing."""

from pathlib import Path

import numpy as np

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import once, peak_gigabytes

# The suffix, rows and columns of each file. Either text file takes about 225 MB.
FILES = ("csv", 476_000, 50), ("csv", 11_900_000, 2), ("xlsx", 20_000, 5)
_DISTINCT_ROWS = 4000


def write(path: Path, rows: int, columns: int) -> None:
    """One lot of rows is repeated, as formatting them all would take longer than reading them."""
    lot = np.random.default_rng(0).normal(size=(_DISTINCT_ROWS, columns)).round(6).tolist()
    names, lots = [f"x{j}" for j in range(columns)], rows // _DISTINCT_ROWS
    if path.suffix == ".csv":
        text = "".join(",".join(f"{x:.6f}" for x in row) + "\n" for row in lot)
        with path.open("w") as file:
            file.writelines([",".join(names) + "\n", *[text] * lots])
        return
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [names, *lot * lots]:
        sheet.append(row)
    book.save(path)


def read(path: Path) -> Figures:
    """Its first two columns."""
    read_table = jc.read_table  # The name's first use imports JAX, which is not timed.
    seconds = once(lambda: read_table(path, columns=["x0", "x1"]).values)
    figures = {"first": seconds, "gigabytes": peak_gigabytes()}
    if path.suffix == ".csv":
        figures["beside"] = once(
            lambda: np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1))
        )
    return figures
