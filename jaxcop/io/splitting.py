"""From text to rows of cells, finding the separator on the way."""

import csv
import itertools
import re
from collections import Counter

from jaxcop.io.cells import Row, is_missing, is_number

# In order of preference. A space stands for any run of white space.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
SAMPLE_ROWS = 300
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_DECORATION = re.compile(r"\s*(```.*|[-=+|: ]*(---|===)[-=+|: ]*)")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        words = (_WORD.findall(line) for line in lines)
        return [Row(i, [a or b for a, b in found]) for i, found in enumerate(words, start=1)]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quote(lines[line : reader.line_num], line, separator, len(cells))
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {line} opens a quote that is never closed") from None
    return rows


def _check_quote(swallowed: list[str], line: int, separator: str, width: int) -> None:
    """A cell may span lines, but a stray quote must not hide rows of data in one."""
    for text in swallowed[:-1] if '"' in swallowed[-1] else swallowed:
        cells = [cell.strip() for cell in text.split(separator)]
        if len(cells) >= width and sum(map(is_number, cells)) >= 2:
            raise ValueError(f"line {line} opens a quote that runs on over rows of data")


def filled_width(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _merit(lines: list[str], separator: str) -> tuple[int, float]:
    """How many rows are numeric and equally wide, then what share of the cells are numbers."""
    widths: Counter[int] = Counter()
    numbers = filled = 0
    for line in lines:  # one at a time, so that a stray quote spoils only its own line
        cells = _split([line], separator)[0].cells
        count, missing = sum(map(is_number, cells)), sum(map(is_missing, cells))
        numbers, filled = numbers + count, filled + len(cells) - missing
        if count and count + missing >= 2:
            widths[len(cells)] += 1
    return max(widths.values(), default=0), numbers / max(filled, 1)


def _find_separator(lines: list[str]) -> str:
    sample = list(itertools.islice((line for line in lines if line.strip()), SAMPLE_ROWS))
    merits = {s: _merit(sample, s) for s in SEPARATORS.values()}
    most = max(rows for rows, _ in merits.values())
    if most == 0:  # nothing numeric: split as well as we can, for the sake of the message
        return max(merits, key=lambda s: sum(s in line for line in sample))
    # A few ragged rows are to be reported, and must not hand the file to another separator.
    return max((s for s in merits if merits[s][0] >= most / 2), key=lambda s: merits[s][1])


def split_rows(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator."""
    lines = ["" if _DECORATION.fullmatch(line) else line for line in text.split("\n")]
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        lines[0], separator = "", separator or hint[1]
    separator = separator or _find_separator(lines)
    return [row for row in _split(lines, separator) if any(row.cells)], separator
