"""A study's means and their errors as tidy rows, each with the bandwidth or size that it is for."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Axis = Mapping[str, list]


def mean_and_error(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis, and its Monte Carlo standard error, in float64."""
    values = np.asarray(values, dtype=np.float64)
    with np.errstate(invalid="ignore"):  # one replicate has no error, and says so with a NaN
        mean = values.mean(axis=0)
        squares = np.square(values - mean).sum(axis=0)
        return mean, np.sqrt(squares / (len(values) * (len(values) - 1)))


TABLE_COLUMNS = ("quantity", "index", "replicates", "mean", "error", "not_finite")


def summarise(name: str, values: np.ndarray) -> Iterator[dict[str, Any]]:
    mean, error = mean_and_error(values)
    not_finite = (~np.isfinite(values)).sum(axis=0)
    for at in np.ndindex(mean.shape):
        index = ",".join(map(str, at))
        cells = name, index, len(values), float(mean[at]), float(error[at]), int(not_finite[at])
        yield dict(zip(TABLE_COLUMNS, cells, strict=True))


def as_axis(columns: Mapping[str, Any]) -> Axis:
    """As JSON. A float32 number is the shortest decimal that stands for it, as a user typed it."""

    def plain(value: np.generic) -> Any:
        return float(str(value)) if isinstance(value, np.floating) else value.item()

    return {name: list(map(plain, np.ravel(values))) for name, values in columns.items()}


def _along(axis: Axis, name: str, values: np.ndarray) -> Iterator[dict[str, Any]]:
    """One result's rows, with the axis's columns if it has a value for each of their places."""
    length = len(next(iter(axis.values()), ()))
    if length and values[0].size == length:
        values = values.reshape(len(values), length)
    elif not length or values.shape[1:2] != (length,):
        yield from summarise(name, values)
        return
    for place in range(length):
        own = {column: cells[place] for column, cells in axis.items()}
        yield from (own | row for row in summarise(name, values[:, place]))


def tidy_rows(
    experiment: str | None, axis: Axis, arrays: Mapping[str, np.ndarray]
) -> Iterator[dict[str, Any]]:
    """For one case. `experiment` is that of its specification, if it has one."""
    arrays = {name: values for name, values in arrays.items() if len(values)}
    if experiment == "supremum" and arrays:  # Under a rule, these are each replicate's own.
        own = {name: arrays.pop(name) for name in ("h", "h_v") if name in arrays}
        axis = as_axis(
            {name: x.mean(axis=0, dtype=float).astype(x.dtype) for name, x in own.items()}
        )
    if "h" in axis:
        axis = {**axis, "h": [h or math.nan for h in axis["h"]]}
    for name, values in arrays.items():
        if experiment == "power":
            quantity, rest = name.split(".", 1)
            labels = dict(zip(("null", "statistic"), rest.rsplit(".", 1), strict=True))
            yield from (labels | row for row in summarise(quantity, values))
        else:
            is_over_h = experiment == "supremum" and name == "supremum"
            yield from _along({} if is_over_h else axis, name, values)
