"""Text for the summaries that results print."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np

_REALS = (float, np.floating, jax.Array)


def is_plain(field: Any, ndim: int | None = 0) -> bool:
    """Whether a field can be printed: it is not traced, and has the `ndim` of a single result."""
    is_array = isinstance(field, jax.Array | np.ndarray | np.generic | float)
    return is_array and not isinstance(field, jax.core.Tracer) and ndim in (None, np.ndim(field))


def describe(value: Any, digits: int = 4) -> str:
    """A number in a few characters, even if it is traced or batched."""
    if is_plain(value):
        return f"{float(value):.{digits}g}"
    is_batch = hasattr(value, "tolist") and not isinstance(value, jax.core.Tracer)
    return f"<array {value.shape}>" if is_batch else "<traced>"


def count_text(count: Any) -> str:
    """A whole number in full, or `describe` of one that is traced or batched."""
    return str(count) if isinstance(count, int) or is_plain(count) else describe(count)


def aligned(
    header: Sequence[str], rows: Iterable[Iterable[Any]], text: Sequence[str] = ()
) -> list[str]:
    """The lines of a table: words and the `text` columns to the left, and numbers to the right."""
    columns = []
    for name, *values in zip(header, *rows, strict=True):
        cells = [name, *(describe(x) if isinstance(x, _REALS) else str(x) for x in values)]
        is_text = name in text or any(isinstance(x, str) and x[:1].isalpha() for x in values)
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    return "\n".join(aligned(header, rows))


def series_note(block_length: Any) -> list[str]:
    """The line that a result prints if it allowed for serial dependence, or none."""
    if block_length is None:
        return []
    return [f"The rows are a series, with block length {block_length}."]
