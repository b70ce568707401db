"""Columns of numbers from a user's file."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Final

import numpy as np

from jaxcop.core.documents import FilePath
from jaxcop.io.choosing import all_columns, default_columns, find_column
from jaxcop.io.decoding import decode
from jaxcop.io.filtering import Condition, incomplete_rows, rows_with
from jaxcop.io.layout import Layout, find_table
from jaxcop.io.numbers import NumberColumn, dense_ranks
from jaxcop.io.opening import first_bytes, open_bytes, spool
from jaxcop.io.returns import log_prices, log_returns_of
from jaxcop.io.rows import RowSource, list_lines
from jaxcop.io.splitting import SEPARATORS, split_rows

Cell = str | float
ALL: Final = "all"
_ZIP_MARK = b"PK\x03\x04"


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """The result of `read_table`. `pseudo_obs` takes it, and `np.asarray` gives (n, d) float64.

    Attributes:
        names: the columns' names.
        values: the columns, in float64 or, where that would merge distinct numbers, as Decimals.
        excluded: how many rows `where` left out.
        dropped_lines: the lines that were left out for a missing value.
        notes: whatever was assumed or skipped.
        weights: the rows' weights, in float64 and all positive, or None if none were asked for.
        weight_name: the name of their column.
        zero_weight_lines: the lines that were left out for a weight of 0.

    Example:
        >>> np.asarray(jc.read_table(jc.data.ENGEL_FILE)).shape
        (235, 2)
    """

    names: list[str]
    values: list[np.ndarray] = dataclasses.field(repr=False)
    excluded: int
    dropped_lines: list[int]
    notes: list[str]
    weights: np.ndarray | None = dataclasses.field(default=None, repr=False)
    weight_name: str | None = None
    zero_weight_lines: list[int] = dataclasses.field(default_factory=list)

    def ranks(self) -> np.ndarray:
        """(n, d) integers with the order and ties of the values, safe from any later rounding."""
        return np.stack([dense_ranks(column) for column in self.values], axis=-1)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.stack(self.values, axis=-1).astype(dtype or float)


@contextlib.contextmanager
def _open_rows(
    path: FilePath, separator: Any, encoding: Any, sheet: Any, notes: list[str]
) -> Iterator[RowSource]:
    with open_bytes(path) as file:
        if first_bytes(file, len(_ZIP_MARK)) == _ZIP_MARK:
            from jaxcop.io.workbook import read_workbook  # openpyxl is slow to import

            with spool() as scratch:
                yield read_workbook(file, sheet, scratch, notes)
        else:
            with decode(file, encoding, notes) as text:
                yield split_rows(text, SEPARATORS.get(separator, separator))


@dataclasses.dataclass
class _Tally:
    """What one pass over the rows found, beside the chosen cells."""

    kept: int = 0
    excluded: int = 0
    dropped: list[int] = dataclasses.field(default_factory=list)
    zero_weight: list[int] = dataclasses.field(default_factory=list)
    dashed: set[int] = dataclasses.field(default_factory=set)
    may_have_decimal_commas: bool = False
    gaps: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)

    def emptiest(self) -> str:
        """Among many columns, one with many gaps costs all the others their rows."""
        return ", ".join(f"{count} in {name!r}" for name, count in (+self.gaps).most_common(3))

    def check_enough(self) -> None:
        if self.kept < 2:
            causes = {"values are missing": self.dropped, "the weight is 0": self.zero_weight}
            gaps = [f"{cause} in {list_lines(lines)}" for cause, lines in causes.items() if lines]
            reason = f", as {' and '.join(gaps)}" if gaps else ""
            reason += f" (most gaps: {self.emptiest()})" if +self.gaps else ""
            raise ValueError(f"it has {self.kept} complete row(s){reason}; at least 2 are needed")


def _gather(
    table: Layout,
    source: RowSource,
    columns: dict[int, NumberColumn],
    weight: int | None,
    conditions: list[Condition],
    codes: list[str],
    are_prices: bool = False,
) -> _Tally:
    """Give `columns` their cells, from the rows that are used.

    A row of weight 0 keeps its prices, since the next return starts from them.
    """
    in_sheet = bool(source.column_numbers)
    tally = _Tally(may_have_decimal_commas=source.separator != "," and not in_sheet)
    for batch in table.batches:
        if not tally.may_have_decimal_commas and not in_sheet:
            tally.may_have_decimal_commas = "," in "".join(map("".join, batch.cells))
        tally.excluded += len(batch.lines)
        for condition in conditions:
            batch = condition.apply(batch)
        tally.excluded -= len(batch.lines)
        cells = {j: batch.column(j) for j in columns}
        weightless = set() if weight is None else rows_with(cells[weight], ["0"])
        incomplete = incomplete_rows(list(cells.values()), codes)
        gaps = incomplete - weightless
        tally.zero_weight += [batch.lines[i] for i in sorted(weightless)]
        tally.dropped += [batch.lines[i] for i in sorted(gaps)]
        for j in columns if gaps and len(columns) > 2 + (weight is not None) else ():
            tally.gaps[table.name(j)] += len(incomplete_rows([cells[j]], codes) & gaps)
        tally.dashed |= {j for j in columns for i in gaps if cells[j][i] == "-"}
        tally.kept += len(batch.lines) - len(gaps | weightless)
        all_lines = np.fromiter(batch.lines, np.uint32)
        for j, column in columns.items():
            lines, own = all_lines, cells[j]
            if unused := incomplete if are_prices and j != weight else gaps | weightless:
                used = [i for i in range(len(own)) if i not in unused]
                lines, own = lines[used], [own[i] for i in used]
            if own:
                column.add(lines, own)
    for condition in conditions:
        condition.check_met()
    tally.check_enough()
    return tally


def _weights(column: NumberColumn, decimal: str | None, likely: set[str]) -> np.ndarray:
    weights = column.parse(decimal, likely, ranked=False).astype(float)
    column.refuse(weights < 0, "a weight cannot be negative; correct it, or name it with --missing")
    column.refuse(np.isinf(weights) | (weights == 0), "that weight is out of float64's range")
    return weights


def _choose(table: Layout, wanted: Any, taken: list[int], notes: list[str]) -> list[int]:
    if wanted is None:
        return default_columns(table, taken, notes)
    if isinstance(wanted, str):
        return all_columns(table, taken, notes)
    chosen = [find_column(table, str(name)) for name in wanted]
    if repeated := [j for j in chosen if chosen.count(j) > 1]:
        raise ValueError(f"--columns names {table.name(repeated[0])!r} twice")
    return chosen


def _select(
    source: RowSource,
    header: int | None,
    wanted: Any,
    weights: Any,
    where: Any,
    codes: list[str],
    decimal: str | None,
    are_prices: bool,
    notes: list[str],
) -> Table:
    table = find_table(source, header, notes)
    filters = [(find_column(table, str(name)), str(value)) for name, value in where]
    conditions = [Condition(j, table.name(j), value) for j, value in filters]
    weight = None if weights is None else find_column(table, str(weights))
    taken = [j for j, _ in filters] + ([] if weight is None else [weight])
    on_columns: list[str] = []  # these follow the notes on the layout, which come with the last row
    try:
        chosen = _choose(table, wanted, taken, on_columns)
    except ValueError:
        if conditions:  # a filter that matches nothing is the likelier mistake
            _gather(table, source, {}, None, conditions, codes)
        raise
    columns = {j: NumberColumn(table.name(j), on_columns) for j in chosen}
    if weight is not None:
        if weight in chosen:
            raise ValueError(f"{table.name(weight)!r} is named by both --columns and --weights")
        columns[weight] = NumberColumn(table.name(weight), on_columns, may_be_dates=False)
    tally = _gather(table, source, columns, weight, conditions, codes, are_prices)
    notes += on_columns + [
        f"took '-' in {table.name(j)!r} for a missing value; if it means zero, write 0"
        for j in sorted(tally.dashed)
        if columns[j].has_brackets
    ]
    if +tally.gaps:
        notes.append(f"a row with any missing value is dropped; most gaps: {tally.emptiest()}")

    likely = {".", ","} if tally.may_have_decimal_commas else {"."}
    likely = likely.intersection(*(column.decimal_marks() for column in columns.values()))
    names = [table.name(j) for j in chosen]
    lines = columns[chosen[0]].lines() if are_prices else None
    parse = log_prices if are_prices else NumberColumn.parse
    values = [parse(columns.pop(j), decimal, likely) for j in chosen]
    vector = None if weight is None else _weights(columns[weight], decimal, likely)
    if lines is not None:
        values, vector = log_returns_of(table, values, lines, vector, tally.zero_weight, notes)
    varying = [j for j, column in enumerate(values) if (column != column[0]).any()]
    for name in (name for j, name in enumerate(names) if j not in varying):
        fault = f"column {name!r} {'has a constant log-return' if are_prices else 'is constant'}"
        if not isinstance(wanted, str) or len(varying) < 2:
            raise ValueError(f"{fault}, so it has no copula")
        notes.append(f"{fault}, so it has no copula and was left out")
    result = (
        [names[j] for j in varying],
        [values[j] for j in varying],
        tally.excluded,
        tally.dropped,
        notes,
    )
    if weight is None:
        return Table(*result)
    return Table(*result, vector, table.name(weight), tally.zero_weight)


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
    weights: str | int | None = None,
    log_returns: bool = False,
) -> Table:
    """Read columns of numbers from a text table or a workbook, as the command line does.

    Whatever is None is found from the file, and what is unclear is a ValueError that names the
    line. Messages call a keyword by its flag: for `--decimal`, give `decimal=`.

    Args:
        path: the file, or "-" for standard input. It may hold up to 2 GB, once unpacked.
        columns: two or more names, or numbers from 1. The default is the first two with numbers.
            "all" takes every column that holds measurements which vary.
        where: keep only the rows that have these values in these columns.
        missing: further codes for a missing value, such as -999.
        separator: "comma", "semicolon", "tab", "pipe" or "space", or that character.
        decimal, encoding, sheet: "." or ","; such as "cp1251"; a workbook's sheet.
        header: the line of the column names, or 0 for none.
        weights: the column of the rows' weights. A row of weight 0 is dropped.
        log_returns: the columns are prices, and the table holds log(price / the one before). A
            return spans any rows that are left out, and has the weight of its later row.

    Example:
        >>> jc.read_table(jc.data.ENGEL_FILE, columns=[2, "income"]).names
        ['foodexp', 'income']
    """
    several = columns == ALL if isinstance(columns, str) else np.size(np.array(columns, object)) > 1
    names_one_column = isinstance(weights, str | int | np.integer) and not isinstance(weights, bool)
    separators = [*SEPARATORS, *SEPARATORS.values()]
    for name, value, valid, allowed in (
        ("columns", columns, several, 'two or more names or numbers, or "all"'),
        ("where", where, not isinstance(where, str), "a dict, such as {'censored': 0}"),
        ("separator", separator, separator in separators, " or ".join(SEPARATORS)),
        ("decimal", decimal, decimal in (".", ","), "'.' or ','"),
        ("header", header, type(header) is int and header >= 0, "a line's number, or 0 for none"),
        ("sheet", sheet, isinstance(sheet, str), "a sheet's name"),
        ("weights", weights, names_one_column, "a column's name or number"),
        ("log_returns", log_returns, isinstance(log_returns, bool | np.bool_), "True or False"),
    ):
        if value is not None and not valid:
            raise ValueError(f"{name} must be {allowed}; got {value!r}")
    conditions = where.items() if isinstance(where, Mapping) else where
    notes: list[str] = []
    try:
        with _open_rows(path, separator, encoding, sheet, notes) as source:
            codes = list(map(str, np.ravel(np.array(missing, object))))
            return _select(
                source, header, columns, weights, conditions, codes, decimal, log_returns, notes
            )
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
