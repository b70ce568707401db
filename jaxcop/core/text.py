"""Text for the summaries that results print."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np


def is_plain(scalar: Any) -> bool:
    """Whether a field that is a scalar in one result is neither traced nor batched."""
    is_array = isinstance(scalar, jax.Array | np.ndarray | np.generic)
    return is_array and not isinstance(scalar, jax.core.Tracer) and scalar.ndim == 0


def _cell(value: Any) -> str:
    is_real = isinstance(value, float | np.floating | jax.Array)
    return f"{float(value):.4g}" if is_real else str(value)


def aligned(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> list[str]:
    """The lines of a table: text to the left, and numbers to the right with four digits."""
    columns = []
    for name, *values in zip(header, *rows, strict=True):
        cells = [name, *map(_cell, values)]
        is_text = any(isinstance(x, str) and x[:1].isalpha() for x in values)
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def table(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    return "\n".join(aligned(header, rows))
