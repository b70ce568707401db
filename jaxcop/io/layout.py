"""Telling a table's data from its titles, column names, row names and footnotes."""

import collections
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from jaxcop.core.labels import list_lines
from jaxcop.io.cells import DATE, are_counting, is_gap, is_number, traits_of
from jaxcop.io.headings import unguarded
from jaxcop.io.rows import Block, Row, RowSource

_SAMPLE_ROWS = 300
_UNITS = re.compile(r"[(\[].*[)\]]|.*[/%$\u20ac\u00a3].*|units?|[kcm]?[gms]|usd|eur|gbp", re.I)
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
# These head columns, and are no negative numbers.
_LABELS = re.compile(r"\(1\)\(2\)(\(\d+\))*|(\((19|20)\d\d\)){2,}|(\(\W?000\))+")
_RAGGED_ADVICE = {
    ",": "; numbers with commas need quotes",
    " ": "; write NA in empty cells",
    "\t": "; if runs of tabs align the columns, give --separator space",
}


def _at(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[j] for j in columns if j < len(row.cells)]


def _filled_width(cells: list[str]) -> int:
    return max((j + 1 for j, cell in enumerate(cells) if cell), default=0)


def _sample(source: RowSource, after: int) -> list[Row]:
    """Rows with numbers from all over the first block, and from more while a column is empty."""
    rows: list[Row] = []
    filled: set[int] = set()
    for block in source.blocks():
        # Even steps could miss a column that is filled in every third row.
        places = np.random.default_rng(0).permutation(np.flatnonzero(block.lines > after))
        for row in block.keep(np.sort(places[: 2 * _SAMPLE_ROWS if len(rows) < 30 else 4])).rows():
            if any(map(is_number, row.cells)):
                rows.append(row)
                filled.update(j for j, cell in enumerate(row.cells) if not is_gap(cell))
        if len(rows) >= 30 and len(filled) >= len(rows[-1].cells):
            break
    if not rows:
        is_empty = not any(len(block.lines) for block in source.blocks())
        raise ValueError("it is empty" if is_empty else "it has no rows of numbers")
    uncommented = [row for row in rows if row.cells[0][:1] != "#"]
    return uncommented if len(uncommented) > 1 else rows


class Layout:
    """Where the table is. `header` is the line of its names: 0 for none, or None to find it.

    Attributes:
        sample, head: some rows of the usual `width`, and the first rows of data.
        numeric: the columns that mostly hold numbers.
        headers: the rows that may name the columns, the likeliest first.
        remarks: what `data` skipped or assumed, once it has run out.
    """

    def __init__(self, source: RowSource, header: int | None) -> None:
        self.source, self.remarks = source, list[str]()
        sample = _sample(source, header or 0)
        self.width = collections.Counter(len(x.cells) for x in sample[::-1]).most_common(1)[0][0]
        self.sample = [row.cells for row in sample if len(row.cells) == self.width]
        filled = [[x for x in cells if not is_gap(x)] for cells in zip(*self.sample, strict=True)]
        numeric = [j for j, x in enumerate(filled) if x and 2 * sum(map(is_number, x)) >= len(x)]
        self.numeric = [j for j in numeric if j not in source.passed_over] or numeric
        above = self._above(header)
        self._start = above[-1].line + 1 if above else 1
        head = (row for block in self._body([]) for row in block.rows())
        self.head = list(itertools.islice(head, _SAMPLE_ROWS * 100 // max(self.width, 100) + 3))
        if not self.head:
            raise ValueError("it has no rows of numbers")
        self._headers = self._name_rows([row for row in above if header in (None, row.line)])
        if header and not self._headers:
            raise ValueError(f"line {header} (--header) does not have a name for each column")
        for _, names in self._headers[:1]:
            self.width = max(_filled_width(names), min(self.width, len(names)))
        self.numeric = [j for j in self.numeric if j < self.width]
        self.column_numbers = (source.column_numbers or range(1, self.width + 1))[: self.width]
        self.head = [Row(line, self._squared(cells)) for line, cells in self.head]
        self.headers = [self._squared(row.cells) for row in self._headers]
        self.headers[:0] = [list(map(unguarded, names)) for names in self.headers[:1]]
        self._lacks_names = header is None and not self.headers

    def name(self, j: int) -> str:
        return (self.headers[0][j] if self.headers else "") or f"column {self.column_numbers[j]}"

    def _squared(self, cells: list[str]) -> list[str]:
        return (cells + [""] * self.width)[: self.width]

    def _is_comment(self, row: Row) -> bool:
        """A row of data may start with an identifier such as #A7 or #7, in a column of text."""
        first, rest = row.cells[0], row.cells[0][1:]
        if first[:1] != "#" or is_gap(first) or rest.isdigit():
            return False
        is_identifier = rest[:1].isalnum() and 0 not in self.numeric and traits_of(rest) != DATE
        return not (is_identifier and any(map(is_number, _at(row, self.numeric))))

    def _is_text(self, row: Row) -> bool:
        """Whether it is a title, header or note, rather than data with gaps or typing errors."""
        cells, (mark, *words) = _at(row, self.numeric), row.cells
        is_worded = not all(map(is_gap, words)) and not any(map(is_number, words))
        if self._is_comment(row) or (is_worded and re.fullmatch(r"\(\d\)", mark)):
            return True
        return not any(map(is_number, cells)) and not (len(cells) > 1 and all(map(is_gap, cells)))

    def _above(self, header: int | None) -> list[Row]:
        """The rows up to the last one of text that precedes the first clean row of numbers."""
        rows = (row for block in self.source.blocks() for row in block.rows())
        if header:
            return [*itertools.takewhile(lambda row: row.line <= header, rows)]
        seen, end = [], 0
        for row in rows:
            seen.append(row)
            cells = [cell for cell in _at(row, self.numeric) if not is_gap(cell)]
            numbers = list(filter(is_number, cells))
            is_ragged_text = len(row.cells) != self.width and numbers != cells
            is_labels = _LABELS.fullmatch("".join(numbers)) and not any(
                x[j][:1] == "(" for x in self.sample if x != row.cells for j in self.numeric
            )
            if self._is_text(row) or is_ragged_text or is_labels:
                end = len(seen)
            elif len(cells) >= min(2, len(self.numeric)) and numbers == cells:
                break
        return seen[: end + (header is None and any(map(self._counts_columns, seen[end:][:1])))]

    def _counts_columns(self, row: Row) -> bool:
        """Whether the row is a data frame's names 0, 1, ... Raise if it only might be names."""
        if len(row.cells) > 2 and row.cells == ["", *map(str, range(len(row.cells) - 1))]:
            return True
        cells = _at(row, self.numeric)
        is_like = str.isdigit if are_counting(cells) else _YEAR.fullmatch
        others = [bool(is_like(x[j])) for x in self.sample if x != row.cells for j in self.numeric]
        if len(cells) > 1 and all(map(is_like, cells)) and sum(others) < len(others) / 10:
            raise ValueError(
                f"line {row.line} ({', '.join(cells[:4])}) may be column names or data; "
                f"give --header {row.line}, or --header 0 if it is data"
            )
        return False

    def _name_rows(self, above: list[Row]) -> list[Row]:
        """The rows just above the data that can name its columns, the likeliest first."""
        separator, firsts = self.source.separator, [row.cells[0] for row in self.head]
        filled = collections.Counter(_filled_width(x.cells) for x in self.head).most_common(1)[0][0]
        is_measured = any(is_number(cell) and not cell.isdigit() for cell in firsts)
        has_row_names = len(set(firsts)) == len(firsts) and not is_measured
        found: list[Row] = []
        for row in reversed(above):
            if found and row.line < found[-1].line - 1:
                break
            first, *names = row.cells
            if self._is_comment(row) and (separator == " " or first != "#"):
                names[:0] = filter(None, [first.lstrip("# ")])  # as numpy.savetxt writes
            else:
                names = row.cells
            if len(names) == self.width - 1 > 1 and filled == self.width and has_row_names:
                names = ["", *names]  # R's write.table gives its row names no heading
            if len(names) == self.width or (separator != " " and len(names) >= filled):
                found.append(Row(row.line, names))
            elif separator == "," and not self._is_comment(row):
                self._check_commas(row)

        def merit(row: Row) -> tuple[int, int]:
            words = {cell for cell in row.cells if cell and not is_number(cell)}
            return -len(words), sum(bool(_UNITS.fullmatch(cell)) for cell in row.cells)

        return sorted(found, key=merit)

    def _check_commas(self, short: Row) -> None:
        """Decimal commas split numbers into pairs of whole numbers, which look like columns."""
        cells = (cell for row in self.head for cell in row.cells if is_number(cell))
        are_whole, line = all(cell.lstrip("+-").isdigit() for cell in cells), self.head[0].line
        if short.line == line - 1 and (are_whole or len(short.cells) > 1):
            raise ValueError(
                f"line {short.line} has {len(short.cells)} name(s) but line {line} has "
                f"{self.width} cells. If numbers hold commas, separate columns with "
                f"semicolons; if line {short.line} is a title, give --header 0"
            )

    def _is_footer(self, row: Row, block: Block) -> bool:
        """A label such as Mean that repeats is a group's name. A table may start further right."""
        labels = [j for j in {0, max(0, min(self.numeric, default=0) - 1)} if j < len(row.cells)]
        totals = (j for j in labels if _SUMMARY.fullmatch(row.cells[j]))
        is_total = any(block.cells([j]).to_pylist().count(row.cells[j]) == 1 for j in totals)
        return is_total or self._is_text(row)

    def _body(self, skipped: list[int], needed: Any = None) -> Iterator[Block]:
        """The rows of data. The lines of titles, comments and the footer go to `skipped`."""
        held: list[Block] = []
        for block in self.source.blocks(needed):
            marked = block.keep(np.asarray(pc.starts_with(block.cells([0]), "#"))).rows()
            comments = [row.line for row in marked if self._is_comment(row)]
            is_skipped = (block.lines < self._start) | np.isin(block.lines, comments)
            skipped += block.lines[is_skipped].tolist()
            block = block.keep(~is_skipped)
            backwards = block.keep(slice(None, None, -1)).rows()
            last = next((row.line for row in backwards if not self._is_footer(row, block)), 0)
            if last:
                yield from [*held, block.keep(block.lines <= last)]
                held = []
            held.append(block.keep(block.lines > last))
        skipped += [line for block in held for line in block.lines.tolist()]

    def data(self, needed: list[int]) -> Iterator[Block]:
        """The rows of data, none of which has more cells than the table is wide."""
        separator, skipped, short = self.source.separator, list[int](), list[int]()
        # Where white space aligns the cells, there is no telling which one a short row lacks.
        is_aligned = separator == " " or (
            separator == "\t" and "" in sum(self.headers[:1], [])[1:-1]
        )
        for block in self._body(skipped, needed):
            is_short = block.widths < self.width
            is_ragged = (block.filled_widths > self.width) | (is_short & is_aligned)
            for line, cells in block.keep(is_ragged).rows():
                fault = f"line {line} has {len(cells)} cell(s) where {self.width} are expected"
                raise ValueError(fault + _RAGGED_ADVICE.get(separator, ""))
            short += block.lines[is_short].tolist()
            yield block
        skipped = sorted(set(skipped) - {row.line for row in self._headers[:1]})
        start = self.head[0].line
        remarks = {
            f"skipped {list_lines(skipped)} (titles, units, comments, notes or totals)": skipped,
            f"no column names found, so the data start at line {start}": self._lacks_names,
            f"too few cells in {list_lines(short)}; the last ones count as empty": short,
        }
        self.remarks = [remark for remark, applies in remarks.items() if applies]
