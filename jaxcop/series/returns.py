"""From prices to log-returns."""

import numpy as np

# Equal returns from different prices differ in their last bits, and should tie.
_DECIMALS = 12
# Below 1, as the dates start again with each asset of a stacked file.
_ORDERED_SHARE = 0.9


def time_direction(times: np.ndarray) -> int | None:
    """1 if the times rise, -1 if they fall and 0 if they do not vary. None if they do both."""
    steps = np.diff(times[~np.isnan(times)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    is_ordered = max(rises, falls) >= _ORDERED_SHARE * (rises + falls)
    return int(np.sign(rises - falls)) if is_ordered else None


def log_returns(
    prices: list[np.ndarray],
    weights: np.ndarray | None,
    lines: np.ndarray,
    falling_dates: str | None,
    notes: list[str],
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """The returns in time order, each with the weight of its later row, and none of weight 0.

    `falling_dates` is the name of a column that shows the newest row to be the first.
    """
    order = slice(None, None, -1 if falling_dates else 1)
    later = np.ones(len(lines) - 1) if weights is None else weights[order][1:]
    if (used := later > 0).sum() < 2:
        raise ValueError(f"its prices give {used.sum()} log-return(s); at least 2 are needed")
    start = "first row down, so it must be the earliest"
    start = f"last row up, as {falling_dates!r} has the newest first" if falling_dates else start
    notes.append(f"took log-returns from the {start}")
    if spans := np.count_nonzero((np.diff(lines) > 1)[order][used]):
        notes.append(f"{spans} log-return(s) span lines that were left out")
    returns = [np.diff(np.log(column[order])).round(_DECIMALS)[used] for column in prices]
    return returns, None if weights is None else later[used]
