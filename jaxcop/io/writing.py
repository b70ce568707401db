"""A table of numbers as CSV text, which `read_table` reads back unchanged."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxcop.io.headings import guarded

_CELLS_AT_ONCE = 2**16


def _heading(name: str) -> str:
    return '"' + guarded(name).replace('"', '""') + '"'


def _number(value: float) -> str:
    """The fewest digits that give the value back, and none after a whole number."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**64 else repr(value)


def csv_text(names: Sequence[str], parts: Iterable[np.ndarray]) -> Iterator[str]:
    """The names and then the rows of each (n, d) part, in pieces of whole lines."""
    yield ",".join(map(_heading, names)) + "\n"
    step = max(1, _CELLS_AT_ONCE // len(names))
    for rows in (
        part[start : start + step] for part in parts for start in range(0, len(part), step)
    ):
        yield "".join(",".join(map(_number, row)) + "\n" for row in rows.tolist())
