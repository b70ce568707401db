"""From a file's layout to the `Table` of the rows and columns that are used."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcop.core.labels import list_lines
from jaxcop.io.cells import NUMBER
from jaxcop.io.choosing import choose_columns, find_column
from jaxcop.io.columns import Column, read_columns
from jaxcop.io.layout import Layout
from jaxcop.io.prices import falling_dates, prices_in
from jaxcop.io.table import Table
from jaxcop.series.returns import log_returns


class Wanted(NamedTuple):
    """The arguments of `read_table` that say what to take from a table."""

    columns: Sequence[str | int] | None
    where: list[tuple[str, Any]]
    missing: list[Any]
    decimal: str | None
    weights: str | int | None
    log_returns: bool


def _rows_where(layout: Layout, j: int, value: Any, decimal: str | None) -> np.ndarray:
    (column,) = read_columns(layout, [j], [value], decimal)
    column.refuse_formulas()
    if not (rows := column.equals([value])).any():
        examples = ", ".join(map(repr, [*dict.fromkeys(row.cells[j] for row in layout.head)][:8]))
        raise ValueError(f"no row has {column.name} = {str(value)!r}; it holds {examples}")
    return rows


def _emptiest(columns: list[Column], gaps: list[np.ndarray], dropped: np.ndarray) -> str:
    """Among many columns, one with many gaps costs all the others their rows."""
    counts = {x.name: int((own & dropped).sum()) for x, own in zip(columns, gaps, strict=False)}
    most = (+collections.Counter(counts)).most_common(3) if len(columns) > 2 else []
    return ", ".join(f"{count} in {name!r}" for name, count in most)


def _too_few(count: int, dropped: list[int], weightless: list[int], emptiest: str) -> ValueError:
    causes = {"values are missing": dropped, "the weight is 0": weightless}
    reason = " and ".join(f"{x} in {list_lines(lines)}" for x, lines in causes.items() if lines)
    reason = (reason and f", as {reason}") + (emptiest and f" (most gaps: {emptiest})")
    return ValueError(f"it has {count} complete row(s){reason}; at least 2 are needed")


def _varying(columns: list[Column], values: Any, wanted: Wanted, notes: list[str]) -> list[int]:
    varying = [k for k, x in enumerate(values) if (x != x[0]).any()]
    state = "has a constant log-return" if wanted.log_returns else "is constant"
    for k in sorted(set(range(len(values))) - set(varying)):
        fault = f"column {columns[k].name!r} {state}, so it has no copula"
        if not isinstance(wanted.columns, str) or len(varying) < 2:
            raise ValueError(fault)
        notes.append(f"{fault} and was left out")
    return varying


def select(layout: Layout, wanted: Wanted, on_file: list[str]) -> Table:
    filters = [(find_column(layout, name), value) for name, value in wanted.where]
    is_kept = np.all([_rows_where(layout, *own, wanted.decimal) for own in filters], axis=0)
    weight = [] if wanted.weights is None else [find_column(layout, wanted.weights)]
    notes: list[str] = []
    chosen = choose_columns(layout, wanted.columns, [j for j, _ in filters] + weight, notes)
    if set(weight) & set(chosen):
        raise ValueError(f"{layout.name(weight[0])!r} is named by both --columns and --weights")
    every = read_columns(layout, chosen + weight, wanted.missing, wanted.decimal)
    columns, lines = every[: len(chosen)], every[0].lines
    notes += [note for column in every for note in column.notes()]

    gaps = [column.gaps(wanted.missing) for column in every]
    is_complete = is_kept & ~np.any(gaps, axis=0)
    is_weightless = is_kept & ~gaps[-1] & (every[-1].equals([0]) if weight else False)
    is_dropped = is_kept & ~is_complete & ~is_weightless
    dropped, weightless = lines[is_dropped].tolist(), lines[is_weightless].tolist()
    if emptiest := _emptiest(columns, gaps, is_dropped):
        notes.append(f"a row with any missing value is dropped; most gaps: {emptiest}")
    if (count := int((is_complete & ~is_weightless).sum())) < 2:
        raise _too_few(count, dropped, weightless, emptiest)
    # A row of weight 0 keeps its prices, since the next return starts from them.
    is_used = is_complete if wanted.log_returns else is_complete & ~is_weightless
    if not is_used.all():
        lines = lines[is_used]
        for column in every:
            column.keep(is_used, lines)

    weights = every[-1].amounts("weight") if weight else None
    if weights is not None:
        advice = "correct it, or name it with --missing"
        every[-1].refuse(weights < 0, f"but a weight cannot be negative; {advice}")
    values = [prices_in(x) if wanted.log_returns else x.values() for x in columns]
    if wanted.log_returns:
        dates = falling_dates(layout, chosen + weight, is_used)
        values, weights = log_returns(values, weights, lines, dates, notes)
    varying = _varying(columns, values, wanted, notes)
    return Table(
        names=[columns[k].name for k in varying],
        values=[values[k] for k in varying],
        excluded=int((~is_kept).sum()),
        dropped_lines=dropped,
        notes=on_file + layout.remarks + notes,
        weights=weights,
        weight_name=every[-1].name if weight else None,
        zero_weight_lines=weightless,
        examples=["0" if columns[k].kind == NUMBER else columns[k].cell(0) for k in varying],
    )
