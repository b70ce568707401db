"""One column's distribution, which keeps its zeros, caps and whole numbers."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

_MOST_DECIMALS = 6


def _rounding(values: np.ndarray, precision: type) -> tuple[int, float] | None:
    """The decimals of sorted distinct values, and the step between them: 1 for counts, or a day."""
    for decimals in range(_MOST_DECIMALS + 1):
        if (values.round(decimals).astype(precision) == values).all():
            gaps = np.diff((values * 10**decimals).round())
            return decimals, math.gcd(*map(int, np.unique(gaps))) / 10**decimals
    return None


class EmpiricalMargin(NamedTuple):
    """A value that repeats keeps its share. The quantile function is linear between the others.

    Each of the sorted `values` is the quantile from its `lower` to its `upper` probability, which
    are equal unless it repeats. All is in float64, as float32 would change the data's digits.
    """

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rounding: tuple[int, float] | None
    precision: type

    @classmethod
    def fit(cls, column: np.ndarray, weights: np.ndarray | None) -> Self:
        precision = np.float32 if column.dtype == np.float32 else np.float64
        values, groups, counts = np.unique(
            column.astype(float), return_inverse=True, return_counts=True
        )
        running = np.r_[0, np.bincount(groups, weights).cumsum()]
        lower, upper = running[:-1] / running[-1], running[1:] / running[-1]
        lower, upper = (np.where(counts > 1, end, (lower + upper) / 2) for end in (lower, upper))
        with np.errstate(over="ignore"):
            return cls(values, lower, upper, _rounding(values, precision), precision)

    @property
    def is_whole(self) -> bool:
        return self.rounding is not None and self.rounding[0] == 0

    @property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        return np.stack([self.lower, self.upper], axis=1).ravel(), self.values.repeat(2)

    def quantile(self, u: Any, xp: Any = np) -> Any:
        """In NumPy or, for traced draws, in `jax.numpy`."""
        x, (least, greatest) = xp.interp(u, *self._corners), self.values[[0, -1]].tolist()
        if self.rounding is not None:
            decimals, step = self.rounding
            x = (least + step * ((x - least) / step).round()).round(decimals).clip(least, greatest)
        return x.astype(self.precision).astype(float) if xp is np else x

    def cell(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities at which the quantile is `x`: an interval if that value repeats."""
        place, between = self.values.searchsorted(x), np.interp(x, *self._corners[::-1])
        is_seen = self.values[place] == x
        lower, upper = (np.where(is_seen, end[place], between) for end in (self.lower, self.upper))
        return lower, upper
