"""What each way to sweep costs, and so which to take.

The unit is a nanosecond on a CPU. Only ratios matter, and only near a crossing, where either
choice is good. `python -m experiments.benchmark --only paths` times the paths beside the choice.
"""

import math
from typing import Any

from jaxcop.core.points import At, Grid
from jaxcop.distribution.smoothers import Binnable, Smoother

LANES = 8  # the floats in a vector register
_MOST_TABLE_ELEMENTS = 2**24
# Fewer cells than this between grid lines would break the lattice's stated error.
_FEWEST_CELLS_PER_GAP = 8
# Exact sums are worth a slower sweep by this factor.
_PRICE_OF_EXACTNESS = 1.25

_WEIGHT = 0.5  # to compute one
_PRODUCT = 0.018  # a multiplication and addition in a matrix product
_GATHERED = 0.045  # the same with a row that is gathered from a table in the nearest caches
_CACHED_ELEMENTS = 2**17  # Beyond this size a table's rows cost more,
_SPILL = 0.2  # by this power of its size.
_SCATTER = 2.0  # a row that is added at a random place,
_SCATTERED = 0.25  # and each of its floats
_STREAMED = 0.5  # a float that is cleared, and read once more
# A step of a loop costs about as much as this many terms of a banded sum.
_STEP_TERMS = 2


def lattice_cells(n: int) -> int:
    """Cells along an axis. The error allowed falls as n^(-1/2) and the bias as cells^(-2)."""
    return round(2400 * max(1, n / 1e6) ** 0.25)


def _rows_reached(n: int, rows: int, bandwidths: int) -> list[float]:
    """How many grid rows a rank reaches at each bandwidth, from the widest down.

    The bandwidths are a program's inputs, so this assumes those of `bandwidth_range`.
    """
    widest = 1 / math.log(n + 1)
    ratio = min(1, 1 / (n * widest**2)) ** (1 / max(bandwidths - 1, 1))
    return [min(rows, 1 + rows * widest * ratio**k) for k in range(bandwidths)]


def segment_length(n: int, rows: int) -> int:
    """Ranks in a step of a banded sum. Long steps overshoot a row's end; short ones are many."""
    ranks = n * _rows_reached(n, rows, 1)[0] / rows
    return min(max(round(math.sqrt(_STEP_TERMS * ranks)), 4), 12)


def ranks_at_once(n: int, rows: int) -> int:
    """Ranks in a step along a lattice's strip: a few steps cross the gap between two grid rows."""
    return min(max(n // (3 * rows), 256), 2048)


def dense_sum(n: int, rows: int, columns: int) -> float:
    return n * columns * (rows * _PRODUCT + _GATHERED)


def banded_sum(terms: Any, n: int, columns: int) -> Any:
    return terms * (columns * _GATHERED * max(1, n * columns / _CACHED_ELEMENTS) ** _SPILL)


def _fits_tables(n: int, width: int) -> bool:
    return n * width <= _MOST_TABLE_ELEMENTS


def exact_sweep(n: int, rows: int, columns: int, bandwidths: int, shared: bool) -> float:
    """One sample's cost. Tables that many samples share are taken as free."""
    dense = dense_sum(n, rows, columns)
    if not shared or not _fits_tables(n, max(rows, columns)):
        return bandwidths * (dense + n * (rows + columns) * _WEIGHT)
    reached, padded = _rows_reached(n, rows, bandwidths), columns + -columns % LANES
    return sum(min(dense, banded_sum(n * k, n, padded)) for k in reached)


def banded_lattice(n: int, rows: int, bandwidths: int) -> float:
    lanes = min(bandwidths, LANES)
    each_row, cleared = _SCATTER + lanes * _SCATTERED, rows * lattice_cells(n) * lanes * _STREAMED
    return sum(n * k * each_row + 2 * cleared for k in _rows_reached(n, rows, bandwidths)[::lanes])


def counted_lattice(n: int, rows: int, columns: int, bandwidths: int) -> float:
    cells = lattice_cells(n)
    products = bandwidths * rows * cells * (cells + columns) * _PRODUCT
    return n * _SCATTER + cells**2 * _STREAMED + products


def choose_path(
    smoother: Smoother, n: int, at: At, bandwidths: int, exact: bool | None, shared: bool = True
) -> str:
    """The cheapest path that `exact` allows. Tables pay only if they are `shared` by samples."""
    width = max(at.shape) if isinstance(at, Grid) else at.size // 2
    unbinned = "tables" if shared and _fits_tables(n, width) else "plain"
    if not isinstance(at, Grid):
        if exact is False:
            raise ValueError("exact=False needs a Grid; on points the sum is always exact")
        return unbinned
    if exact is not None:
        return unbinned if exact else "lattice"
    if not isinstance(smoother, Binnable) or width * _FEWEST_CELLS_PER_GAP > lattice_cells(n):
        return unbinned

    rows, columns = at.shape
    counted = counted_lattice(n, rows, columns, bandwidths)
    binned = min(counted, banded_lattice(n, rows, bandwidths))
    if not shared:
        binned += exact_sweep(8 * lattice_cells(n), rows, columns, bandwidths, shared)
    if _PRICE_OF_EXACTNESS * binned >= exact_sweep(n, rows, columns, bandwidths, shared):
        return unbinned
    # An accelerator takes dense products on either path.
    pays_there = counted < bandwidths * dense_sum(n, rows, columns) or unbinned == "plain"
    return "lattice" if pays_there else "lattice on a CPU"
