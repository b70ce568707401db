"""The tie groups that hide much of a density, for reports and pictures."""

from typing import Any

import numpy as np

# A choice of what to show. No estimate depends on it.
WIDE_SHARE = 0.1


def wide_tie_groups(uv: Any, weights: Any = None) -> list[np.ndarray]:
    """For each column of concrete data, the (groups, 2) ends of its wide groups."""
    uv = np.asarray(uv)
    weights = np.ones(len(uv)) if weights is None else np.asarray(weights, float)
    found = []
    for column in uv[weights > 0].T:
        _, group, rows = np.unique(column, return_inverse=True, return_counts=True)
        totals = np.bincount(group, weights[weights > 0])
        ends = np.r_[0, totals.cumsum()] / totals.sum()
        wide = (rows > 1) & (totals >= WIDE_SHARE * totals.sum())
        found.append(np.stack([ends[:-1][wide], ends[1:][wide]], axis=1))
    return found
