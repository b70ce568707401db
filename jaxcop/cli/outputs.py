"""The files of one command's run: put in place together, and never over anyone else's."""

import argparse
import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from jaxcop.core.documents import replace_file

STUDY_TABLE, SAVED_COPULA = "table.csv", "copula.json"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    """An error would otherwise name a temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write to {folder}: {error.strerror or error}") from None


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """After an error or Ctrl-C, every file is back where it was."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


class Outputs(NamedTuple):
    """The `names` that a command may write in `folder`. A hidden file has their checksums."""

    folder: Path
    names: list[str]

    @classmethod
    def of(cls, options: argparse.Namespace) -> Self:
        if options.command == "simulate":
            path = options.out.resolve()
            return cls(path.parent, [path.name])
        if options.command == "study":
            return cls(options.out, [STUDY_TABLE])
        names = [f"{options.command}.{kind}" for kind in ("json", "npz", "png")]
        return cls(options.out, names + [SAVED_COPULA] * (options.command == "density"))

    @property
    def record(self) -> Path:
        return self.folder / f".{self.names[0]}.jaxcop"

    def _earlier_files(self) -> dict[Path, str]:
        """Those of an earlier run, with their checksums. Any other file in the way is refused."""
        known = self.record.read_text(errors="replace") if self.record.exists() else ""
        found = {}
        for path in filter(os.path.lexists, (self.folder / name for name in self.names)):
            found[path] = _checksum(path) if path.is_file() else ""
            # An empty file holds nothing to lose, and is what mktemp makes.
            if not found[path] or (found[path] not in known and path.stat().st_size):
                raise ValueError(
                    f"{path} is in the way: jaxcop has no record of writing it as it is now. "
                    "Move or delete it, or choose another --out"
                )
            if not os.access(path, os.W_OK):
                raise ValueError(f"{path} is read-only; choose another --out")
        return found

    def check(self) -> None:
        """Refuse now what could not be saved after the work."""
        nearest = next(filter(os.path.lexists, (self.folder, *self.folder.parents)))
        with _writing_to(self.folder):
            tempfile.TemporaryFile(dir=nearest).close()
        self._earlier_files()

    @contextlib.contextmanager
    def replacing(self) -> Iterator[Path]:
        """A folder to write the files in. They then replace all those of the earlier run."""
        with _writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".jaxcop-", dir=self.folder) as scratch:
                yield Path(scratch)
                self._put_in_place(Path(scratch))

    def _put_in_place(self, scratch: Path) -> None:
        old, new = self._earlier_files(), sorted(scratch.iterdir())
        for path in new:
            with path.open("ab") as file:
                os.fsync(file.fileno())
            if self.folder / path.name in old:
                shutil.copymode(self.folder / path.name, path)
        # With the old checksums too, the record is true whichever files a crash leaves.
        replace_file(self.record, json.dumps([*old.values(), *map(_checksum, new)]).encode())
        aside = [(path, scratch / f"{path.name}.old") for path in old]
        _move_all(aside + [(path, self.folder / path.name) for path in new])
