"""Raw data as two checked NumPy columns, each in its own dtype.

A cast to one dtype, or to JAX's float32, would merge distinct values into false ties.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcop.core import check
from jaxcop.samples.weights import check_weights


def _split(x: Any) -> list[np.ndarray]:
    if hasattr(x, "columns"):
        check.sample_shape("x", tuple(x.shape))
        return [np.asarray(x.iloc[:, j] if hasattr(x, "iloc") else x[:, j]) for j in (0, 1)]
    if isinstance(x, np.ma.MaskedArray):
        x = np.where(np.ma.getmaskarray(x), np.nan, x.data.astype(object))
    table = np.asarray(x) if hasattr(x, "__array__") else np.array(x, dtype=object)
    check.sample_shape("x", table.shape)
    return [table[:, 0], table[:, 1]]


def _is_blank(cell: Any) -> bool:
    return cell is None or str(cell) in ("nan", "<NA>", "NaT")


def _numbers(column: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The column as real numbers, and where they are missing."""
    if column.dtype.kind in "mM":
        return column.astype(np.int64), np.isnat(column)
    missing = np.zeros(len(column), bool)
    if column.dtype.kind == "O":
        missing = np.array([_is_blank(cell) for cell in column])
        column = np.array([0 if gap else cell for cell, gap in zip(column, missing, strict=True)])
    if column.dtype.kind in "OV":  # Decimals, huge integers and bfloat16.
        try:
            column = column.astype(float)
        except (TypeError, ValueError):
            raise TypeError(f"column {index} of x must hold real numbers") from None
    if column.dtype.kind not in "biuf":
        raise TypeError(f"column {index} of x must hold real numbers; got dtype {column.dtype}")
    return column, missing | np.isnan(column)


def as_columns(
    x: Any, drop_incomplete: bool = False, weights: Any = None
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """An (n, 2) array, list of rows or data frame as finite, non-constant columns, and weights."""
    columns, gaps = zip(*(_numbers(column, j) for j, column in enumerate(_split(x))), strict=True)
    weights, complete = check_weights(weights, len(columns[0])), ~(gaps[0] | gaps[1])
    counts = np.ones_like(complete) if weights is None else weights > 0
    for index, (column, missing) in enumerate(zip(columns, gaps, strict=True)):
        if (missing := missing & counts).any() and not drop_incomplete:
            raise ValueError(
                f"x has a missing value (NaN) in row {missing.argmax()}, column {index} (counting "
                "from 0); pseudo_obs(x, drop_incomplete=True) drops such rows"
            )
        if (infinite := np.isinf(column) & complete & counts).any():
            place = f"row {infinite.argmax()}, column {index} (counting from 0)"
            raise ValueError(f"x has an infinite value in {place}")
    counts &= complete
    check.sample_shape("x", (int(counts.sum()), 2))
    check_not_constant("x", (column[counts] for column in columns))
    kept = complete if drop_incomplete else slice(None)
    return [column[kept] for column in columns], None if weights is None else weights[kept]


def check_not_constant(name: str, columns: Iterable[np.ndarray]) -> None:
    for index, column in enumerate(columns):
        if (column == column[0]).all():
            raise ValueError(f"column {index} of {name} is constant, so it has no copula")
