"""Columns' names, which are the user's text wherever they go."""

import operator
from collections.abc import Sequence
from typing import Any

Names = tuple[str, ...] | None


def printable(text: str) -> str:
    """`text` with its control characters written out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def column_names(data: Any) -> Names:
    """The names in a data frame or a `Table`, unless they only count the columns."""
    found = getattr(data, "columns", getattr(data, "names", None))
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
    if not 0 <= index < count:
        hint = f"; give the name as text, '{index}'" if str(index) in (names or ()) else ""
        raise ValueError(f"there is no column {index}: they count from 0 to {count - 1}{hint}")
    return index
