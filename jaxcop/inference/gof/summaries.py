"""Text for the results of fits and tests."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np


def is_plain(scalar: Any) -> bool:
    """Whether a field that is a scalar in one result is neither traced nor batched."""
    is_array = isinstance(scalar, jax.Array | np.ndarray | np.generic)
    return is_array and not isinstance(scalar, jax.core.Tracer) and scalar.ndim == 0


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns, with numbers to four digits."""
    cells = [
        [x if isinstance(x, str) else f"{float(x):.4g}" for x in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
