"""Checks of a specification's keys and types, made before any work."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxcop.core import check

_KINDS = {
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text in quotes"),
    bool: (bool, "true or false"),
    dict: (Mapping, "a table"),
}
REQUIRED: Any = object()


class Setting(NamedTuple):
    """A key's type and default. With `many`, one value or a list is taken, and a list is given."""

    kind: type
    default: Any = None
    many: bool = False


def _typed(name: str, value: Any, kind: type) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)  # 1e6 is how people write a million
    accepted, description = _KINDS[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{name} must be {description}; got {value!r}")
    return kind(value)


def read_settings(what: str, given: Mapping, known: Mapping[str, Setting]) -> dict[str, Any]:
    """`given`, checked, with defaults filled in. Keys whose default is None stay out."""
    for name in given:
        check.known(f"{what} key", name, known)
    settings = {}
    for name, setting in known.items():
        value = given.get(name, setting.default)
        if value is REQUIRED:
            raise ValueError(f"the {what} needs the key {name!r}")
        if value is None:
            continue
        if not setting.many:
            settings[name] = _typed(name, value, setting.kind)
            continue
        value = value.tolist() if hasattr(value, "tolist") else value
        values = value if isinstance(value, list | tuple | range) else [value]
        if not values:
            raise ValueError(f"{name} must not be empty")
        settings[name] = [_typed(f"each of {name}", item, setting.kind) for item in values]
    return settings
