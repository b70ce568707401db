"""The rows of a text file. chardet finds its encoding, CleverCSV its separator, Arrow its cells."""

import collections
import io
import re
from collections.abc import Iterator
from typing import IO, Any

import chardet
import clevercsv
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from jaxcop.core.limits import MOST_CELLS_IN_ROW, MOST_CHARACTERS_IN_ROW, at_most
from jaxcop.io.cells import MONTH, SEPARATORS, is_number
from jaxcop.io.rows import Block, RowSource, as_block

_PIECE_SIZE = 2**20
# A table has too few words to tell code pages apart, and they agree on digits and separators.
_ENCODINGS = ["cp1252", "utf-8", "utf-8-sig"]
_ENCODINGS += [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]
_DECORATION = re.compile(rb'(?m)^(```.*|(?=[-=+|: ]++$).*(---|===).*|"?sep=."?)$')
_SPACE_IN_VALUE = re.compile(
    rf"(?i)(?<=[a-z]) (?=[a-z])| ?{MONTH} (\d\d?, )?| +(?=[,;%\u20ac\u00a3])|(?<=[,;$]) +"
)
_INNER_TOKEN = re.compile(r"(?<=[\t;| ])[^\t;| ]+|^[^\t;| ]+(?=[\t;| ])")


def _encoding(file: IO[bytes], notes: list[str]) -> str:
    pieces = iter(lambda: file.read(_PIECE_SIZE), b"")
    telling = next((piece for piece in pieces if not piece.isascii() or b"\0" in piece), b"")
    found = chardet.detect(telling, max_bytes=_PIECE_SIZE, include_encodings=_ENCODINGS)
    if found["encoding"] == "Windows-1252":
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return found["encoding"] or "utf-8"


def _separator(start: str) -> str:
    """From a spread of lines. The spaces and commas inside their values are taken out."""
    if not re.search("[\t;| ]", start):
        return ","
    lines = [line for line in start.split("\n") if line.strip()]
    lines = plain if len(plain := [line for line in lines if line[0] != "#"]) > 3 else lines
    lines = [_SPACE_IN_VALUE.sub("", x.strip(" ")[:2000]) for x in lines[:: len(lines) // 60 + 1]]
    lines = [_INNER_TOKEN.sub(lambda m: "0" if is_number(m[0]) else m[0], x) for x in lines]
    lines = [x.replace("\t", " ") if "0  0" in x else x for x in lines]  # aligned with both
    dialect = clevercsv.Detector().detect("\n".join(lines), "\t;|, ")
    return (dialect and dialect.delimiter) or ","


def _tidied(text: str, separator: str) -> bytes:
    """Without rules and fences, and without the spaces that Arrow has no setting to skip."""
    data = (text.replace("\ufeff", "").rstrip("\0\x1a") + "\n").encode(errors="replace")
    if b"\0" in data or text[:1] == "\0":
        raise ValueError("it is not text, an .xlsx workbook or Parquet; save it as CSV")
    if any(mark in data for mark in (b"`", b"=", b"---")):
        data = _DECORATION.sub(b"", data)
    if separator != " ":
        return re.sub(rf'([{separator}]) +"'.encode(), rb'\1"', data) if b'"' in data else data
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def _split(data: bytes, separator: str, width: int) -> list[tuple[np.ndarray, pa.Table]]:
    """For this width and each other one, the places of its rows among all, and their cells."""
    others: dict[int, dict[int, str]] = collections.defaultdict(dict)

    def set_aside(row: Any) -> str:
        others[row.actual_columns][row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(at_most("the cells in a row", width, MOST_CELLS_IN_ROW))))
    table = csv.read_csv(
        pa.BufferReader(data),
        csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        csv.ParseOptions(delimiter=separator, invalid_row_handler=set_aside),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    at_most("the sum of the rows' different widths", sum(others), MOST_CELLS_IN_ROW)
    places = [place for rows in others.values() for place in rows]
    parts = [(np.delete(np.arange(len(table) + len(places)), places), table)]
    for count, rows in others.items():
        text = "\n".join(rows.values()).encode()
        parts.append((np.array(list(rows)), _split(text, separator, count)[0][1]))
    return parts


def _first_lines(data: bytes, parts: list[Any], separator: str, line: int) -> np.ndarray:
    """Where each row starts. A cell may span lines, but a stray quote must not hide rows in one."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    filled = np.flatnonzero(np.diff(ends, prepend=-1) > 1) + line
    spans = np.ones(sum(len(places) for places, _ in parts), int)
    if len(spans) == len(filled):
        return filled
    for places, table in parts:
        spans[places] += sum(pc.count_substring_regex(x, r"\n+").to_numpy() for x in table.columns)
    starts = filled[spans.cumsum() - spans]
    for places, table in parts:
        is_long = spans[places] > 1
        rows = table.filter(is_long).to_pylist()
        for start, row in zip(starts[places[is_long]], rows, strict=True):
            inner = (
                x.split(separator) for cell in row.values() for x in cell.split("\n", 100)[1:-1]
            )
            if any(len(cells) >= len(row) and sum(map(is_number, cells)) > 1 for cells in inner):
                raise ValueError(f"line {start} opens a quote that runs on over rows of data")
    return starts


def _blocks(text: IO[str], separator: str, encoding: str | None) -> Iterator[Block]:
    text.seek(0)
    line, rest, width = 1, "", 0
    while piece := rest + (more := text.read(size := _PIECE_SIZE + len(rest))):
        piece += text.readline(MOST_CHARACTERS_IN_ROW)
        if encoding and not piece.isascii() and (invalid := re.search("[\udc80-\udcff]", piece)):
            line += piece.count("\n", 0, invalid.start())
            raise ValueError(f"line {line} is not valid {encoding}; check --encoding")
        data, count, rest = _tidied(piece, separator), piece.count("\n"), ""
        width = width or round(data.count(separator.encode()) / (count or 1)) + 1
        parts = _split(data, separator, width)
        starts, end = _first_lines(data, parts, separator, line), line + count
        if len(more) == size and len(starts):  # The last row may go on, in quotes.
            rest = "\n".join(piece.rsplit("\n", end - starts[-1] + 1)[starts[-1] - end - 1 :])
            at_most(f"the length of line {starts[-1]}", len(rest), MOST_CHARACTERS_IN_ROW)
        block = as_block((starts[places], table) for places, table in parts)
        line = starts[-1] if rest else end
        _, width = max(table.shape for _, table in parts)  # Rows of this width are split fastest.
        yield block.keep(block.lines < line) if rest else block


def read_text(file: IO[bytes], separator: Any, encoding: str | None, notes: list[str]) -> RowSource:
    # These two names leave the order of the bytes open.
    is_open = not encoding or encoding.lower().replace("-", "") in ("utf16", "utf32")
    name = _encoding(file, notes) if is_open else encoding
    try:
        text = io.TextIOWrapper(file, name, "replace" if is_open else "surrogateescape")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try cp1252 or utf-8") from None
    text.seek(0)
    start = _tidied(text.read(_PIECE_SIZE), ",").decode()
    separator = SEPARATORS.get(separator, separator) or _separator(start)
    return RowSource(lambda *_: _blocks(text, separator, encoding), separator)
