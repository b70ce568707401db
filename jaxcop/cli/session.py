"""Running a command in JAX: its settings, its cache and its errors."""

import argparse
import atexit
import contextlib
import gc
import glob
import importlib
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxcop.montecarlo.store.storage import StudyError

# Tracing makes many objects and few cycles, so the default collects far too often.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000
_UNREADABLE_ENTRY = "Error reading persistent compilation cache entry for '(.+?)'"


def _own_folder() -> Path | None:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxcop"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _cache_folder(options: argparse.Namespace) -> str | None:
    """Where compiled programs are kept, if anywhere."""
    if options.no_cache:
        return None
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        return chosen
    # Only process 0 writes the cache, and GPUs tune a program together. If it alone found one in
    # its home folder, the others would wait for it for ever.
    if (getattr(options, "processes", None) or 1) > 1:
        return None
    folder = _own_folder()
    return str(folder) if folder else None


@contextlib.contextmanager
def _configured(options: argparse.Namespace, cache: str | None) -> Iterator[None]:
    """The settings for one command. They are put back, for the sake of callers in Python."""
    wanted = {
        "jax_enable_x64": options.float64 or jax.config.values["jax_enable_x64"],
        "jax_compilation_cache_dir": cache,
        # A command compiles many small programs, which the default threshold would skip.
        "jax_persistent_cache_min_compile_time_secs": 0.0,
        # Recording the source line of each step slows tracing, and only a profiler reads it.
        "jax_traceback_in_locations_limit": 0,
    }
    before = {name: jax.config.values[name] for name in wanted}

    def apply(settings: dict[str, object]) -> None:
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    thresholds = gc.get_threshold()
    atexit.register(gc.freeze)  # Python would search JAX's caches for garbage as it exits.
    apply(wanted)
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        apply(before)
        gc.set_threshold(*thresholds)


@contextlib.contextmanager
def _healing(cache: str | None) -> Iterator[None]:
    """JAX warns of a damaged entry and compiles again, but saves the result only if it is gone."""
    show = warnings.showwarning

    def heal(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (cache and (found := re.match(_UNREADABLE_ENTRY, str(message)))):
            return show(message, *details, **more)
        # The warning names the function, but not which of its programs it was.
        with contextlib.suppress(OSError):
            for entry in Path(cache).glob(f"{glob.escape(found[1])}-*-cache"):
                entry.unlink()

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _UNREADABLE_ENTRY)
        warnings.showwarning = heal
        yield


def run(options: argparse.Namespace, inputs: list[Any]) -> None:
    cache = _cache_folder(options)
    try:
        with _configured(options, cache), _healing(cache):
            importlib.import_module(f"jaxcop.cli.{options.command}").run(options, *inputs)
    except StudyError as error:
        raise ValueError(str(error)) from error
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise MemoryError("out of memory; lower n, --grid or the number of bandwidths") from error
