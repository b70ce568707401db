"""A progress bar that appears only once the work has proved long."""

import sys
import time
from typing import Any, Self

import jax

_PATIENCE_SECONDS = 2.0
_LOG_INTERVAL_SECONDS = 30.0


class Progress:
    """Counts work on stderr, in the first process only. `show=None` waits for long work."""

    def __init__(
        self, total: int, show: bool | None, done: int = 0, unit: str = "replicates"
    ) -> None:
        self._total, self._done, self._unit = total, done, unit
        self._wanted = show is not False and jax.process_index() == 0
        self._forced = bool(show)
        self._appears_at = 0.0 if show else None
        self._bar: Any = None

    def advance(self, count: int, label: str = "") -> None:
        self._done += count
        if self._bar is not None:
            self._bar.set_postfix_str(label, refresh=False)
            self._bar.update(count)
        elif self._appears_at is None:
            # The clock starts after the first results, as compiling is not long work.
            self._appears_at = time.monotonic() + _PATIENCE_SECONDS
        elif self._wanted and time.monotonic() >= self._appears_at:
            if self._done == self._total and not self._forced:
                return
            from tqdm import tqdm  # slow to import, and seldom needed

            least = 0.1 if sys.stderr.isatty() else _LOG_INTERVAL_SECONDS
            look: Any = {"mininterval": least, "maxinterval": _LOG_INTERVAL_SECONDS}
            look |= {"unit": f" {self._unit}", "postfix": label}
            self._bar = tqdm(total=self._total, initial=self._done, **look)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
