"""What a command says on stderr."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

from jaxcop.core.activity import current_activity
from jaxcop.core.labels import printable

PATIENCE_SECONDS = 2.0
_LOOK_SECONDS = 0.1


def discard(stream: TextIO) -> None:
    """Send whatever is still written to a stream nowhere, as its reader has gone."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Unbreakable:
    """A stream for notes and progress. Losing their reader must not stop the work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            discard(self._stream)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def tell(message: str) -> None:
    sys.stderr.write(f"jaxcop: {printable(message)}\n")  # in one piece, as two threads write


@contextlib.contextmanager
def telling_the_activity() -> Iterator[None]:
    """After each two seconds of silence, say what is being done, unless that has been said."""
    finished = threading.Event()

    def watch() -> None:
        said: set[str | None] = {None}
        since = time.monotonic()
        while not finished.wait(_LOOK_SECONDS):
            activity = current_activity()
            if activity not in said and time.monotonic() - since >= PATIENCE_SECONDS:
                tell(f"{activity} ...")
                said, since = said | {activity}, time.monotonic()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
