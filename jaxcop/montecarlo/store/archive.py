"""A running study's link to its folder. Only the first process touches the disk."""

import contextlib
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxcop.core.documents import FilePath
from jaxcop.montecarlo.devices import bytes_from_first_process
from jaxcop.montecarlo.runner import concatenate
from jaxcop.montecarlo.store import storage
from jaxcop.montecarlo.store.manifest import first_difference
from jaxcop.montecarlo.store.storage import Chunk, StudyError

_LARGEST_FILE_BYTES = 2**26


def _check_same_study(folder: Path, saved: dict, wanted: dict) -> None:
    if saved["format_version"] == 1:
        raise StudyError(
            f"{folder} holds a study of format version 1, which does not record enough to be "
            "extended safely. Nothing was changed. load_study opens it; to run it again, choose "
            "another folder."
        )
    if difference := first_difference(saved, wanted):
        raise StudyError(
            f"{folder} holds a different study: {difference}. Nothing was changed. "
            "Choose another folder, or delete this one to start again."
        )


class Archive(contextlib.ExitStack):
    """Saves chunks as they come. With no folder it keeps nothing.

    Every process calls these methods in step, and all get the same answers
    and the same errors. So none waits for ever, and they need no shared file system.
    """

    def __init__(self, folder: FilePath | None, save_every: float = 0.0) -> None:
        super().__init__()
        self.folder, self._save_every = None if folder is None else Path(folder), save_every
        self._writes_to = self.folder if jax.process_index() == 0 else None
        self._unsaved: list[Chunk] = []
        self._case = 0
        self._results: list[dict[str, Any]] = []
        self._saved_at = time.monotonic()

    def _in_first_process(self, action: Callable[[Path], None]) -> None:
        failure = None
        if self._writes_to is not None:
            try:
                action(self._writes_to)
            except StudyError as error:
                failure = error
        if message := bytes_from_first_process(str(failure or "").encode()):
            raise failure or StudyError(message.decode())

    def tell(self, message: str) -> None:
        """Print on stderr, once for all processes."""
        if self._writes_to is not None:
            print(message, file=sys.stderr)

    def check(self, manifest: dict[str, Any]) -> None:
        """Refuse a folder whose study differs from `manifest`, which may be partial."""
        if self.folder is not None and (saved := self.manifest()):
            _check_same_study(self.folder, saved, manifest)

    def from_writer(self, question: Callable[[Path], Any]) -> Any:
        """The first process's answer, a JSON value, in every process. None with no folder."""
        answers = [None]
        self._in_first_process(lambda folder: answers.append(question(folder)))
        if jax.process_count() == 1:
            return answers[-1]
        return json.loads(bytes_from_first_process(json.dumps(answers[-1]).encode()))

    def manifest(self) -> dict[str, Any]:
        """What the folder's study.json holds, if anything."""
        return self.from_writer(storage.read_manifest) or {}

    def open(self, manifest: dict[str, Any]) -> dict[str, Any]:
        """Take the folder, if it is empty or holds this study. Returns the folder's manifest."""
        self._results = [case["results"] for case in manifest["cases"]]

        def take(folder: Path) -> dict[str, Any]:
            self.enter_context(storage.sole_writer(folder))
            if saved := storage.read_manifest(folder):
                _check_same_study(folder, saved, manifest)
            else:
                storage.write_manifest(folder, manifest)
            return saved or manifest

        return self.from_writer(take)

    def record_run(self, manifest: dict[str, Any]) -> None:
        """Note this run's counts, versions and fingerprints, once it has proved the same study."""

        def update(folder: Path) -> None:
            saved = storage.read_manifest(folder) or manifest
            new = [e for e in manifest["environments"] if e not in saved["environments"]]
            manifest["environments"] = saved["environments"] + new
            changes = {x: manifest[x] for x in ("replicates", "environments", "fingerprints")}
            changes["axes"] = saved.get("axes", manifest["axes"])
            if saved | changes != saved:
                storage.write_manifest(folder, saved | changes)

        self._in_first_process(update)

    def saved(self, case: int) -> list[Chunk]:
        """The sound chunks of a case. Damaged ones are removed, to be computed again."""
        chunks: list[Chunk] = []
        results = self._results[case]

        def read(folder: Path) -> None:
            sound, damaged = storage.read_chunks(folder, case, results)
            chunks.extend(sound)
            for path in damaged:
                self.tell(f"{path} is damaged, and will be computed again")
                path.unlink()

        self._in_first_process(read)
        return chunks if jax.process_count() == 1 else _from_first_process(chunks, results)

    def add(self, case: int, chunk: Chunk) -> None:
        """Take the chunk that follows the last one added since a flush."""

        def keep(folder: Path) -> None:
            self._case = case
            self._unsaved.append(chunk)
            size = sum(x.nbytes for unsaved in self._unsaved for x in unsaved.arrays.values())
            if time.monotonic() - self._saved_at >= self._save_every or size > _LARGEST_FILE_BYTES:
                self._save(folder)

        self._in_first_process(keep)

    def flush(self) -> None:
        self._in_first_process(self._save)

    def flush_alone(self) -> None:
        """Save without waiting for the other processes, which may have stopped."""
        if self._writes_to is not None:
            self._save(self._writes_to)

    def _save(self, folder: Path) -> None:
        if self._unsaved:
            arrays = concatenate(chunk.arrays for chunk in self._unsaved)
            joined = Chunk(self._unsaved[0].start, self._unsaved[-1].stop, arrays)
            storage.write_chunk(folder, self._case, joined)
        self._unsaved, self._saved_at = [], time.monotonic()


def _from_first_process(chunks: list[Chunk], results: dict[str, Any]) -> list[Chunk]:
    spans = np.array([chunk[:2] for chunk in chunks], np.int64)
    shared = np.frombuffer(bytes_from_first_process(spans.tobytes()), np.int64).reshape(-1, 2)
    received = []
    for index, (start, stop) in enumerate(shared.tolist()):
        content = bytes_from_first_process(storage.encode(chunks[index].arrays) if chunks else b"")
        received.append(Chunk(start, stop, storage.decode(content, results)))
    return received
