"""Rows that go back into the kind of data frame that the data came in."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxcop.core.tracing import is_concrete
from jaxcop.samples.boundary.columns import split_columns


def as_number(value: Any, label: str) -> np.ndarray:
    """A given value, in float64."""
    if not is_concrete(value):
        raise ValueError(f"the given value of {label} cannot be traced; give one for each row")
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the given value of {label} must be a number; got {value!r}")
    return array.astype(float)


def _typed(column: np.ndarray, dtype: np.dtype) -> np.ndarray:
    whole = column.astype(np.int64) if dtype.kind in "mM" else column
    return whole.astype(dtype) if dtype.kind in "biufmM" else column


def _frame(kind: type, columns: Any, dtypes: list[np.dtype], rows: np.ndarray) -> Any:
    # The names come afterwards, as they may repeat.
    frame = kind({str(j): _typed(rows[:, j], dtype) for j, dtype in enumerate(dtypes)})
    frame.columns = columns
    return frame


def like_frame(x: Any) -> Callable[[np.ndarray], Any] | None:
    """What gives (n, d) rows the class, names and types of the data frame `x`, if it is one."""
    if not hasattr(x, "columns"):
        return None
    return partial(_frame, type(x), x.columns, [column.dtype for column in split_columns(x, True)])
