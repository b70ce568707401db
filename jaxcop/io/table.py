"""Columns of numbers from a user's file."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """The result of `read_table`. `pseudo_obs` takes it, and `np.asarray` gives (n, d) float64.

    Attributes:
        names: the columns' names.
        values: the columns, in float64 or, where that would merge distinct numbers, as Decimals.
        excluded: how many rows `where` left out.
        dropped_lines: the lines that were left out for a missing value.
        notes: whatever was assumed or skipped.
        weights: the rows' weights, in float64 and all positive, or None if none were asked for.
        weight_name: the name of their column.
        zero_weight_lines: the lines that were left out for a weight of 0.
        examples: for each column of dates or truth values its first cell, and otherwise "0".

    Example:
        >>> np.asarray(jc.read_table(jc.data.ENGEL_FILE)).shape
        (235, 2)
    """

    names: list[str]
    values: list[np.ndarray] = dataclasses.field(repr=False)
    excluded: int
    dropped_lines: list[int]
    notes: list[str]
    weights: np.ndarray | None = dataclasses.field(default=None, repr=False)
    weight_name: str | None = None
    zero_weight_lines: list[int] = dataclasses.field(default_factory=list)
    examples: list[str] = dataclasses.field(default_factory=list, repr=False)

    def ranks(self) -> np.ndarray:
        """(n, d) integers with the order and ties of the values, safe from any later rounding."""
        return np.stack([np.unique(x, return_inverse=True)[1] for x in self.values], axis=-1)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.stack(self.values, axis=-1).astype(dtype or float)
