"""From text to rows of cells, finding the separator on the way."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, Any

from jaxcop.io.cells import is_missing, is_number
from jaxcop.io.decoding import blocks_of_lines
from jaxcop.io.rows import BATCH_CELLS, SAMPLE_ROWS, Batch, RowSource

# In order of preference. A space stands for any run of white space.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_DECORATION = re.compile(r"\s*(```.*|[-=+|: ]*(---|===)[-=+|: ]*)")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def _undecorated(block: str) -> list[str]:
    lines = block.split("\n")[:-1]
    if any(mark in block for mark in ("```", "---", "===")):
        return ["" if _DECORATION.fullmatch(line) else line for line in lines]
    return lines


def _words(line: str) -> list[str]:
    if '"' in line or not line.isascii():
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    return line.split()


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(lines: list[str], separator: str, first_line: int) -> Batch:
    """Row by row, which keeps count of the lines where a cell spans several."""
    if separator == " ":
        return Batch(range(first_line, first_line + len(lines)), list(map(_words, lines)))
    reader = _reader((f"{line}\n" for line in lines), separator)
    starts, rows, done = [], [], 0
    try:
        for cells in reader:
            if swallowed := lines[done + 1 : reader.line_num]:
                _check_quote(swallowed, first_line + done, separator, len(cells))
            starts.append(first_line + done)
            rows.append(cells)
            done = reader.line_num
    except csv.Error:
        raise ValueError(f"line {first_line + done} opens a quote that is never closed") from None
    return Batch(starts, rows)


def _batches(lines: Iterator[str], separator: str, line: int) -> Iterator[Batch]:
    lines, again = itertools.tee(lines)
    reader, size = _reader(lines, separator), 16
    while True:
        rows = []
        if separator == " ":
            count = len(list(itertools.islice(lines, size)))
        else:
            before = reader.line_num
            with contextlib.suppress(csv.Error):  # `_split` meets it again, and knows the line
                rows = list(itertools.islice(reader, size))
            count = reader.line_num - before
        if not (text := list(itertools.islice(again, count))):
            return
        one_line_each = len(rows) == count
        batch = Batch(range(line, line + count), rows)
        batch = batch if one_line_each else _split(text, separator, line)
        yield batch
        line += count
        size = min(2 * size, BATCH_CELLS // max(1, *map(len, batch.cells)) + 1)


def _check_quote(swallowed: list[str], line: int, separator: str, width: int) -> None:
    """A cell may span lines, but a stray quote must not hide rows of data in one."""
    for text in swallowed[:-1] if '"' in swallowed[-1] else swallowed:
        cells = [cell.strip() for cell in text.split(separator)]
        if len(cells) >= width and sum(map(is_number, cells)) >= 2:
            raise ValueError(f"line {line} opens a quote that runs on over rows of data")


def _merit(lines: list[str], separator: str) -> tuple[int, float]:
    """How many rows are numeric and equally wide, then what share of the cells are numbers."""
    widths: Counter[int] = Counter()
    numbers = filled = 0
    for line in lines:  # one at a time, so that a stray quote spoils only its own line
        cells = _split([line], separator, 1).row(0).cells
        count, missing = sum(map(is_number, cells)), sum(map(is_missing, cells))
        numbers, filled = numbers + count, filled + len(cells) - missing
        if count and count + missing >= 2:
            widths[len(cells)] += 1
    return max(widths.values(), default=0), numbers / max(filled, 1)


def _find_separator(lines: Iterator[str]) -> str:
    sample = list(itertools.islice((line for line in lines if line.strip()), SAMPLE_ROWS))
    merits = {s: _merit(sample, s) for s in SEPARATORS.values()}
    most = max(rows for rows, _ in merits.values())
    if most == 0:  # nothing numeric: split as well as we can, for the sake of the message
        return max(merits, key=lambda s: sum(s in line for line in sample))
    # A few ragged rows are to be reported, and must not hand the file to another separator.
    return max((s for s in merits if merits[s][0] >= most / 2), key=lambda s: merits[s][1])


def split_rows(text: IO[str], separator: str | None) -> RowSource:
    def lines(skipped: int) -> Iterator[str]:
        every = itertools.chain.from_iterable(map(_undecorated, blocks_of_lines(text)))
        return itertools.islice(every, skipped, None)

    hint = _EXCEL_HINT.fullmatch(next(lines(0), ""))
    skipped = 1 if hint else 0
    found = separator or (hint[1] if hint else _find_separator(lines(0)))
    return RowSource(lambda: _batches(lines(skipped), found, skipped + 1), found)
