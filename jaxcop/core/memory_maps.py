"""Room for compiled programs in a process that runs for long.

Each program holds some hundred memory maps, and Linux allows a process about 65,000. When they run
out, the compiler aborts the process. JAX never drops a program by itself.
"""

import functools
import gc
from pathlib import Path
from typing import Any

import jax

_MAPS, _LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_FULL_SHARE = 0.7
_COMPILED = "/jax/core/compile/backend_compile_duration"
_PROGRAMS_BETWEEN_COUNTS = 4  # Counting the maps takes up to as long as a small compilation.


@functools.cache
def most_maps() -> int:
    return int(_LIMIT.read_text())


class _Watch:
    programs = 0

    def __call__(self, event: str, duration_secs: float, **_: Any) -> None:
        if event != _COMPILED:
            return
        self.programs += 1
        is_due = self.programs % _PROGRAMS_BETWEEN_COUNTS == 0
        if is_due and _MAPS.read_bytes().count(b"\n") > _FULL_SHARE * most_maps():
            jax.clear_caches()
            gc.collect()


@functools.cache
def keep_room_for_programs() -> None:
    """From now on, drop all programs when the maps are nearly used up. They compile again."""
    if _LIMIT.exists() and _MAPS.exists():
        jax.monitoring.register_event_duration_secs_listener(_Watch())
