"""Which of a table's columns the user means."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from jaxcop.io.cells import UNCALCULATED, as_days, is_bracketed, is_number
from jaxcop.io.layout import Layout
from jaxcop.io.numbers import uncalculated

_ROW_LABELS = ("", "unnamed: 0", "id", "index", "rownames", "row.names")
_DATE_NAME = re.compile(
    r"(.*[ _.])?(?<!to[ _.])(date|datetime|timestamp|datum|fecha)", re.IGNORECASE
)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _describe(table: Layout, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return ", ".join(repr(table.name(j)) for j in columns[:20]) + more


def find_name(names: Sequence[str], wanted: str) -> int:
    """Among the names of columns that were read, by exact name or in any case."""
    for spelling in (wanted, f"column {wanted}"):
        for fold in (str, _folded):
            found = [j for j, name in enumerate(names) if fold(name) == fold(spelling)]
            if len(found) > 1:
                raise ValueError(f"{len(found)} of the columns used are called {wanted!r}")
            if found:
                return found[0]
    raise ValueError(f"{wanted!r} is not among the columns used: {', '.join(map(repr, names))}")


def find_column(table: Layout, wanted: str) -> int:
    """By exact name, by name in any case, or by number from 1."""
    numbers = table.column_numbers[: len(table.head[0].cells)]
    for fold in (str, _folded):
        for names in table.headers:
            found = [j for j, name in enumerate(names) if fold(name) == fold(wanted)]
            if len(found) > 1:
                both = " and ".join(str(numbers[j]) for j in found)
                raise ValueError(f"columns {both} are all called {wanted!r}; give a number")
            if found:
                return found[0]
    if wanted.isdecimal() and int(wanted) in numbers:
        return numbers.index(int(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) < numbers[-1]:
        raise ValueError(f"column {wanted} is empty")
    raise ValueError(
        f"it has no column {wanted!r}. Give a number from 1 to {numbers[-1]}"
        + (f", or one of {_describe(table, range(len(numbers)))}" if table.headers else "")
    )


def _names_rows(table: Layout, column: int, others: int) -> bool:
    labelled = bool(table.headers) and table.headers[0][column].casefold() in _ROW_LABELS
    cells = [row.cells[column] for row in table.head]
    counts = any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))
    return (counts and others > 1) or (labelled and all(map(str.isdigit, cells)))


def _is_last_resort(table: Layout, column: int) -> bool:
    """Dates saved as numbers are, and so is a column all in brackets, such as standard errors."""
    if _DATE_NAME.fullmatch(table.name(column)):
        return True
    cells = (row.cells[column] for row in table.sample if column < len(row.cells))
    return all(is_bracketed(cell) or not is_number(cell) for cell in cells)


def _too_few(table: Layout, usable: list[int], taken: Collection[int]) -> ValueError:
    found = f"only {_describe(table, usable)} holds" if usable else "no column holds"
    line, cells = table.head[0]
    others = {j: cell for j, cell in enumerate(cells) if cell and j not in table.numeric}
    for j, cell in others.items():
        if cell.endswith(UNCALCULATED):
            return uncalculated(line, cell, table.name(j))
    example = f" (line {line} has {others[min(others)]!r})" if others else ""
    if optional := [j for j, c in others.items() if is_number(c) or as_days(c) is not None]:
        example += f"; to use {_describe(table, optional)}, give --columns"
    if busy := [j for j in table.numeric if j in taken]:
        example = f", beside {_describe(table, busy)} for --where or --weights{example}"
    return ValueError(f"two columns of numbers are needed, but {found} numbers{example}")


def _measurements(table: Layout, taken: Collection[int], notes: list[str]) -> list[int]:
    """The columns of numbers that are neither row names nor `taken` as filters or weights."""
    usable = [j for j in table.numeric if j not in taken]
    if usable[:1] == [0] and _names_rows(table, 0, len(usable) - 1):
        notes.append("took column 1 for row names")
        usable = usable[1:]
    if len(usable) < 2:
        raise _too_few(table, usable, taken)
    return usable


def all_columns(table: Layout, taken: Collection[int], notes: list[str]) -> list[int]:
    usable = _measurements(table, taken, notes)
    likely = [j for j in usable if not _is_last_resort(table, j)]
    chosen = likely if len(likely) > 1 else usable
    others = [j for j in range(len(table.head[0].cells)) if j not in (*table.numeric, *taken)]
    if left_out := sorted({*others, *usable} - set(chosen)):
        notes.append(f"left out {_describe(table, left_out)}; choose with --columns")
    return chosen


def default_columns(table: Layout, taken: Collection[int], notes: list[str]) -> list[int]:
    """The first two that hold measurements."""
    usable = _measurements(table, taken, notes)
    if len(usable) > 2:
        usable.sort(key=lambda j: _is_last_resort(table, j))
        notes.append(f"took the first two of {_describe(table, usable)}; choose with --columns")
    return usable[:2]
