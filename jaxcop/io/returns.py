"""From prices to log-returns."""

import numpy as np

from jaxcop.io.cells import as_days
from jaxcop.io.layout import Layout
from jaxcop.io.numbers import NumberColumn

# Equal returns from different prices differ in their last bits, and should tie.
_DECIMALS = 12
# Below 1, as the dates start again with each asset of a stacked file.
_FALLING_SHARE = 0.9


def _falling_dates(table: Layout) -> str | None:
    """The name of the first column of dates that vary, if it has the newest first."""
    rows = sorted(table.sample)
    for j, cell in enumerate(table.head[0].cells):
        if as_days(cell) is None:
            continue
        days = (as_days(row.cells[j]) for row in rows if j < len(row.cells))
        steps = np.diff([day for day in days if day is not None])
        if changes := np.count_nonzero(steps):
            return table.name(j) if (steps < 0).sum() > _FALLING_SHARE * changes else None
    return None


def log_prices(column: NumberColumn, decimal: str | None, likely: set[str]) -> np.ndarray:
    written = column.parse(decimal, likely, ranked=False)
    prices = written.astype(float)
    column.refuse(
        written <= 0,
        "--log-returns needs positive prices; correct it or name it with --missing, and leave the "
        "flag out if these are returns already",
    )
    column.refuse(np.isinf(prices) | (prices == 0), "that price is out of float64's range")
    return np.log(prices)


def log_returns_of(
    table: Layout,
    logs: list[np.ndarray],
    lines: np.ndarray,
    positive_weights: np.ndarray | None,
    zero_weight_lines: list[int],
    notes: list[str],
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """The returns in time order, each with the weight of its later row, and none of weight 0."""
    dates, weights = _falling_dates(table), np.zeros(len(lines))
    order = slice(None, None, -1 if dates else 1)
    counted = ~np.isin(lines, zero_weight_lines)
    weights[counted] = 1 if positive_weights is None else positive_weights
    weights = weights[order][1:]
    if (used := weights > 0).sum() < 2:
        raise ValueError(f"its prices give {used.sum()} log-return(s); at least 2 are needed")
    if dates:
        notes.append(f"took log-returns from the last row up, as {dates!r} has the newest first")
    else:
        notes.append("took log-returns from the first row down, so it must be the earliest")
    if spans := np.count_nonzero((np.diff(lines) > 1)[order][used]):
        notes.append(f"{spans} log-return(s) span lines that were left out")
    returns = [np.diff(column[order]).round(_DECIMALS)[used] for column in logs]
    return returns, None if positive_weights is None else weights[used]
