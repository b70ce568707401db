"""A simulated table as CSV text, which `read_table` reads back unchanged."""

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcop.io.cells import DATE, TRUTH, traits_of
from jaxcop.io.dates import certain_days
from jaxcop.io.headings import guarded

_CELLS_AT_ONCE = 2**16
_DAY_OF_1970 = 25569  # as a spreadsheet counts
# Days in float64 are good to about a microsecond, so times are rounded to ten.
_TICKS_A_DAY = 86400 * 10**5
_ZONE = re.compile(r"(?i):\d\d[\d.,]* ?(?:z|utc|gmt|([+-]\d\d(?::?\d\d)?))$")


def typed(values: np.ndarray, example: str) -> pa.Array:
    """A `Table`'s column as the dates, times, truth values or numbers that `example` is one of."""
    values, traits = values.astype(float), traits_of(example)
    if not traits & DATE:
        return pa.array(values.astype(bool) if traits & TRUTH else values)
    ticks = (values * _TICKS_A_DAY).round().astype(np.int64)
    if re.match(r"\d+:", example) and values.min() >= 0 and values.max() < 1:
        return pa.array(10 * ticks, pa.time64("us"))
    zone = _ZONE.search(example)
    offset = zone and datetime.time.fromisoformat(f"00:00{zone[1] or 'Z'}").tzinfo
    moments = pa.array(10 * (ticks - _DAY_OF_1970 * _TICKS_A_DAY), pa.timestamp("us", offset))
    return moments if ":" in example or (values % 1).any() else moments.cast(pa.date32())


def typed_value(value: float | str, example: str) -> Any:
    """A value that the user gave, likewise. A date stays text if its zone or order is in doubt."""
    if isinstance(value, str):
        (day,) = certain_days([value])
        if np.isnan(day) or _ZONE.search(example):
            return value
        value = day
    return typed(np.array([value]), example)[0].as_py()


def as_cells(frame: pa.Table) -> np.ndarray:
    """(n, d) values that JSON has: floats, truth values, and dates as text."""
    cells = np.empty(frame.shape, object)
    for j, column in enumerate(frame.columns):
        is_date = pa.types.is_temporal(column.type)
        cells[:, j] = list(map(str, column.to_pylist())) if is_date else column.to_numpy()
    return cells


def _heading(name: str) -> str:
    return '"' + guarded(name).replace('"', '""') + '"'


def _text(value: Any, example: str) -> str:
    """A number has the fewest digits that give it back. A truth value has the example's case."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 2**64 else repr(value)
    if isinstance(value, bool) and not example.istitle():
        return str(value).upper() if example.isupper() else str(value).lower()
    return str(value)


def csv_text(
    names: Sequence[str], examples: Sequence[str], parts: Iterable[np.ndarray]
) -> Iterator[str]:
    """The names and then the rows of each (n, d) part, in pieces of whole lines."""
    yield ",".join(map(_heading, names)) + "\n"
    step = max(1, _CELLS_AT_ONCE // len(names))
    for rows in (
        part[start : start + step] for part in parts for start in range(0, len(part), step)
    ):
        yield "".join(",".join(map(_text, row, examples)) + "\n" for row in rows.tolist())
