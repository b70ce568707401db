"""Whether the order of a file's rows shows that they are not independent.

Neighbours are alike in a time series, but also in independent rows that were sorted or grouped.
Sorting leaves the rows independent about a slow trend, so a column still changes direction at two
rows in three. A series that wanders does so less often.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LEAST_CORRELATION = 0.3
# Without wandering the cause may be harmless, so it takes more to be worth a word.
_LEAST_DOUBTFUL_CORRELATION = 0.5
_CORRELATION_ERRORS = 4.5
_TURNING_ERRORS = 3.5
# With fewer rows off a column's commonest value, a few chance neighbours make a large correlation.
_LEAST_VARIED_ROWS = 25
# Below 1, as a column that is sorted within groups falls back at the start of each.
_SORTED_SHARE = 0.9
# Beyond this, blocks cannot span the dependence, and the series may well not be stationary.
_MOST_SERIAL_CORRELATION = 0.9


def _lag_correlation(ranks: np.ndarray) -> float:
    """The lag-1 correlation of average ranks, or 0 unless it is both large and beyond chance."""
    counts = np.bincount(ranks)
    if len(ranks) - counts.max() < _LEAST_VARIED_ROWS:
        return 0.0
    centred = (counts.cumsum() - (counts + len(ranks)) / 2)[ranks]
    correlation = float(centred[1:] @ centred[:-1] / (centred @ centred))
    least = max(_LEAST_CORRELATION, _CORRELATION_ERRORS / len(ranks) ** 0.5)
    return correlation if correlation > least else 0.0


def _share_in_order(ranks: np.ndarray) -> float:
    rises, falls = int((ranks[1:] > ranks[:-1]).sum()), int((ranks[1:] < ranks[:-1]).sum())
    return max(rises, falls) / max(rises + falls, 1)


def _one_row_per_tie(sorted_ranks: np.ndarray) -> np.ndarray:
    """Rows that tie in a sorted column are often sorted by the next, which is no wandering."""
    edges = np.flatnonzero(np.diff(sorted_ranks, prepend=-1, append=-1))
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def _wanders(ranks: np.ndarray) -> bool:
    """The turning-point test. Ties are broken at random, which keeps its law."""
    n = len(ranks)
    rises = np.diff(ranks + np.random.default_rng(0).random(n)) > 0
    shortfall = 2 * (n - 2) / 3 - np.count_nonzero(rises[1:] != rises[:-1])
    return n >= _LEAST_VARIED_ROWS and bool(
        shortfall > _TURNING_ERRORS * ((16 * n - 29) / 90) ** 0.5
    )


def _describe(correlations: dict[int, float], names: Sequence[str]) -> str:
    found = " and ".join(f"{value:.2f} in {names[j]!r}" for j, value in correlations.items())
    return f"lag-1 rank correlation {found}"


def check_stationary(ranks: np.ndarray, names: Sequence[str], are_returns: bool) -> None:
    """Refuse a series whose memory no block of the automatic length would span."""
    correlations = enumerate(map(_lag_correlation, ranks.T))
    if high := {j: value for j, value in correlations if value > _MOST_SERIAL_CORRELATION}:
        raise ValueError(
            f"the rows change too slowly for a band or a p-value ({_describe(high, names)}), which "
            "need independent rows or a stationary series in time order. Give "
            + ("" if are_returns else "--log-returns for prices, ")
            + "--block-length for a long stationary series, or --independent if the rows are"
        )


class Likeness(NamedTuple):
    """That neighbouring rows are alike."""

    evidence: str
    is_series: bool  # Otherwise the file may only have been sorted or grouped.


def likeness(ranks: np.ndarray, names: Sequence[str]) -> Likeness | None:
    """What the order shows, if anything. `ranks` are a `Table`'s, in the file's order."""
    columns = list(ranks.T)
    shares = list(map(_share_in_order, columns))
    key = int(np.argmax(shares)) if max(shares) >= _SORTED_SHARE else None
    others = [j for j in range(len(columns)) if j != key]
    alike = {j: value for j in others if (value := _lag_correlation(columns[j]))}
    rows = slice(None) if key is None else _one_row_per_tie(columns[key])
    wandering = any(_wanders(columns[j][rows]) for j in alike)
    is_strong = key is None and max(alike.values(), default=0) > _LEAST_DOUBTFUL_CORRELATION
    if wandering or is_strong:
        return Likeness(_describe(alike, names), wandering and key is None)
    return None
