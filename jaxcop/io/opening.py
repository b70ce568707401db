"""A file's bytes, unpacked and within the limit on size, in a form that can be read again."""

import contextlib
import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from jaxcop.core.documents import FilePath

LARGEST_FILE_BYTES = 2 * 10**9
BLOCK_BYTES = 2**16
_SPOOLED_IN_MEMORY_BYTES = 2**23
_GZIP_MARK = b"\x1f\x8b\x08"
_GREATEST_DEFLATE_RATIO = 1032


def check_bytes(size: int, verb: str) -> None:
    if size > LARGEST_FILE_BYTES:
        raise ValueError(
            f"it {verb} more than the limit of {LARGEST_FILE_BYTES / 1e9:g} GB; "
            "save only the columns that you need, or pass an array in Python"
        )


def spool() -> IO[bytes]:
    """Scratch space, which moves from memory to a temporary file as it grows."""
    return tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY_BYTES)


def first_bytes(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def _copy(stream: Any, copy: IO[bytes], verb: str) -> IO[bytes]:
    while block := stream.read(BLOCK_BYTES):
        check_bytes(copy.tell() + len(block), verb)
        copy.write(block)
    return copy


def _unpack(file: IO[bytes], copy: IO[bytes]) -> IO[bytes]:
    packed = file.seek(-4, io.SEEK_END) + 4
    # The last bytes give the size modulo 2^32. In a file that was cut short they are noise.
    claimed = int.from_bytes(file.read(4), "little")
    if claimed <= _GREATEST_DEFLATE_RATIO * packed:
        check_bytes(claimed, "is cut short, or unpacks to")
    file.seek(0)
    with gzip.GzipFile(fileobj=file, mode="rb") as stream:
        return _copy(stream, copy, "unpacks to")


@contextlib.contextmanager
def open_bytes(path: FilePath) -> Iterator[IO[bytes]]:
    """The content of a file, a pipe or, for "-", standard input."""
    with contextlib.ExitStack() as stack:
        piped = str(path) == "-"
        file = sys.stdin.buffer if piped else stack.enter_context(Path(path).open("rb"))
        if piped or not Path(path).is_file():
            file = _copy(file, stack.enter_context(spool()), "holds")
        size = file.seek(0, io.SEEK_END)
        check_bytes(size, "holds")
        if size > len(_GZIP_MARK) and first_bytes(file, len(_GZIP_MARK)) == _GZIP_MARK:
            try:
                file = _unpack(file, stack.enter_context(spool()))
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise ValueError("it is compressed with gzip, but damaged or cut short") from None
        yield file
