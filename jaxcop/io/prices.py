"""Columns of prices, and the column that says which way time runs."""

import re

import numpy as np

from jaxcop.io.cells import DATE, GAP, traits_of
from jaxcop.io.choosing import DATE_NAME
from jaxcop.io.columns import Column, read_columns
from jaxcop.io.layout import Layout
from jaxcop.series.returns import time_direction

_TIME_NAME = re.compile(rf"{DATE_NAME.pattern}|year|month|week|day|time|period")
_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)")


def prices_in(column: Column) -> np.ndarray:
    prices = column.amounts("price")
    advice = "correct it or name it with --missing, and leave the flag out if these are returns"
    column.refuse(prices <= 0, f"but --log-returns needs positive prices; {advice}")
    return prices


def falling_dates(layout: Layout, taken: list[int], rows: np.ndarray) -> str | None:
    """The name of the first column of times that are in order, if it has the newest first."""
    others = sorted(set(range(layout.width)) - set(taken))
    dated = [j for j in others if any(traits_of(row[j]) & DATE for row in layout.sample)]
    named = [j for j in others if _TIME_NAME.fullmatch(layout.name(j)) and j not in dated]
    unclear = []
    for j in dated + named:
        (column,) = read_columns(layout, [j], (), None)
        # Dates that are in order under one reading are not meant in another.
        found = {time_direction(times[rows]) for times in column.readings()} - {None}
        column.refuse_doubt(list(np.array(list(found))))
        if found - {0}:
            return column.name if found == {-1} else None
        is_text = np.isnan(column.readings()[0]).all() and not (column.traits & GAP).all()
        if (j in dated and not found) or (is_text and DATE_NAME.fullmatch(column.name)):
            unclear.append(column)
    # Such as 2024Q1, or months in another language, whose years may be enough.
    for j in sorted(set(others) - {*dated, *layout.numeric}):
        years = [int(year[0]) for row in layout.sample if (year := _YEAR.search(row[j]))]
        if len(years) > 0.9 * len(layout.sample) and (way := time_direction(np.array(years))):
            return layout.name(j) if way < 0 else None
    for column in unclear:
        advice = "for --log-returns, sort the rows and write the dates as 2024-01-31"
        column.refuse(rows, f"but those dates are unreadable or in no order; {advice}")
    return None
