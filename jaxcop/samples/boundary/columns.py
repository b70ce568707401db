"""Raw data as checked NumPy columns, each in its own dtype.

A cast to one dtype, or to JAX's float32, would merge distinct values into false ties.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcop.core import check
from jaxcop.core.frames import arrow_columns, as_numbers
from jaxcop.core.labels import Names, column_label, is_frame
from jaxcop.samples.boundary.weights import check_weights


def split_columns(x: Any, many: bool) -> list[np.ndarray]:
    if is_frame(x):
        check.sample_shape("x", tuple(x.shape), many)
        return list(map(as_numbers, arrow_columns(x)))
    table = np.asanyarray(x) if hasattr(x, "__array__") else np.array(x, dtype=object)
    check.sample_shape("x", table.shape, many)
    return list(table.T if np.ma.isMaskedArray(table) else np.asarray(table).T)


def _is_blank(cell: Any) -> bool:
    return cell is None or str(cell) in ("nan", "<NA>", "NaT")


def _numbers(column: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray]:
    """The column as real numbers, and where they are missing."""
    column, missing = np.ma.getdata(column), np.ma.getmaskarray(column)
    if column.dtype.kind in "mM":
        return column.astype(np.int64), missing | np.isnat(column)
    if column.dtype.kind == "O":
        missing = missing | [_is_blank(cell) for cell in column]
        column = np.array([0 if gap else cell for cell, gap in zip(column, missing, strict=True)])
    if column.dtype.kind in "OV":  # Decimals, huge integers and bfloat16.
        try:
            column = column.astype(float)
        except (TypeError, ValueError):
            raise TypeError(f"{label} of x must hold real numbers") from None
    if column.dtype.kind not in "biuf":
        raise TypeError(f"{label} of x must hold real numbers; got dtype {column.dtype}")
    return column, missing | np.isnan(column)


def checked_columns(
    raw: list[np.ndarray], names: Names, drop_incomplete: bool = False, weights: Any = None
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """The result of `split_columns` as finite, non-constant columns, and their rows' weights."""
    labels = [column_label(j, names) for j in range(len(raw))]
    columns, gaps = zip(*map(_numbers, raw, labels), strict=True)
    weights, complete = check_weights(weights, len(columns[0])), ~np.logical_or.reduce(gaps)
    counts = np.ones_like(complete) if weights is None else weights > 0
    for label, column, missing in zip(labels, columns, gaps, strict=True):
        if (missing := missing & counts).any() and not drop_incomplete:
            raise ValueError(
                f"x has a missing value (NaN) in row {missing.argmax()}, {label} (counting "
                "from 0); pseudo_obs(x, drop_incomplete=True) drops such rows"
            )
        if (infinite := np.isinf(column) & complete & counts).any():
            place = f"row {infinite.argmax()}, {label} (counting from 0)"
            raise ValueError(f"x has an infinite value in {place}")
    counts &= complete
    if counts.sum() < 2:
        emptiest = labels[np.argmax([missing.sum() for missing in gaps])]
        cause = "" if complete.all() else f"; {emptiest} has the most missing values"
        raise ValueError(f"x needs at least 2 rows, and only {counts.sum()} can be used{cause}")
    check_not_constant("x", (column[counts] for column in columns), names)
    kept = complete if drop_incomplete else slice(None)
    return [column[kept] for column in columns], None if weights is None else weights[kept]


def check_not_constant(name: str, columns: Iterable[np.ndarray], names: Names = None) -> None:
    for index, column in enumerate(columns):
        if (column == column[0]).all():
            label = column_label(index, names)
            raise ValueError(f"{label} of {name} is constant, so it has no copula")
