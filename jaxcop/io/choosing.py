"""Which of a table's columns the user means."""

import re
from collections.abc import Sequence
from typing import Any

from jaxcop.core.labels import places_of
from jaxcop.io.cells import ACCOUNTING, DATE, FORMULA, NUMBER, TRUTH, are_counting, traits_of
from jaxcop.io.layout import Layout

DATE_NAME = re.compile(r"(?i)(.*[ _.])?(?<!to[ _.])(date|datetime|timestamp|datum|fecha)")
_ROW_LABELS = ("", "unnamed: 0", "id", "index", "rownames", "row.names")


def _describe(layout: Layout, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return ", ".join(repr(layout.name(j)) for j in columns[:20]) + more


def find_column(layout: Layout, wanted: Any) -> int:
    """By name, or by number from 1."""
    numbers, wanted = layout.column_numbers, str(wanted)
    for found in filter(None, (places_of(wanted, names) for names in layout.headers)):
        if len(found) > 1:
            both = " and ".join(str(numbers[j]) for j in found)
            raise ValueError(f"columns {both} are all called {wanted!r}; give a number")
        return found[0]
    if wanted.isdecimal() and int(wanted) in numbers:
        return numbers.index(int(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) < numbers[-1]:
        raise ValueError(f"column {wanted} is empty")
    named = f", or one of {_describe(layout, range(layout.width))}" if layout.headers else ""
    raise ValueError(f"it has no column {wanted!r}. Give a number from 1 to {numbers[-1]}{named}")


def _names_rows(layout: Layout, others: int) -> bool:
    labelled = bool(layout.headers) and layout.headers[0][0].casefold() in _ROW_LABELS
    cells = [row.cells[0] for row in layout.head]
    return (are_counting(cells) and others > 1) or (labelled and all(map(str.isdigit, cells)))


def _is_last_resort(layout: Layout, j: int) -> bool:
    """Dates saved as numbers are, and so is a column all in brackets, such as standard errors."""
    is_bare = (traits_of(row[j]) & (NUMBER | ACCOUNTING | FORMULA) for row in layout.sample)
    return bool(DATE_NAME.fullmatch(layout.name(j))) or not any(
        x in (NUMBER, FORMULA) for x in is_bare
    )


def _too_few(layout: Layout, usable: list[int], taken: list[int]) -> ValueError:
    text = f"only {_describe(layout, usable)} holds" if usable else "no column holds"
    text = f"two columns of numbers are needed, but {text} numbers"
    if busy := [j for j in layout.numeric if j in taken]:
        text += f", beside {_describe(layout, busy)} for --where or --weights"
    line, cells = layout.head[0]
    if others := [j for j, cell in enumerate(cells) if cell and j not in layout.numeric]:
        text += f" (line {line} has {cells[others[0]][:100]!r})"
    if optional := [j for j in others if traits_of(cells[j]) & (NUMBER | DATE | TRUTH)]:
        text += f"; to use {_describe(layout, optional)}, give --columns"
    return ValueError(text)


def choose_columns(layout: Layout, wanted: Any, taken: list[int], notes: list[str]) -> list[int]:
    """Those that are named, or else two or "all" of the measurements that are not `taken`."""
    if wanted is not None and not isinstance(wanted, str):
        chosen = [find_column(layout, name) for name in wanted]
        if repeated := [j for j in chosen if chosen.count(j) > 1]:
            raise ValueError(f"--columns names {layout.name(repeated[0])!r} twice")
        return chosen
    usable = [j for j in layout.numeric if j not in taken]
    if usable[:1] == [0] and _names_rows(layout, len(usable) - 1):
        notes.append("took column 1 for row names")
        usable, taken = usable[1:], [0, *taken]
    if len(usable) < 2:
        raise _too_few(layout, usable, taken)
    likely = [j for j in usable if not _is_last_resort(layout, j)]
    if wanted is None and len(usable) > 2:
        usable = list(dict.fromkeys(likely + usable))
        notes.append(f"took the first two of {_describe(layout, usable)}; choose with --columns")
    chosen = usable[:2] if wanted is None else likely if len(likely) > 1 else usable
    if wanted and (left_out := sorted(set(range(layout.width)) - {*chosen, *taken})):
        notes.append(f"left out {_describe(layout, left_out)}; choose with --columns")
    return chosen
