"""From a file's bytes to its text."""

import codecs
import gzip
import zlib

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file; export it as CSV",
    b"%PDF": "a PDF; export the table as CSV",
    b"\x93NUMPY": "a NumPy array; write it with numpy.savetxt",
    b"RDX": "an R data file; write it with write.csv",
}


def decompress(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise ValueError("it is compressed with gzip, but damaged or cut short") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of digits and separators is zero.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with every line ending in a line feed."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"it is {what}")
    known = encoding or _marked_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try cp1252 or utf-8") from None
    except UnicodeDecodeError as error:
        if known:
            line = content[: error.start].decode(known, "replace").count("\n") + 1
            raise ValueError(f"line {line} is not valid {known}; check --encoding") from None
        # Code pages agree on digits and separators, so a wrong guess can only garble names.
        text = content.decode("cp1252", "replace")
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text file; export the data as CSV")
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
