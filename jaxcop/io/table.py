"""Two columns of numbers from a user's file."""

import dataclasses
import sys
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcop.io.cells import NumberColumn, Row, dense_ranks, is_missing, same_value
from jaxcop.io.decoding import decode, decompress
from jaxcop.io.layout import Layout, find_table, list_lines
from jaxcop.io.splitting import SEPARATORS, split_rows
from jaxcop.io.workbook import is_zip, read_workbook

_ROW_LABELS = ("", "unnamed: 0", "id", "index", "rownames", "row.names")


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The command line's flags of the same names. Whatever is None is found from the file."""

    columns: Sequence[str] | None = None
    where: Sequence[tuple[str, str]] = ()
    missing: Sequence[str] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None


class Table(NamedTuple):
    """Two columns, the rows that `where` excluded, the incomplete lines, and what was assumed."""

    names: list[str]
    values: list[np.ndarray]
    excluded: int
    dropped_lines: list[int]
    notes: list[str]

    def ranks(self) -> np.ndarray:
        """(n, 2) integers with the order and ties of the values, safe from any later rounding."""
        return np.stack([dense_ranks(column) for column in self.values], axis=-1)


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
        others = [
            j for j, cell in enumerate(table.rows[0].cells) if cell and j not in table.numeric
        ]
        row = table.rows[0]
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


def _read_table(content: bytes, options: ReadOptions, notes: list[str]) -> tuple[Layout, set[str]]:
    """The table, and the decimal marks that are usual in its kind of file."""
    if is_zip(content):
        rows = read_workbook(content, options.sheet, notes)
        return find_table(rows, "\t", options.header, notes), {"."}
    text = decode(decompress(content), options.encoding, notes)
    rows, separator = split_rows(text, options.separator and SEPARATORS[options.separator])
    table = find_table(rows, separator, options.header, notes)
    plain_csv = separator == "," and not any("," in cell for r in table.rows for cell in r.cells)
    return table, {"."} if plain_csv else {".", ","}


def _read(content: bytes, options: ReadOptions) -> Table:
    notes: list[str] = []
    table, marks = _read_table(content, options, notes)
    conditions = [(_find_column(table, name), value) for name, value in options.where]
    rows = _filtered(table, conditions)
    if options.columns is None:
        chosen = _default_columns(table, [column for column, _ in conditions], notes)
    else:
        chosen = [_find_column(table, name) for name in options.columns]
    names = [table.name(j) for j in chosen]
    if chosen[0] == chosen[1]:
        raise ValueError(f"--columns names {names[0]!r} twice")

    def absent(cell: str) -> bool:
        return is_missing(cell) or any(same_value(cell, code) for code in options.missing)

    dropped = {row.line for row in rows for j in chosen if absent(row.cells[j])}
    complete = [row for row in rows if row.line not in dropped]
    if len(complete) < 2:
        gaps = f", as values are missing in {list_lines(sorted(dropped))}" if dropped else ""
        raise ValueError(f"it has {len(complete)} complete row(s){gaps}; at least 2 are needed")
    lines = [row.line for row in complete]
    columns = [NumberColumn(table.name(j), lines, [r.cells[j] for r in complete]) for j in chosen]
    likely = marks.intersection(*(column.marks for column in columns if column.marks))
    values = [column.parse(options.decimal, likely) for column in columns]
    for name, column in zip(names, values, strict=True):
        if (column == column[0]).all():
            raise ValueError(f"column {name!r} is constant, so it has no copula")
    return Table(names, values, len(table.rows) - len(rows), sorted(dropped), notes)


def read_dataset(path: Path, options: ReadOptions) -> Table:
    """Read `path`, or standard input for "-". Every error names the file."""
    try:
        return _read(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes(), options)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
