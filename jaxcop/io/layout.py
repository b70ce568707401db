"""Telling a table's data from its titles, column names, row names and footnotes."""

import bisect
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from jaxcop.io.cells import bare, is_missing, is_number
from jaxcop.io.headings import unguarded
from jaxcop.io.rows import SAMPLE_ROWS, Batch, Row, RowSource, filled_width, list_lines

_UNITS = re.compile(r"[(\[].*[)\]]|.*[/%$\u20ac\u00a3].*|units?|[kcm]?[gms]|usd|eur|gbp", re.I)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
_BRACKETED_WHOLE = re.compile(r"\(\d+\)")
_FOOTNOTE_MARK = re.compile(r"\(\d\)")
_RAGGED_ADVICE = {
    ",": "; numbers with commas need quotes",
    " ": "; write NA in empty cells",
    "\t": "; if runs of tabs align the columns, give --separator space",
}


class Layout(NamedTuple):
    """A table. All its rows are equally wide.

    Attributes:
        headers: the rows that may name columns, the likeliest first.
        head: the first rows of data.
        sample: those, and rows from all over the file, which may be ragged.
        batches: all the rows of data. Notes on what was skipped are made as they run out.
        numeric: the columns that mostly hold numbers.
        column_numbers: what the user calls each column, from 1.
    """

    headers: list[list[str]]
    head: list[Row]
    sample: list[Row]
    batches: Iterator[Batch]
    numeric: list[int]
    column_numbers: Sequence[int]

    def name(self, column: int) -> str:
        name = self.headers[0][column] if self.headers else ""
        return name or f"column {self.column_numbers[column]}"


def _first_rows(rows: Iterable[Row]) -> list[Row]:
    return list(itertools.islice(rows, SAMPLE_ROWS))


def _sample(source: RowSource, after: int) -> list[Row]:
    """The first rows, and about as many more at even steps through the rest."""
    first = _first_rows(row for row in source.rows(after) if not _is_comment(row))
    if len(first) < SAMPLE_ROWS:
        return first
    spread: list[Row] = []
    step, seen = 1, 0
    for batch in source.batches():
        batch = batch.part(slice(bisect.bisect(batch.lines, first[-1].line), None))
        spread += map(batch.row, range(-seen % step, len(batch.lines), step))
        seen += len(batch.lines)
        while len(spread) > SAMPLE_ROWS:
            spread, step = spread[::2], 2 * step
    return first + [row for row in spread if any(row.cells) and not _is_comment(row)]


def _shape(rows: list[Row], passed_over: frozenset[int]) -> tuple[int, list[int]]:
    """The usual width of a row of data, and the columns that mostly hold numbers."""
    sample = [row for row in rows if any(map(is_number, row.cells))]
    if not sample:
        raise ValueError("it has no rows of numbers" if rows else "it is empty")
    width = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    columns = zip(*(row.cells for row in sample if len(row.cells) == width), strict=True)
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    numeric = [j for j, c in enumerate(filled) if c and 2 * sum(map(is_number, c)) >= len(c)]
    return width, [j for j in numeric if j not in passed_over] or numeric


def _at(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[j] for j in columns if j < len(row.cells)]


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first[:1] == "#" and not is_missing(first) and not first[1:].isdigit()


def _is_footnote(row: Row) -> bool:
    """Such as "(1) provisional", whose mark is no negative number."""
    mark, *words = row.cells
    worded = not all(map(is_missing, words)) and not any(map(is_number, words))
    return bool(_FOOTNOTE_MARK.fullmatch(mark)) and worded


def _is_text(row: Row, numeric: list[int]) -> bool:
    """Whether the row is a title, header or note, rather than data with gaps or typing errors."""
    cells = _at(row, numeric)
    if _is_comment(row) or _is_footnote(row):
        return True
    return not any(map(is_number, cells)) and not (len(cells) > 1 and all(map(is_missing, cells)))


def _labels_columns(cells: list[str], line: int, sample: list[Row]) -> bool:
    """Whether "(1), (2)" or "(2019), (2020)" head the columns, rather than being negative."""
    labels = [cell for cell in cells if is_number(cell)]
    if not labels or not all(map(_BRACKETED_WHOLE.fullmatch, labels)):
        return False
    numbers = [-int(bare(cell)) for cell in labels]
    counting = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and numbers[0] < 10
    years = all(_YEAR.fullmatch(str(number)) for number in numbers)
    below = (cell for row in sample if row.line > line for cell in row.cells)
    likely = (counting or years) and len(labels) == len(cells) > 1
    return likely and not any(map(_BRACKETED_WHOLE.fullmatch, below))


def _last_line_of_text(
    rows: Iterable[Row], sample: list[Row], numeric: list[int], width: int
) -> int:
    """The line of the last row of text that precedes the first clean row of numbers, or 0."""
    last = 0
    for row in rows:
        cells = [cell for cell in _at(row, numeric) if not is_missing(cell)]
        clean = all(map(is_number, cells))
        ragged_text = len(row.cells) != width and not clean
        if _is_text(row, numeric) or ragged_text or _labels_columns(cells, row.line, sample):
            last = row.line
        elif len(cells) >= min(2, len(numeric)) and clean:
            break
    return last


def _starts_with_numeric_names(rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first row is a data frame's names 0, 1, ... Raise if it only might be names."""
    first = rows[0].cells
    if len(first) > 2 and first == ["", *map(str, range(len(first) - 1))]:
        return True
    cells = _at(rows[0], numeric)
    others = [cell for row in rows[1:] for cell in _at(row, numeric)]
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
    measured = any(is_number(name) and not name.isdigit() for name in names)
    return len(set(names)) == len(names) and not measured


def _headers(above: list[Row], data: list[Row], width: int, separator: str) -> list[Row]:
    """The block of rows just above the data that can name its columns, the likeliest first."""
    filled = Counter(filled_width(row.cells) for row in data).most_common(1)[0][0]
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
    cells = [cell for row in data for cell in row.cells if is_number(cell)]
    whole = all(cell.lstrip("+-").isdigit() for cell in cells)
    if short.line == data[0].line - 1 and (whole or len(short.cells) > 1):
        raise ValueError(
            f"line {short.line} has {len(short.cells)} name(s) but line {data[0].line} has "
            f"{len(data[0].cells)} cells. If numbers hold commas, separate columns with "
            f"semicolons; if line {short.line} is a title, give --header 0"
        )


def _without_comments(batch: Batch, skipped: list[int]) -> Batch:
    """Blank rows go too. Both kinds show in the first cell, which is quick to check."""
    doubtful = (i for i, c in enumerate(batch.cells) if not c or c[0].lstrip()[:1] in ("", "#"))
    unwanted = set()
    for index in doubtful:
        if not "".join(batch.cells[index]).strip():
            unwanted.add(index)
        elif _is_comment(Row(0, [batch.cells[index][0].strip()])):
            unwanted.add(index)
            skipped.append(batch.lines[index])
    if not unwanted:
        return batch
    return batch.keep([i for i in range(len(batch.lines)) if i not in unwanted])


def _data(source: RowSource, after: int, numeric: list[int], skipped: list[int]) -> Iterator[Batch]:
    """The rows after a line, without comments or the footer. The lines of the rest are skipped."""
    totals: Counter[str] = Counter()
    # A sheet's table may start in its second column, or behind a hidden one.
    label_columns = sorted({0, max(0, min(numeric, default=0) - 1)})

    def may_be_footer(row: Row) -> bool:
        # A label that repeats is a group's name.
        return _is_text(row, numeric) or any(totals[c] == 1 for c in _at(row, label_columns))

    held = Batch([], [])
    for batch in source.batches():
        start = bisect.bisect(batch.lines, after)
        skipped += [row.line for row in batch.part(slice(start)).rows()]
        batch = _without_comments(batch.part(slice(start, None)), skipped)
        for j in label_columns:
            labels = [cells[j].strip() for cells in batch.cells if j < len(cells)]
            totals.update(filter(_SUMMARY.fullmatch, labels))
        end = len(batch.lines)
        while end and may_be_footer(batch.row(end - 1)):
            end -= 1
        if end:
            yield from (part for part in (held, batch.part(slice(end))) if part.lines)
            held = Batch([], [])
        held = Batch([*held.lines, *batch.lines[end:]], held.cells + batch.cells[end:])
    end = len(held.lines)
    while end and may_be_footer(held.row(end - 1)):
        end -= 1
    skipped += held.lines[end:]
    if end:
        yield held.part(slice(end))


def _squared(batch: Batch, width: int, separator: str, short: list[int]) -> Batch:
    """Rows of exactly `width` cells. The lines that had fewer are added to `short`."""
    if set(map(len, batch.cells)) == {width}:
        return batch
    for line, cells in zip(*batch, strict=True):
        if len(cells) != width and ("".join(cells[width:]).strip() or separator == " "):
            raise ValueError(
                f"line {line} has {len(cells)} cell(s) where {width} are expected"
                + _RAGGED_ADVICE.get(separator, "")
            )
        if len(cells) < width:
            short.append(line)
    return Batch(batch.lines, [(cells + [""] * width)[:width] for cells in batch.cells])


def find_table(source: RowSource, header: int | None, notes: list[str]) -> Layout:
    """`header` is the line of the column names: 0 for none, or None to find it."""
    separator, sample = source.separator, _sample(source, header or 0)
    width, numeric = _shape(sample, source.passed_over)
    after = header or _last_line_of_text(source.rows(), sample, numeric, width)
    first = _first_rows(source.rows(after)) if header is None else []
    if first and _starts_with_numeric_names(first, numeric):
        after = first[0].line
    head = _first_rows(row for batch in _data(source, after, numeric, []) for row in batch.rows())
    if not head:
        raise ValueError("it has no rows of numbers")
    above = deque(itertools.takewhile(lambda row: row.line <= after, source.rows()), SAMPLE_ROWS)
    candidates = [row for row in above if header in (None, row.line)]
    headers = _headers(candidates, head, width, separator)
    if header and not headers:
        raise ValueError(f"line {header} (--header) does not have a name for each column")
    if headers:
        width = max(filled_width(headers[0].cells), min(width, len(headers[0].cells)))

    def batches() -> Iterator[Batch]:
        skipped: list[int] = []
        short: list[int] = []
        for batch in _data(source, after, numeric, skipped):
            yield _squared(batch, width, separator, short)
        if lines := sorted(set(skipped) - {row.line for row in headers[:1]}):
            notes.append(f"skipped {list_lines(lines)} (titles, units, comments, notes or totals)")
        if not headers and header is None:
            notes.append(f"no column names found, so the data start at line {head[0].line}")
        if short:
            notes.append(f"too few cells in {list_lines(short)}; the last ones count as empty")

    start = Batch([row.line for row in head], [row.cells for row in head])
    names = [(row.cells + [""] * width)[:width] for row in headers]
    return Layout(
        [list(map(unguarded, row)) for row in names[:1]] + names,
        list(_squared(start, width, separator, []).rows()),
        [row for row in sample if row.line > after],
        batches(),
        [j for j in numeric if j < width],
        source.column_numbers or range(1, width + 1),
    )
