"""The stated limits of size. They need no JAX, so a command can refuse before it starts."""

from collections.abc import Mapping
from typing import Any

# Work on columns grows as the square of their number.
MOST_COLUMNS = 1000
MOST_PAIRED_COLUMNS = 100  # in `jaxcop pairs`, whose replicates grow as that square too
MOST_RESAMPLES = 10**7
LARGEST_PATH_SIZE = 1e30
MOST_PATH_SIZES = 10_000
MOST_DRAWN_VALUES = 2**31 - 1
MOST_SIMULATED_ROWS = 10**8
MOST_VALUES_IN_JSON = 10**7
DEEPEST_NESTING = 32
LARGEST_FILE_BYTES = 2 * 10**9
MOST_CHARACTERS_IN_ROW = 2 * 10**7
MOST_CELLS_IN_ROW = 10**5
MOST_EMPTY_CELLS = 2 * 10**7  # in the rectangle that a sheet's cells span


def at_most(what: str, count: int, most: int, advice: str = "") -> int:
    if count > most:
        raise ValueError(f"{what} must be at most {most:,}; got {count:,}{advice and '; '}{advice}")
    return count


def check_file_size(size: int) -> None:
    if size > LARGEST_FILE_BYTES:
        raise ValueError(
            f"it holds more than the limit of {LARGEST_FILE_BYTES / 1e9:g} GB, once unpacked; "
            "save only the columns that you need, or pass an array in Python"
        )


def too_deep(path: Any) -> ValueError:
    return ValueError(f"{path} is nested more than {DEEPEST_NESTING} levels deep")


def check_nesting(document: Any, path: Any) -> None:
    """Level by level, since whatever recurses through a deep document would fail."""
    level = [document]
    for _ in range(DEEPEST_NESTING):
        inside = (x.values() if isinstance(x, Mapping) else x for x in level)
        level = [x for items in inside for x in items if isinstance(x, dict | list)]
    if level:
        raise too_deep(path)
