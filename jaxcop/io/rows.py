"""Rows of cells, from text or from a sheet, which come in batches so that few are in memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

SAMPLE_ROWS = 300
# Larger batches are slower, as their rows live long enough to keep the garbage collector busy.
BATCH_CELLS = 2**10


class Row(NamedTuple):
    line: int
    cells: list[str]


class Batch(NamedTuple):
    """Rows and their lines. To save time, rows may still be blank and cells have spaces around."""

    lines: Sequence[int]
    cells: list[list[str]]

    def row(self, index: int) -> Row:
        return Row(self.lines[index], [cell.strip() for cell in self.cells[index]])

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""
        return (row for row in map(self.row, range(len(self.lines))) if any(row.cells))

    def column(self, column: int) -> list[str]:
        return [cells[column].strip() for cells in self.cells]

    def part(self, part: slice) -> "Batch":
        return Batch(self.lines[part], self.cells[part])

    def keep(self, indices: Sequence[int]) -> "Batch":
        if len(indices) == len(self.lines):
            return self
        return Batch([self.lines[i] for i in indices], [self.cells[i] for i in indices])


class RowSource(NamedTuple):
    """A file's rows.

    Attributes:
        batches: each call starts again from the first row, and ends the use of the call before.
        column_numbers: each cell's column, from 1, where a sheet's empty columns were left out.
        passed_over: the columns that are data only if the user names them, such as hidden ones.
    """

    batches: Callable[[], Iterator[Batch]]
    separator: str
    column_numbers: Sequence[int] = ()
    passed_over: frozenset[int] = frozenset()

    def rows(self, after: int = 0) -> Iterator[Row]:
        return (row for batch in self.batches() for row in batch.rows() if row.line > after)


def filled_width(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def list_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
