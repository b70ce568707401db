"""Scripts kept on disk, which spare a later process the tracing. Only the command line keeps any.

A file's name digests all that its script depends on: the package's source, the versions and
settings of JAX and NumPy, the function, and its arguments' shapes and fixed values. The source of
a user's own functions could not be seen, which is why the library leaves this off.
"""

import contextlib
import hashlib
import io
import pickle
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from jaxcop.core.documents import replace_file
from jaxcop.programs.effort import setting
from jaxcop.version import source_digests

T = TypeVar("T")
_FOLDER: ContextVar[Path | None] = ContextVar("scripts", default=None)
_UNPICKLABLE = pickle.PicklingError, AttributeError, TypeError, RecursionError, ValueError
_CHECKSUM_BYTES = 32


def keeping_scripts(folder: Path | None) -> contextlib.AbstractContextManager[None]:
    return setting(_FOLDER, folder if source_digests() else None)


def _digest(signature: Any) -> str:
    settings = {name: x for name, x in jax.config.values.items() if "cache" not in name}
    pickler = pickle.Pickler(content := io.BytesIO())
    pickler.fast = True  # Otherwise the bytes would depend on which equal objects are one.
    pickler.dump((source_digests(), jax.__version__, np.__version__, repr(settings), signature))
    return hashlib.sha256(content.getvalue()).hexdigest()


def _load(path: Path) -> Any:
    try:
        whole = path.read_bytes()
    except OSError:
        return None
    checksum, content = whole[:_CHECKSUM_BYTES], whole[_CHECKSUM_BYTES:]
    return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None


def find_or_make(signature: Any, make: Callable[[], T]) -> T:
    """What `make` gives for this signature. A file that is damaged or cannot be written is none."""
    if (folder := _FOLDER.get()) is None:
        return make()
    try:
        path = folder / _digest(signature)
    except _UNPICKLABLE:
        return make()
    if (made := _load(path)) is None:
        made = make()
        with contextlib.suppress(OSError, *_UNPICKLABLE):
            content = pickle.dumps(made)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            replace_file(path, hashlib.sha256(content).digest() + content, sync=False)
    return made
