"""From a file's layout to the rows and columns that are used."""

import collections
import re
from typing import Any

import numpy as np

from jaxcop.core.labels import list_lines
from jaxcop.io.cells import ACCOUNTING, DATE, GAP, NUMBER, is_gap, traits_of
from jaxcop.io.choosing import DATE_NAME, choose_columns, find_column
from jaxcop.io.columns import Column, read_columns
from jaxcop.io.layout import Layout
from jaxcop.series.returns import log_returns, time_direction

_TIME_NAME = re.compile(rf"{DATE_NAME.pattern}|year|month|week|day|time|period")


def _rows_where(layout: Layout, j: int, value: Any, decimal: str | None) -> np.ndarray:
    (column,) = read_columns(layout, [j], [value], decimal)
    column.refuse_formulas()
    if not (rows := column.equals([value])).any():
        examples = ", ".join(map(repr, [*dict.fromkeys(row.cells[j] for row in layout.head)][:8]))
        raise ValueError(f"no row has {column.name} = {str(value)!r}; it holds {examples}")
    return rows


def _incomplete(columns: list[Column], gaps: list[np.ndarray], rows: Any, notes: list[str]) -> str:
    """Among many columns, one with many gaps costs all the others their rows. Says which."""
    counts: collections.Counter[str] = collections.Counter()
    for column, own in zip(columns, gaps, strict=True):
        counts[column.name] += int((own & rows).sum()) * (len(columns) > 2)
        accounting = column.traits[column.traits & ACCOUNTING > 0]
        if (accounting & NUMBER).any():
            notes.append(f"read brackets in {column.name!r} as minus signs")
            notes += ["took '-' there for a gap; if it means zero, write 0"] * bool(
                (accounting & GAP).any()
            )
    emptiest = ", ".join(f"{count} in {name!r}" for name, count in (+counts).most_common(3))
    notes += [f"a row with any missing value is dropped; most gaps: {emptiest}"] * bool(emptiest)
    return emptiest and f" (most gaps: {emptiest})"


def _newest_first(layout: Layout, taken: list[int], used: np.ndarray) -> str | None:
    """The name of the first column of times that are in order, if it has the newest first."""
    fault = None
    for j in sorted(set(range(layout.width)) - set(taken)):
        is_dated = any(traits_of(row[j]) & DATE for row in layout.sample[-3:])
        if is_dated or _TIME_NAME.fullmatch(layout.name(j)):
            (column,) = read_columns(layout, [j], (), None)
            directions = [time_direction(times[used]) for times in column.readings()]
            # Dates that are in order under one reading are not meant in another.
            directions = [x for x in directions if not np.isnan(x)] or directions[:1]
            column.refuse_doubt(list(np.array(directions)))
            if abs(directions[0]) == 1:
                return column.name if directions[0] < 0 else None
            is_unread = DATE_NAME.fullmatch(column.name) and np.isnan(column.readings()[0]).all()
            if (is_dated and directions[0]) or (is_unread and not is_gap(layout.head[0].cells[j])):
                fault = (
                    fault or f"{column.place(used)}, but those dates are unreadable or in no order"
                )
    if fault:
        raise ValueError(f"{fault}; for --log-returns, sort the rows and write dates as 2024-01-31")
    return None


def _prices(column: Column) -> np.ndarray:
    prices = column.amounts("price")
    advice = "correct it or name it with --missing, and leave the flag out if these are returns"
    column.refuse(prices <= 0, f"but --log-returns needs positive prices; {advice}")
    return prices


def select(
    layout: Layout, wanted: Any, weight: Any, where: Any, codes: Any, decimal: Any, are_prices: bool
) -> dict[str, Any]:
    """The fields of a `Table`. A row of weight 0 keeps its prices, for the next return."""
    filters = [(find_column(layout, name), value) for name, value in where]
    is_wanted = np.all([_rows_where(layout, j, value, decimal) for j, value in filters], axis=0)
    weight = [] if weight is None else [find_column(layout, weight)]
    notes: list[str] = []
    chosen = choose_columns(layout, wanted, [j for j, _ in filters] + weight, notes)
    if set(weight) & set(chosen):
        raise ValueError(f"{layout.name(weight[0])!r} is named by both --columns and --weights")
    columns = read_columns(layout, chosen + weight, codes, decimal)
    lines, gaps = columns[0].lines, [column.gaps(codes) for column in columns]
    is_wanted, incomplete = np.broadcast_to(is_wanted, lines.shape), np.any(gaps, axis=0)
    weightless = is_wanted & ~gaps[-1] & (columns[-1].equals([0]) if weight else False)
    dropped = is_wanted & incomplete & ~weightless
    emptiest = _incomplete(columns[: len(chosen)], gaps[: len(chosen)], dropped, notes)
    fields = {
        "dropped_lines": lines[dropped].tolist(),
        "zero_weight_lines": lines[weightless].tolist(),
    }
    if (count := np.count_nonzero(used := is_wanted & ~dropped & ~weightless)) < 2:
        causes = {"values are missing": lines[dropped], "the weight is 0": lines[weightless]}
        reason = " and ".join(f"{x} in {list_lines(own)}" for x, own in causes.items() if len(own))
        reason = reason and f", as {reason}{emptiest}"
        raise ValueError(f"it has {count} complete row(s){reason}; at least 2 are needed")
    used = is_wanted & ~incomplete if are_prices else used
    if not used.all():
        lines = lines[used]
        for column in columns:
            column.keep(used, lines)
    weights = columns[-1].amounts("weight") if weight else None
    if weights is not None:
        advice = "correct it, or name it with --missing"
        columns.pop().refuse(weights < 0, f"but a weight cannot be negative; {advice}")
    doubtful = (x for x in columns if x.kind == NUMBER and len(x.readings()) > 1)
    notes += [
        f"the marks in {x.name!r} may separate thousands or not; see --decimal" for x in doubtful
    ]
    notes += [f"read the dates or times in {x.name!r} as days" for x in columns if x.kind == DATE]
    values = [_prices(column) if are_prices else column.values() for column in columns]
    if are_prices:
        dates = _newest_first(layout, chosen + weight, used)
        values, weights = log_returns(values, weights, lines, dates, notes)
    varying = [k for k, column in enumerate(values) if (column != column[0]).any()]
    for name in (columns[k].name for k in sorted(set(range(len(values))) - set(varying))):
        fault = f"column {name!r} {'has a constant log-return' if are_prices else 'is constant'}"
        if not isinstance(wanted, str) or len(varying) < 2:
            raise ValueError(f"{fault}, so it has no copula")
        notes.append(f"{fault}, so it has no copula and was left out")
    fields |= {"names": [columns[k].name for k in varying], "values": [values[k] for k in varying]}
    fields |= {"weights": weights, "weight_name": next(map(layout.name, weight), None)}
    fields |= {
        "examples": ["0" if columns[k].kind == NUMBER else columns[k].cell(0) for k in varying]
    }
    return fields | {"excluded": int((~is_wanted).sum()), "notes": layout.remarks + notes}
