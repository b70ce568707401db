"""From a file's bytes to its text."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from jaxcop.io.opening import BLOCK_BYTES, first_bytes

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file; export it as CSV",
    b"%PDF": "a PDF; export the table as CSV",
    b"\x93NUMPY": "a NumPy array; write it with numpy.savetxt",
    b"RDX": "an R data file; write it with write.csv",
}
_LONGEST_LINE = 2 * 10**7


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of digits and separators is zero.
    even, odd = start[0::2], start[1::2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _chosen_encoding(encoding: str, marked: str | None) -> str:
    try:
        b"0".decode(encoding, "ignore")
    except (LookupError, UnicodeError):
        raise ValueError(f"--encoding {encoding} is unknown; try cp1252 or utf-8") from None
    name = codecs.lookup(encoding).name
    if name in ("utf-16", "utf-32"):  # read in blocks, these need their order of bytes spelt out
        return marked if marked and marked.startswith(name) else f"{name}-le"
    return encoding


def _first_invalid_line(file: IO[bytes], encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while block := file.read(BLOCK_BYTES):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].decode(encoding, "replace").count("\n")
    return None


def decode(file: IO[bytes], encoding: str | None, notes: list[str]) -> IO[str]:
    start = first_bytes(file, 2000)
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise ValueError(f"it is {what}")
    known = _marked_encoding(start)
    known = _chosen_encoding(encoding, known) if encoding else known
    if line := _first_invalid_line(file, known or "utf-8"):
        if known:
            raise ValueError(f"line {line} is not valid {known}; check --encoding")
        # Code pages agree on digits and separators, so a wrong guess can only garble names.
        known = "cp1252"
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return io.TextIOWrapper(file, known or "utf-8", "replace")


def blocks_of_lines(text: IO[str]) -> Iterator[str]:
    """The text from its start, with every line ending in a line feed."""
    text.seek(0)
    while block := text.read(BLOCK_BYTES):
        rest = text.readline(_LONGEST_LINE)
        block += rest
        if "\0" in block.rstrip("\0"):
            raise ValueError("it is not a text file; export the data as CSV")
        if len(rest) == _LONGEST_LINE:
            raise ValueError(f"it has a line of over {_LONGEST_LINE:,} characters, so is no table")
        block = block.replace("\ufeff", "")
        yield block if block.endswith("\n") else block.rstrip("\0\x1a") + "\n"
