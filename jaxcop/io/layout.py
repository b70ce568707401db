"""Telling a table's data from its titles, column names, row names and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxcop.io.cells import Row, is_missing, is_number
from jaxcop.io.splitting import SAMPLE_ROWS, filled_width

_UNITS = re.compile(r"[(\[].*[)\]]|.*[/%$\u20ac\u00a3].*|units?|[kcm]?[gms]|usd|eur|gbp", re.I)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
_RAGGED_ADVICE = {
    ",": "; numbers with commas need quotes",
    " ": "; write NA in empty cells",
    "\t": "; if runs of tabs align the columns, give --separator space",
}


class Layout(NamedTuple):
    """`headers` are the rows that may name columns, the likeliest first. All are equally wide."""

    headers: list[list[str]]
    rows: list[Row]
    numeric: list[int]

    def name(self, column: int) -> str:
        return (self.headers[0][column] if self.headers else "") or f"column {column + 1}"


def list_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def _shape(rows: list[Row]) -> tuple[int, list[int]]:
    """The usual width of a row of data, and the columns that mostly hold numbers."""
    sample = rows[:SAMPLE_ROWS] + rows[SAMPLE_ROWS :: len(rows) // SAMPLE_ROWS + 1]
    sample = [row for row in sample if any(map(is_number, row.cells))]
    if not sample:
        raise ValueError("it has no rows of numbers" if rows else "it is empty")
    width = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    columns = zip(*(row.cells for row in sample if len(row.cells) == width), strict=True)
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    return width, [j for j, c in enumerate(filled) if c and 2 * sum(map(is_number, c)) >= len(c)]


def _at(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[j] for j in columns if j < len(row.cells)]


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first[:1] == "#" and not is_missing(first) and not first[1:].isdigit()


def _is_text(row: Row, numeric: list[int]) -> bool:
    """Whether the row is a title, header or note, rather than data with gaps or typing errors."""
    cells = _at(row, numeric)
    if _is_comment(row):
        return True
    return not any(map(is_number, cells)) and not (len(cells) > 1 and all(map(is_missing, cells)))


def _first_data_row(rows: list[Row], numeric: list[int], width: int) -> int:
    """The index after the last row of text that precedes the first clean row of numbers."""
    start = 0
    for index, row in enumerate(rows):
        cells = [cell for cell in _at(row, numeric) if not is_missing(cell)]
        clean = all(map(is_number, cells))
        if _is_text(row, numeric) or (len(row.cells) != width and not clean):
            start = index + 1
        elif len(cells) >= min(2, len(numeric)) and clean:
            break
    return start


def _starts_with_numeric_names(rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first row is a data frame's names 0, 1, ... Raise if it only might be names."""
    first = rows[0].cells
    if len(first) > 2 and first == ["", *map(str, range(len(first) - 1))]:
        return True
    cells = _at(rows[0], numeric)
    others = [cell for row in rows[1:SAMPLE_ROWS] for cell in _at(row, numeric)]
    counting = any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))
    if len(cells) > 1 and (
        (counting and sum(map(str.isdigit, others)) < len(others) / 10)
        or (
            all(map(_YEAR.fullmatch, cells))
            and sum(bool(_YEAR.fullmatch(cell)) for cell in others) < len(others) / 10
        )
    ):
        raise ValueError(
            f"line {rows[0].line} ({', '.join(cells[:4])}) may be column names or data; "
            f"give --header {rows[0].line}, or --header 0 if it is data"
        )
    return False


def _names(row: Row, separator: str) -> list[str]:
    cells = row.cells
    if _is_comment(row) and (separator == " " or cells[0] != "#"):  # as numpy.savetxt writes
        first = cells[0].lstrip("# ")
        cells = [first, *cells[1:]] if first else cells[1:]
    return cells


def _has_row_names(data: list[Row]) -> bool:
    names = [row.cells[0] for row in data]
    measured = any(is_number(name) and not name.isdigit() for name in names[:SAMPLE_ROWS])
    return len(set(names)) == len(names) and not measured


def _headers(above: list[Row], data: list[Row], width: int, separator: str) -> list[Row]:
    """The block of rows just above the data that can name its columns, the likeliest first."""
    filled = Counter(filled_width(row.cells) for row in data[:SAMPLE_ROWS]).most_common(1)[0][0]
    headers: list[Row] = []
    for row in reversed(above):
        names = _names(row, separator)
        if headers and row.line < headers[-1].line - 1:
            break
        if len(names) == width - 1 > 1 and filled == width and _has_row_names(data):
            names = ["", *names]  # R's write.table gives its row names no heading
        fits = len(names) == width if separator == " " else len(names) >= filled
        if fits:
            headers.append(Row(row.line, names))
        elif not headers and separator == "," and not _is_comment(row):
            _check_commas(row, data)

    def merit(row: Row) -> tuple[int, int]:
        return -len(set(row.cells) - {""}), sum(bool(_UNITS.fullmatch(c)) for c in row.cells)

    return sorted(headers, key=merit)


def _check_commas(short: Row, data: list[Row]) -> None:
    """Decimal commas split numbers into pairs of whole numbers, which look like more columns."""
    cells = [cell for row in data[:SAMPLE_ROWS] for cell in row.cells if is_number(cell)]
    whole = all(cell.lstrip("+-").isdigit() for cell in cells)
    if short.line == data[0].line - 1 and (whole or len(short.cells) > 1):
        raise ValueError(
            f"line {short.line} has {len(short.cells)} name(s) but line {data[0].line} has "
            f"{len(data[0].cells)} cells. If numbers hold commas, separate columns with "
            f"semicolons; if line {short.line} is a title, give --header 0"
        )


def _without_footer(data: list[Row], numeric: list[int]) -> list[Row]:
    def is_total(row: Row) -> bool:
        label = row.cells[0]  # a label that repeats is a group's name
        return bool(_SUMMARY.fullmatch(label)) and sum(r.cells[0] == label for r in data) == 1

    end = len(data)
    while end and (_is_text(data[end - 1], numeric) or is_total(data[end - 1])):
        end -= 1
    return data[:end]


def _squared(data: list[Row], width: int, separator: str, notes: list[str]) -> list[Row]:
    """Rows of exactly `width` cells."""
    rows, short = [], []
    for row in data:
        if len(row.cells) != width:
            if filled_width(row.cells) > width or separator == " ":
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} cell(s) where {width} are expected"
                    + _RAGGED_ADVICE.get(separator, "")
                )
            if len(row.cells) < width:
                short.append(row.line)
            row = Row(row.line, (row.cells + [""] * width)[:width])
        rows.append(row)
    if short:
        notes.append(f"too few cells in {list_lines(short)}; the last ones count as empty")
    return rows


def find_table(rows: list[Row], separator: str, header: int | None, notes: list[str]) -> Layout:
    """`header` is the line of the column names: 0 for none, or None to find it."""
    body = [row for row in rows if row.line > (header or 0)]
    width, numeric = _shape([row for row in body if not _is_comment(row)])
    start = 0 if header else _first_data_row(body, numeric, width)
    if header is None and start < len(body) and _starts_with_numeric_names(body[start:], numeric):
        start += 1
    data = _without_footer([row for row in body[start:] if not _is_comment(row)], numeric)
    if not data:
        raise ValueError("it has no rows of numbers")
    above = body[:start] if header is None else [row for row in rows if row.line == header]
    headers = _headers(above, data, width, separator)
    if header and not headers:
        raise ValueError(f"line {header} (--header) does not have a name for each column")

    used = {row.line for row in data + headers[:1]}
    if skipped := [row.line for row in rows if row.line not in used]:
        notes.append(f"skipped {list_lines(skipped)} (titles, units, comments, notes or totals)")
    if headers:
        width = max(filled_width(headers[0].cells), min(width, len(headers[0].cells)))
    elif header is None:
        notes.append(f"no column names found, so the data start at line {data[0].line}")
    names = [(row.cells + [""] * width)[:width] for row in headers]
    return Layout(names, _squared(data, width, separator, notes), [j for j in numeric if j < width])
