"""The rows of a workbook's sheet, as the text of its CSV. calamine reads the cells."""

import datetime
import zipfile
from typing import IO, Any

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from jaxcop.core.labels import list_lines
from jaxcop.core.limits import check_file_size
from jaxcop.io.rows import RowSource, as_block
from jaxcop.io.sheet_markup import Markup

_DAMAGE = (calamine.CalamineError, zipfile.BadZipFile, SyntaxError, LookupError, RuntimeError)


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):  # a measurement, and no date
        value = value / datetime.timedelta(days=1)
    text = str(value)
    # A fourth decimal shows that the point does not separate thousands.
    return text.removesuffix(".0") + "0" * (text[-4:-3] == ".") if type(value) is float else text


class _Sheet:
    """Its `cells` from A1, and the `lines` that are filled and shown."""

    def __init__(self, book: Any, archive: zipfile.ZipFile, name: str) -> None:
        markup = Markup(archive, name)
        hidden_lines, self.hidden_columns = markup.hidden_lines, markup.hidden_columns
        sheet, self.name = book.get_sheet_by_name(name, load_merged_cells=True), name
        self.cells = cells = np.array(sheet.to_python(skip_empty_area=False), object, ndmin=2)
        for (i, j), value in markup.cells.items():
            cells[i : i + 1, j : j + 1] = value
        for (top, j), (bottom, _) in sheet.merged_cell_ranges:  # A title need not be repeated.
            cells[top : bottom + 1, j : j + 1] = cells[top : top + 1, j : j + 1]
        filled = np.flatnonzero((cells != "").any(axis=1)) + 1
        self.lines = np.setdiff1d(filled, hidden_lines)
        self.hidden_lines = np.intersect1d(filled, hidden_lines).tolist()


def _listed(sheets: list[Any]) -> str:
    return ", ".join(repr(sheet.name) for sheet in sheets)


def _choose(file: IO[bytes], name: str | None, notes: list[str]) -> _Sheet:
    archive = zipfile.ZipFile(file)
    check_file_size(sum(part.file_size for part in archive.infolist()))
    file.seek(0)
    book = calamine.load_workbook(file)
    every = [x for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]
    hidden = [x for x in every if x.visible != calamine.SheetVisibleEnum.Visible and not name]
    named = [x for x in every if x not in hidden and (name or x.name).lower() == x.name.lower()]
    if name and not named:
        raise ValueError(f"it has no sheet {name!r}; its sheets are {_listed(every)}")
    sheets = [x for sheet in named if (x := _Sheet(book, archive, sheet.name)).cells.size]
    if not sheets:
        advice = f", but for the hidden sheet(s) {_listed(hidden)}; choose with --sheet"
        raise ValueError("it is empty" + (advice if hidden else ""))
    longest = max(sheets, key=lambda sheet: len(sheet.lines))
    if len(sheets) > 1:
        notes.append(f"read sheet {longest.name!r} of {_listed(sheets)}; choose with --sheet")
    if hidden:
        notes.append(f"passed over hidden sheet(s) {_listed(hidden)}")
    return longest


def read_workbook(file: IO[bytes], name: str | None, notes: list[str]) -> RowSource:
    """The rows of the named sheet or, by default, of the visible one with most rows."""
    try:
        sheet = _choose(file, name, notes)
    except _DAMAGE as error:
        raise ValueError(f"it is not a readable .xlsx workbook ({error}); save it as CSV") from None
    if hidden := sheet.hidden_lines:
        advice = "to use them, unhide them or clear the sheet's filter"
        if len(hidden) > len(sheet.lines) < 3:
            raise ValueError(f"{len(hidden)} rows of sheet {sheet.name!r} are hidden; {advice}")
        notes.append(f"left out {len(hidden)} hidden row(s) ({list_lines(hidden)}); {advice}")
    # Empty columns are left out, but for the first, which says that there are no row names.
    counts = (sheet.cells != "")[sheet.lines - 1].sum(axis=0)
    columns = sorted({0, *np.flatnonzero(counts).tolist()})
    if unseen := [str(j + 1) for j in columns if j in sheet.hidden_columns]:
        notes.append(f"passed over hidden column(s) {', '.join(unseen)}, unless a flag names them")
    passed_over = [i for i, j in enumerate(columns) if counts[j] == 1 or j in sheet.hidden_columns]
    texts = ([_text(x) for x in sheet.cells[sheet.lines - 1, j]] for j in columns)
    block = as_block([(sheet.lines, pa.table(list(texts), list(map(str, columns))))])
    return RowSource(lambda *_: [block], "", [j + 1 for j in columns], passed_over)
