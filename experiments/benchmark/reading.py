"""`read_table` on large files, beside NumPy's own reader, which checks nothing."""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import best, once, peak_gigabytes

USUAL_ROWS = 3_000_000
# The suffix, rows and columns of each file. The first two give the growth of the memory.
FILES = [("csv", USUAL_ROWS, 2), ("csv", 10 * USUAL_ROWS, 2), ("csv", USUAL_ROWS, 5)]
FILES += [("csv", 476_000, 50), ("parquet", USUAL_ROWS, 2), ("xlsx", 20_000, 5)]
_DISTINCT_ROWS = 4000


def write(path: Path, rows: int, columns: int) -> None:
    """One lot of rows is repeated, as formatting them all would take longer than reading them."""
    lot = np.random.default_rng(0).normal(size=(_DISTINCT_ROWS, columns)).round(6)
    names, lots = [f"x{j}" for j in range(columns)], rows // _DISTINCT_ROWS
    if path.suffix == ".csv":
        text = "".join(",".join(f"{x:.6f}" for x in row) + "\n" for row in lot.tolist())
        with path.open("w") as file:
            file.writelines([",".join(names) + "\n", *[text] * lots])
        return
    frame = pd.DataFrame(np.tile(lot, (lots, 1)), columns=names)
    (frame.to_parquet if path.suffix == ".parquet" else frame.to_excel)(path, index=False)


def read(path: Path) -> Figures:
    """Its first two columns. The first call imports the libraries that read it."""
    read_table = jc.read_table  # The name's first use imports JAX, which is not timed.

    def ours() -> object:
        return read_table(path, columns=["x0", "x1"]).values

    figures = {"first": once(ours), "gigabytes": peak_gigabytes(), "seconds": best(ours, 2)}
    if path.suffix == ".csv":
        figures["beside"] = best(
            lambda: np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)), 2
        )
    return figures
