"""The rows of a workbook's sheet, as text like that of a CSV file."""

import contextlib
import datetime
import io
import pickle
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import COL_TAG, FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.functions import iterparse

from jaxcop.io.cells import UNCALCULATED
from jaxcop.io.package import Package, Sheet, is_set
from jaxcop.io.rows import BATCH_CELLS, Batch, RowSource, list_lines

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, LookupError, RuntimeError)
_LAST_COLUMN = 2**14
# Marks a formula's saved 0 until its column shows whether that is a result or a placeholder.
_MAYBE_ZERO = "\0"

_SparseRow = tuple[int, dict[int, str]]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return unescape(value).replace("\0", "").strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value)


def _is_hidden(element: Any, size: str) -> bool:
    return is_set(element.get("hidden")) or element.get(size) in ("0", "0.0")


class _ParsedSheet:
    """A sheet's filled cells. Parsing is slow, so it is done once and the rows go to `scratch`."""

    def __init__(self, package: Package, sheet: Sheet, scratch: IO[bytes]) -> None:
        self.name, self.length = sheet.name, 0
        self.hidden_rows: list[int] = []
        self._hidden_columns: set[int] = set()
        self._calculated_columns: set[int] = set()
        self._filled: Counter[int] = Counter()
        self._package, self._scratch = package, scratch
        self._offsets: list[int] = []
        rows: list[_SparseRow] = []
        size = 0
        for line, cells in self._parse(sheet):
            rows.append((line, cells))
            size += len(cells)
            if size > BATCH_CELLS:
                self._store(rows)
                rows, size = [], 0
        self._store(rows)

    def _store(self, rows: list[_SparseRow]) -> None:
        self.length += len(rows)
        self._filled.update(column for _, cells in rows for column in cells)
        self._offsets.append(self._scratch.seek(0, io.SEEK_END))
        pickle.dump(rows, self._scratch)

    def _parse(self, sheet: Sheet) -> Iterator[_SparseRow]:
        part = self._package.open(sheet.path)
        parser = WorkSheetParser(part, self._package.strings, data_only=True)
        for _, element in iterparse(part):
            if element.tag == ROW_TAG:
                try:
                    line, cells = parser.parse_row(element)
                except ValueError as error:
                    place = f"line {parser.row_counter} of sheet {sheet.name!r}"
                    raise ValueError(f"{place} is damaged: {error}") from None
                texts = zip(cells, map(self._cell, cells, element), strict=True)
                if filled := {cell["column"]: text for cell, text in texts if text}:
                    if _is_hidden(element, "ht"):
                        self.hidden_rows.append(line)
                    else:
                        yield line, filled
                element.clear()
                parser.row_dimensions.clear()
            elif element.tag == COL_TAG and _is_hidden(element, "width"):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                self._hidden_columns.update(range(first, min(last, _LAST_COLUMN) + 1))

    def _cell(self, cell: dict[str, Any], element: Any) -> str:
        value = cell["value"]
        if (formula := element.find(FORMULA_TAG)) is not None:
            unknown = f"={formula.text or ''}{UNCALCULATED}"
            if value is None and cell["data_type"] != "str":
                return unknown
            if value == 0 and value is not False and self._package.awaits_calculation:
                return _MAYBE_ZERO + unknown
            if value is not None:
                self._calculated_columns.add(cell["column"])
        if cell["data_type"] != "n" or value is None:
            return _text(value)
        if cell["style_id"] in self._package.date_styles:
            with contextlib.suppress(OverflowError, ValueError):  # too large to be a date
                return _text(from_excel(value, self._package.epoch))
        return repr(value)

    def _settled(self, column: int, cell: str) -> str:
        return "0" if column in self._calculated_columns else cell.removeprefix(_MAYBE_ZERO)

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        size = BATCH_CELLS // len(columns) + 1
        for offset in self._offsets:
            self._scratch.seek(offset)
            stored: list[_SparseRow] = pickle.load(self._scratch)
            for start in range(0, len(stored), size):
                rows = stored[start : start + size]
                for _, cells in rows:
                    if _MAYBE_ZERO in "".join(cells.values()):
                        cells |= {
                            j: self._settled(j, c) for j, c in cells.items() if _MAYBE_ZERO in c
                        }
                dense = [[cells.get(j, "") for j in columns] for _, cells in rows]
                yield Batch([line for line, _ in rows], dense)

    def source(self, notes: list[str]) -> RowSource:
        """Empty columns are left out, but for the first, which says that there are no row names."""
        columns = sorted({1, *self._filled})
        if hidden := sorted(self._hidden_columns & self._filled.keys()):
            letters = ", ".join(map(get_column_letter, hidden[:20])) + ", ..." * (len(hidden) > 20)
            notes.append(f"passed over hidden column(s) {letters}, unless a flag names them")
        if self.hidden_rows:
            notes.append(
                f"left out {len(self.hidden_rows)} hidden row(s) ({list_lines(self.hidden_rows)}); "
                "to use them, unhide them or clear the sheet's filter"
            )
        strays = {column for column, count in self._filled.items() if count == 1}
        passed_over = frozenset(i for i, j in enumerate(columns) if j in strays or j in hidden)
        return RowSource(lambda: self._batches(columns), "\t", columns, passed_over)


def _choose(package: Package, name: str | None, scratch: IO[bytes], notes: list[str]) -> Any:
    def listed(sheets: list[Any]) -> str:
        return ", ".join(repr(sheet.name) for sheet in sheets)

    if name is not None:
        for sheet in package.sheets:
            if sheet.name.casefold() == name.casefold():
                return _ParsedSheet(package, sheet, scratch)
        raise ValueError(f"it has no sheet {name!r}; its sheets are {listed(package.sheets)}")
    hidden = [sheet for sheet in package.sheets if sheet.hidden]
    parsed = (_ParsedSheet(package, s, scratch) for s in package.sheets if not s.hidden)
    filled = [sheet for sheet in parsed if sheet.length or sheet.hidden_rows]
    if not filled:
        advice = f", but for the hidden sheet(s) {listed(hidden)}; choose with --sheet"
        raise ValueError("it is empty" + (advice if hidden else ""))
    longest = max(filled, key=lambda sheet: sheet.length)
    if len(filled) > 1:
        notes.append(f"read sheet {longest.name!r} of {listed(filled)}; choose with --sheet")
    if hidden:
        notes.append(f"passed over hidden sheet(s) {listed(hidden)}")
    return longest


def read_workbook(
    file: IO[bytes], sheet: str | None, scratch: IO[bytes], notes: list[str]
) -> RowSource:
    """The rows of the named sheet or, by default, of the visible one with most rows."""
    try:
        with zipfile.ZipFile(file) as archive:
            chosen = _choose(Package(archive), sheet, scratch, notes)
    except (*_DAMAGE, TypeError):
        raise ValueError(
            "it is a zip archive but not a readable .xlsx workbook; unpack it, or save it as CSV"
        ) from None
    if len(chosen.hidden_rows) > chosen.length < 3:
        raise ValueError(
            f"{len(chosen.hidden_rows)} rows of sheet {chosen.name!r} are hidden, and too few are "
            "left; unhide them or clear the sheet's filter"
        )
    return chosen.source(notes)
