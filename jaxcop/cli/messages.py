"""What a command says on stderr."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from jaxcop.core.activity import current_activity
from jaxcop.core.labels import printable

PATIENCE_SECONDS = 2.0
_LOOK_SECONDS = 0.1


def tell(message: str) -> None:
    sys.stderr.write(f"jaxcop: {printable(message)}\n")  # in one piece, as two threads write


@contextlib.contextmanager
def telling_the_activity() -> Iterator[None]:
    """After each two seconds of silence, say what is being done, unless that has been said."""
    finished = threading.Event()

    def watch() -> None:
        said, since = None, time.monotonic()
        while not finished.wait(_LOOK_SECONDS):
            activity = current_activity()
            if activity and activity != said and time.monotonic() - since >= PATIENCE_SECONDS:
                tell(f"{activity} ...")
                said, since = activity, time.monotonic()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
