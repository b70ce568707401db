"""A study's folder, in format version 2. docs/studies.md describes it for other programs.

    study.json                              what was run
    case-0000/START-STOP-CHECKSUM.npz       replicates START, ..., STOP - 1 of the first case

Files appear whole or not at all, and a chunk's name holds the start of its SHA-256.
"""

import contextlib
import errno
import hashlib
import io
import json
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcop.core.documents import UNFINISHED, parse_document, replace_file

FORMAT = "jaxcop study"
FORMAT_VERSION = 2
MANIFEST = "study.json"
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]{16})\.npz")

Arrays = dict[str, np.ndarray]


class StudyError(RuntimeError):
    """A study's folder cannot be read or written. What it already holds is left as it was.

    Example:
        >>> try:
        ...     jc.load_study("no-such-folder")
        ... except jc.StudyError as error:
        ...     print(error)
        no-such-folder holds no study: it has no study.json
    """


class Chunk(NamedTuple):
    """Replicates start, ..., stop - 1 of one case."""

    start: int
    stop: int
    arrays: Arrays


def _plain(array: np.ndarray) -> np.ndarray:
    """An .npy file cannot name bfloat16, int4 and their kin, so they are widened, exactly."""
    if array.dtype.type.__module__ == "numpy":
        return array
    return array.astype(np.int8 if jnp.issubdtype(array.dtype, jnp.integer) else np.float32)


def _as_declared(array: np.ndarray, dtype: str) -> np.ndarray:
    """Undo `_plain`. Older studies hold such results as bare bytes."""
    bare = array.dtype.type is np.void
    return array.view(dtype) if bare else array.astype(dtype, copy=False)


def encode(arrays: Arrays) -> bytes:
    """An .npz archive. `np.savez` would take a result named "file" for its own argument."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, _plain(array), allow_pickle=False)
    return buffer.getvalue()


def decode(content: bytes, results: dict[str, Any]) -> Arrays:
    """`results` holds the arrays' dtypes, as a case of study.json does."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return {name: _as_declared(x, results[name]["dtype"]) for name, x in archive.items()}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@contextlib.contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else error.strerror or str(error)
        remedy = "Free some space" if full else "Put that right"
        raise StudyError(
            f"cannot {action} {path}: {cause}. Nothing saved so far is lost. "
            f"{remedy} and run the study again to resume."
        ) from error


def write_atomically(path: Path, content: bytes) -> None:
    with _explained("write", path):
        path.parent.mkdir(exist_ok=True)
        replace_file(path, content)


def _lock(file: IO[bytes]) -> None:
    """Take a lock that the system releases however the process ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Create `folder` if need be, keep other writers out, and clear a killed writer's debris."""
    with _explained("write to", folder):
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "study.lock").open("ab")
    with file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise StudyError(
                f"another process is writing to {folder}. Wait for it, or choose another folder."
            ) from None
        except OSError:  # some cluster file systems are mounted without locks
            warnings.warn(f"{folder} cannot be locked; start no second writer", stacklevel=1)
        for unfinished in [
            *folder.glob(f"case-*/*{UNFINISHED}"),
            *folder.glob(f"{MANIFEST}*{UNFINISHED}"),
        ]:
            unfinished.unlink()
        yield


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The contents of study.json, or None if the folder holds no study."""
    path = folder / MANIFEST
    if not path.is_file():
        if any(folder.glob("case-*/*.npz")):
            raise StudyError(f"{folder} has results but no {MANIFEST} to say what they are")
        return None
    with _explained("read", path):
        content = path.read_bytes()
    try:
        manifest = parse_document(content, path, FORMAT, FORMAT_VERSION, "a study")
    except ValueError as error:
        raise StudyError(str(error)) from None
    if missing := {"cases", "replicates", "environments"} - manifest.keys():
        raise StudyError(f"{path} is damaged: it has no {min(missing)!r}")
    return manifest


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_atomically(folder / MANIFEST, (json.dumps(manifest, indent=1) + "\n").encode())


def _case_folder(folder: Path, case: int) -> Path:
    return folder / f"case-{case:04d}"


def write_chunk(folder: Path, case: int, chunk: Chunk) -> None:
    content = encode(chunk.arrays)
    name = f"{chunk.start:010d}-{chunk.stop:010d}-{_checksum(content)}.npz"
    write_atomically(_case_folder(folder, case) / name, content)


def read_chunks(folder: Path, case: int, results: dict[str, Any]) -> tuple[list[Chunk], list[Path]]:
    """A case's sound chunks, in order, and the paths of its damaged ones."""
    chunks, damaged = [], []
    for path in sorted(_case_folder(folder, case).glob("*.npz")):
        if match := _CHUNK_NAME.fullmatch(path.name):
            with _explained("read", path):
                content = path.read_bytes()
            if _checksum(content) == match[3]:
                chunks.append(Chunk(int(match[1]), int(match[2]), decode(content, results)))
            else:
                damaged.append(path)
    return chunks, damaged


def gaps(chunks: list[Chunk], replicates: int) -> list[tuple[int, int]]:
    """The ranges below `replicates` that the ordered `chunks` leave uncovered."""
    missing, reached = [], 0
    for start, stop in [*(chunk[:2] for chunk in chunks), (replicates, replicates)]:
        if reached < min(start, replicates):
            missing.append((reached, min(start, replicates)))
        reached = max(reached, stop)
    return missing


def join(chunks: list[Chunk], results: dict[str, Any], limit: int | None = None) -> Arrays:
    """Replicates 0, 1, ... up to the first gap. `results` holds their shapes and dtypes."""
    parts = {name: [np.empty((0, *r["shape"]), r["dtype"])] for name, r in results.items()}
    reached = 0
    for start, stop, arrays in sorted(chunks, key=lambda chunk: chunk.start):
        if start <= reached < stop:
            for name, part in parts.items():
                part.append(arrays[name][reached - start :])
            reached = stop
    return {name: np.concatenate(part)[:limit] for name, part in parts.items()}
