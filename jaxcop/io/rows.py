"""Rows of cells as text, whatever the file's format. They come in blocks, to bound the memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Rows that are not blank. Cell j of row i is `texts[starts[i] + j * steps[i]]`."""

    texts: pa.Array
    lines: np.ndarray
    widths: np.ndarray
    filled_widths: np.ndarray  # without the empty cells at the end
    starts: np.ndarray
    steps: np.ndarray

    def keep(self, rows: Any) -> "Block":
        return Block(self.texts, *(field[rows] for field in self[1:]))

    def cells(self, columns: Sequence[int]) -> pa.Array:
        """Those of one column after another. A short row has empty ones, from `texts[0]`."""
        j = np.array(columns)[:, None]
        return self.texts.take(np.where(j < self.widths, self.starts + j * self.steps, 0).ravel())

    def rows(self) -> Iterator[Row]:
        count = 2000 // self.widths.max(initial=1) + 1  # Most callers stop after a few rows.
        for part in (self.keep(slice(i, i + count)) for i in range(0, len(self.lines), count)):
            cells = np.asarray(part.cells(range(part.widths.max()))).reshape(-1, len(part.lines))
            for line, width, own in zip(part.lines.tolist(), part.widths, cells.T, strict=True):
                yield Row(line, own[:width].tolist())


def as_block(parts: Iterable[tuple[np.ndarray, pa.Table]]) -> Block:
    """From tables of text, which may differ in width, each with the lines of its rows."""
    texts, fields = [pa.array([""])], []
    for lines, table in parts:
        (n, width), start = table.shape, sum(map(len, texts))
        chunks = [chunk for column in table.columns for chunk in column.chunks]
        texts.append(pc.utf8_trim_whitespace(pa.concat_arrays(chunks).fill_null("")))
        is_filled = pc.binary_length(texts[-1]).to_numpy().reshape(width, n) > 0
        filled = (is_filled * np.arange(1, width + 1, dtype=np.int32)[:, None]).max(axis=0)
        fields.append([lines, np.full(n, width), filled, start + np.arange(n), np.full(n, n)])
    block = Block(pa.concat_arrays(texts), *np.hstack(fields))
    order = block.lines.argsort(kind="stable")
    return block.keep(order[block.filled_widths[order] > 0])


class RowSource(NamedTuple):
    """A file's rows. Each call of `blocks` starts again, and ends the use of the call before."""

    blocks: Callable[..., Iterable[Block]]  # It may be told the only columns that are needed.
    separator: str = ""
    column_numbers: Sequence[int] = ()  # from 1, where a sheet's empty columns were left out
    passed_over: Sequence[int] = ()  # columns that are data only if the user names them
    header: int | None = None  # the line of the names, if the format says
