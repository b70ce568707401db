"""Columns of numbers from a user's file."""

import dataclasses
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxcop.core.types import FilePath
from jaxcop.io.cells import NumberColumn, Row, dense_ranks, is_missing, same_value
from jaxcop.io.decoding import decode, decompress
from jaxcop.io.layout import Layout, find_table, list_lines
from jaxcop.io.splitting import SEPARATORS, split_rows
from jaxcop.io.workbook import read_workbook

Cell = str | float
_ROW_LABELS = ("", "unnamed: 0", "id", "index", "rownames", "row.names")


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """The result of `read_table`. `pseudo_obs` takes it, and `np.asarray` gives (n, d) float64.

    Attributes:
        names: the columns' names.
        values: the columns, in float64 or, where that would merge distinct numbers, as Decimals.
        excluded: how many rows `where` left out.
        dropped_lines: the lines that were left out for a missing value.
        notes: whatever was assumed or skipped.

    Example:
        >>> np.asarray(jc.read_table(jc.data.ENGEL_FILE)).shape
        (235, 2)
    """

    names: list[str]
    values: list[np.ndarray] = dataclasses.field(repr=False)
    excluded: int
    dropped_lines: list[int]
    notes: list[str]

    def ranks(self) -> np.ndarray:
        """(n, d) integers with the order and ties of the values, safe from any later rounding."""
        return np.stack([dense_ranks(column) for column in self.values], axis=-1)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.stack(self.values, axis=-1).astype(dtype or float)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _describe(table: Layout, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return ", ".join(repr(table.name(j)) for j in columns[:20]) + more


def _find_column(table: Layout, wanted: str) -> int:
    """By exact name, by name in any case, or by number from 1."""
    for fold in (str, _folded):
        for names in table.headers:
            found = [j for j, name in enumerate(names) if fold(name) == fold(wanted)]
            if len(found) > 1:
                numbers = " and ".join(str(j + 1) for j in found)
                raise ValueError(f"columns {numbers} are all called {wanted!r}; give a number")
            if found:
                return found[0]
    width = len(table.rows[0].cells)
    if wanted.isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    raise ValueError(
        f"it has no column {wanted!r}. Give a number from 1 to {width}"
        + (f", or one of {_describe(table, range(width))}" if table.headers else "")
    )


def _default_columns(table: Layout, filters: list[int], notes: list[str]) -> list[int]:
    usable = [j for j in table.numeric if j not in filters]
    labelled = bool(table.headers) and table.headers[0][0].casefold() in _ROW_LABELS
    if usable[:1] == [0] and (labelled or len(usable) > 2):
        cells = [row.cells[0] for row in table.rows]
        counts = any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))
        if counts or (labelled and all(map(str.isdigit, cells))):
            notes.append("took column 1 for row names")
            usable = usable[1:]
    if len(usable) < 2:
        found = f"only {_describe(table, usable)} holds" if usable else "no column holds"
        row = table.rows[0]
        others = [j for j, cell in enumerate(row.cells) if cell and j not in table.numeric]
        example = f" (line {row.line} has {row.cells[others[0]]!r})" if others else ""
        raise ValueError(f"two columns of numbers are needed, but {found} numbers{example}")
    if len(usable) > 2:
        notes.append(f"took the first two of {_describe(table, usable)}; choose with --columns")
    return usable[:2]


def _filtered(table: Layout, conditions: list[tuple[int, str]]) -> list[Row]:
    rows = table.rows
    for column, wanted in conditions:
        values = dict.fromkeys(row.cells[column] for row in rows)
        matching = {value for value in values if same_value(value, wanted)}
        if not matching:
            examples = ", ".join(map(repr, list(values)[:8]))
            raise ValueError(f"no row has {table.name(column)} = {wanted!r}; it holds {examples}")
        rows = [row for row in rows if row.cells[column] in matching]
    return rows


def _lay_out(
    content: bytes, separator: Any, encoding: Any, header: Any, sheet: Any, notes: list[str]
) -> tuple[Layout, set[str]]:
    """The table, and the decimal marks that are usual in its kind of file."""
    if content.startswith(b"PK\x03\x04"):  # a zip archive
        return find_table(read_workbook(content, sheet, notes), "\t", header, notes), {"."}
    text = decode(decompress(content), encoding, notes)
    rows, separator = split_rows(text, SEPARATORS.get(separator, separator))
    table = find_table(rows, separator, header, notes)
    plain_csv = separator == "," and not any("," in cell for r in table.rows for cell in r.cells)
    return table, {"."} if plain_csv else {".", ","}


def _select(
    table: Layout, marks: set[str], wanted: Any, where: Any, missing: Any, decimal: Any, notes: Any
) -> Table:
    conditions = [(_find_column(table, str(name)), str(value)) for name, value in where]
    rows = _filtered(table, conditions)
    if wanted is None:
        chosen = _default_columns(table, [column for column, _ in conditions], notes)
    else:
        chosen = [_find_column(table, str(name)) for name in wanted]
    names = [table.name(j) for j in chosen]
    if repeated := [j for j in chosen if chosen.count(j) > 1]:
        raise ValueError(f"--columns names {table.name(repeated[0])!r} twice")

    def absent(cell: str) -> bool:
        return is_missing(cell) or any(same_value(cell, str(code)) for code in missing)

    dropped = {row.line for row in rows for j in chosen if absent(row.cells[j])}
    complete = [row for row in rows if row.line not in dropped]
    if len(complete) < 2:
        gaps = f", as values are missing in {list_lines(sorted(dropped))}" if dropped else ""
        raise ValueError(f"it has {len(complete)} complete row(s){gaps}; at least 2 are needed")
    lines = [row.line for row in complete]
    columns = [NumberColumn(table.name(j), lines, [r.cells[j] for r in complete]) for j in chosen]
    likely = marks.intersection(*(column.marks for column in columns if column.marks))
    values = [column.parse(decimal, likely) for column in columns]
    for name, column in zip(names, values, strict=True):
        if (column == column[0]).all():
            raise ValueError(f"column {name!r} is constant, so it has no copula")
    return Table(names, values, len(table.rows) - len(rows), sorted(dropped), notes)


def read_table(
    path: FilePath,
    *,
    columns: Sequence[str | int] | None = None,
    where: Mapping[str, Cell] | Sequence[tuple[str, Cell]] = (),
    missing: Cell | Sequence[Cell] = (),
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> Table:
    """Read columns of numbers from a text table or a workbook, as the command line does.

    Whatever is None is found from the file, and what is unclear is a ValueError that names the
    line. Messages call a keyword by its flag: for --decimal, give `decimal=`.

    Args:
        path: the file, or "-" for standard input.
        columns: two or more names, or numbers from 1. The default is the first two with numbers.
        where: keep only the rows that have these values in these columns.
        missing: further codes for a missing value, such as -999.
        separator: "comma", "semicolon", "tab", "pipe" or "space", or that character.
        decimal, encoding, sheet: "." or ","; such as "cp1251"; a workbook's sheet.
        header: the line of the column names, or 0 for none.

    Example:
        >>> jc.read_table(jc.data.ENGEL_FILE, columns=[2, "income"]).names
        ['foodexp', 'income']
    """
    several = np.size(np.array(columns, object)) > 1
    separators = [*SEPARATORS, *SEPARATORS.values()]
    for name, value, valid, allowed in (
        ("columns", columns, several, "two or more names or numbers"),
        ("where", where, not isinstance(where, str), "a dict, such as {'censored': 0}"),
        ("separator", separator, separator in separators, " or ".join(SEPARATORS)),
        ("decimal", decimal, decimal in (".", ","), "'.' or ','"),
        ("header", header, type(header) is int and header >= 0, "a line's number, or 0 for none"),
        ("sheet", sheet, isinstance(sheet, str), "a sheet's name"),
    ):
        if value is not None and not valid:
            raise ValueError(f"{name} must be {allowed}; got {value!r}")
    conditions = where.items() if isinstance(where, Mapping) else where
    notes: list[str] = []
    try:
        content = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
        table, marks = _lay_out(content, separator, encoding, header, sheet, notes)
        codes = np.ravel(np.array(missing, object))
        return _select(table, marks, columns, conditions, codes, decimal, notes)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
