"""Columns' names, which are the user's text wherever they go."""

import operator
import unicodedata
from collections.abc import Sequence
from typing import Any

Names = tuple[str, ...] | None


def printable(text: str) -> str:
    """`text` with its control characters written out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def list_lines(lines: Any) -> str:
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def places_of(typed: str, names: Sequence[str]) -> list[int]:
    """Where a name stands among `names`: exactly, or else in any case and spacing."""
    exact, folded = [j for j, name in enumerate(names) if name == typed], _folded(typed)
    return exact or [j for j, name in enumerate(names) if _folded(name) == folded]


def is_frame(x: Any) -> bool:
    """Of pandas, polars or Arrow. The class is asked, as a column may have any name."""
    return hasattr(type(x), "columns") and hasattr(type(x), "shape")


def column_names(data: Any) -> Names:
    """The names in a data frame or a `Table`, unless they only count the columns."""
    is_arrow = hasattr(type(data), "column_names")
    found = getattr(
        data, "column_names" if is_arrow else "columns" if is_frame(data) else "names", None
    )
    if found is None or all(name == j and isinstance(name, int) for j, name in enumerate(found)):
        return None
    return tuple(map(str, found))


def as_names(names: Any, data: Any, count: int) -> Names:
    """The given `names` of `count` columns, or else those that `data` has."""
    if names is None:
        return column_names(data)
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must be a list of {count}, one for each column; got {names!r}")
    return tuple(map(str, names))


def column_label(index: int, names: Sequence[str] | None = None) -> str:
    """What a message calls a column."""
    return f"column {index}" if names is None else f"column {index} ({names[index]!r})"


def column_index(column: Any, count: int, names: Sequence[str] | None = None) -> int:
    """The place of a column that is given by its name, or by its place from 0."""
    if isinstance(column, str):
        places = [j for j, name in enumerate(names or ()) if name == column]
        if len(places) == 1:
            return places[0]
        if places:
            raise ValueError(f"columns {places} are all named {column!r}; give a number instead")
        known = "the columns have no names" if names is None else f"the names are {list(names)}"
        raise ValueError(f"there is no column {column!r}: {known}")
    try:
        index = operator.index(column)
    except TypeError:
        raise TypeError(f"a column is a name or a whole number; got {column!r}") from None
    if names and str(index) in names and list(names[index : index + 1]) != [str(index)]:
        place = f"{column_label(index, names)} or " if 0 <= index < count else ""
        raise ValueError(
            f"{index} may mean {place}the column named '{index}'; give the name as text"
        )
    if not 0 <= index < count:
        raise ValueError(f"there is no column {index}: they count from 0 to {count - 1}")
    return index
