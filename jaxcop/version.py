"""The version, apart so that any layer can record it."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.2.0"


@functools.cache
def source_digests() -> list[str]:
    """Of each file of the package, to tell apart two states of the code that share a version."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return [hashlib.sha256(path.read_bytes()).hexdigest()[:32] for path in files]
