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

import numpy as np
import pyarrow as pa

from jaxcop.core.documents import FilePath
from jaxcop.core.limits import check_file_size
from jaxcop.io.rows import Block, Source, as_block
from jaxcop.io.text import read_text
from jaxcop.io.workbook import read_workbook

_CELLS_AT_ONCE = 2**17


def _starts_with(file: IO[bytes], mark: bytes) -> bool:
    file.seek(0)
    start = file.read(len(mark))
    file.seek(0)
    return start == mark


@contextlib.contextmanager
def _copied(stream: Any) -> Iterator[IO[bytes]]:
    """A stream in a form that can be read again."""
    with tempfile.SpooledTemporaryFile(2**23) as copy:
        while piece := stream.read(2**20):
            check_file_size(copy.tell() + len(piece))
            copy.write(piece)
        yield copy


def _read_parquet(file: IO[bytes]) -> Source:
    """As the CSV of the same table, so that the same rules apply. Lists and bytes are empty."""
    from pyarrow import parquet

    reader = parquet.ParquetFile(file)
    names = reader.schema_arrow.names
    check_file_size(reader.metadata.num_rows * len(names))

    def as_text(x: pa.Array) -> pa.Array:
        is_opaque = pa.types.is_nested(x.type) or "binary" in str(x.type)
        return pa.nulls(len(x), pa.string()) if is_opaque else x.cast(pa.string())

    def blocks() -> Iterator[Block]:
        lines = np.array([1])
        yield as_block([(lines, pa.table([[name] for name in names], names))])
        for batch in reader.iter_batches(_CELLS_AT_ONCE // len(names) + 1):
            lines = lines[-1] + 1 + np.arange(len(batch))
            yield as_block([(lines, pa.table(list(map(as_text, batch.columns)), names))])

    indices = [j for j, name in enumerate(names) if name.startswith("__index_level_")]
    return Source(blocks, passed_over=indices, header=1)


@contextlib.contextmanager
def open_rows(
    path: FilePath, separator: Any, encoding: Any, sheet: Any, notes: list[str]
) -> Iterator[Source]:
    """Of a file, a pipe or, for "-", standard input."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
        if str(path) == "-" or not Path(path).is_file():
            file = stack.enter_context(_copied(file))
        check_file_size(file.seek(0, io.SEEK_END))
        try:
            if _starts_with(file, b"\x1f\x8b\x08"):
                file = stack.enter_context(_copied(gzip.GzipFile(fileobj=file, mode="rb")))
            if _starts_with(file, b"PK\x03\x04"):
                yield read_workbook(file, sheet, notes)
            elif _starts_with(file, b"PAR1"):
                yield _read_parquet(file)
            else:
                yield read_text(file, separator, encoding, notes)
        except (gzip.BadGzipFile, EOFError, zlib.error, pa.ArrowException) as error:
            raise ValueError(f"it is damaged or cut short: {error}") from None
