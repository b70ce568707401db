"""A file's rows, by its format, unpacked and within the limit on size."""

import contextlib
import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from jaxcop.core.documents import FilePath
from jaxcop.core.limits import check_file_size
from jaxcop.io.parquet import read_parquet
from jaxcop.io.rows import RowSource
from jaxcop.io.text import read_text
from jaxcop.io.workbook import read_workbook

_GREATEST_DEFLATE_RATIO = 1032


def _starts_with(file: IO[bytes], mark: bytes) -> bool:
    file.seek(0)
    start = file.read(len(mark))
    file.seek(0)
    return start == mark


def _declared_size(packed: IO[bytes]) -> int:
    """The last bytes of a gzip file. If it was cut short they are noise, and may be impossible."""
    most = _GREATEST_DEFLATE_RATIO * packed.seek(-4, io.SEEK_END)
    size = int.from_bytes(packed.read(), "little")
    packed.seek(0)
    return size if size <= most else 0


@contextlib.contextmanager
def _copied(stream: Any) -> Iterator[IO[bytes]]:
    """A stream in a form that can be read again."""
    with tempfile.SpooledTemporaryFile(2**23) as copy:
        while piece := stream.read(2**20):
            check_file_size(copy.tell() + len(piece))
            copy.write(piece)
        yield copy


@contextlib.contextmanager
def open_rows(
    path: FilePath, separator: Any, encoding: Any, sheet: Any, notes: list[str]
) -> Iterator[RowSource]:
    """Of a file, a pipe or, for "-", standard input."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
        if str(path) == "-" or not Path(path).is_file():
            file = stack.enter_context(_copied(file))
        check_file_size(file.seek(0, io.SEEK_END))
        try:
            if _starts_with(file, b"\x1f\x8b\x08"):
                check_file_size(_declared_size(file))
                file = stack.enter_context(_copied(gzip.GzipFile(fileobj=file, mode="rb")))
            if _starts_with(file, b"PK\x03\x04"):
                yield read_workbook(file, sheet, notes)
            elif _starts_with(file, b"PAR1"):
                yield read_parquet(file)
            else:
                yield read_text(file, separator, encoding, notes)
        except (gzip.BadGzipFile, EOFError, zlib.error, pa.ArrowException) as error:
            raise ValueError(f"it is damaged or cut short: {error}") from None
