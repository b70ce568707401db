"""Dates and times as days, counted as a spreadsheet counts them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_EPOCH = pd.Timestamp("1899-12-30", tz="UTC").as_unit("us")
_NUMBERS = r"^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)\b"
_MONTH_FIRST, _DAY_FIRST, _YEAR_FIRST = r"\4-\1-\3", r"\4-\3-\1", r"\1-\3-\4"
# A year of two digits is from 1970 to 2069, and a time with no date is on day 0.
_IN_FULL = {r"^([0-6]\d-\d+-)": r"20\1", r"^(\d\d-\d+-)": r"19\1", r"^(\d+:)": r"1899-12-30 \1"}


def date_readings(cells: Sequence[str]) -> list[np.ndarray]:
    """The days under each order of day, month and year that fits best. NaN is no date."""
    texts = pd.Series(cells, dtype="str")
    orders = [_DAY_FIRST]  # Only that is written with points, as in 31.01.2024.
    if texts.str.match(r"\d\d?[-/]\d\d?[-/]").any():
        orders += [_MONTH_FIRST] + [_YEAR_FIRST] * int(texts.str.match(r"(\d\d\D){2}\d\d\b").all())
    readings = []
    for order in orders:
        written = texts.str.replace(_NUMBERS, order, regex=True)
        for pattern, replacement in _IN_FULL.items():
            written = written.str.replace(pattern, replacement, regex=True)
        moments = pd.to_datetime(written, format="mixed", errors="coerce", utc=True)
        readings.append(((moments.dt.as_unit("us") - _EPOCH) / pd.Timedelta(days=1)).to_numpy())
    fewest = min(np.isnan(days).sum() for days in readings)
    return [days for days in readings if np.isnan(days).sum() == fewest]


def certain_days(cells: Sequence[str]) -> np.ndarray:
    """The days on which all those orders agree, and NaN elsewhere."""
    readings = date_readings(cells)
    return np.where(np.ptp(readings, axis=0) == 0, readings[0], np.nan)
