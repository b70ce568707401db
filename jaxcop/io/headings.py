"""Column names that a spreadsheet would not take for text, and the apostrophe that guards them."""

import re

from jaxcop.io.cells import is_gap, is_number

_GUARD = "'"
# The signs that start a formula, also in their wide forms, a comment or an error code.
_SIGN = r"[-=+@#\uff0d\uff1d\uff0b\uff20]"
_ACTIVE_START = re.compile(rf"\s*{_SIGN}|[\t\r]")
# A spreadsheet that splits on another separator ignores our quotes, and starts a cell at each.
_INNER_START = rf"""(?<=[;|\t\r\n]){{}}(?=[{_GUARD}" ]*{_SIGN})"""
_OTHER_VALUE = re.compile(r"\d[\d\s/:.,T-]*|true|false", re.IGNORECASE)


def _needs_guard(name: str) -> bool:
    name = name.lstrip(_GUARD)  # A name that looks guarded must be so once more, to read back.
    is_value = is_number(name) or is_gap(name) or _OTHER_VALUE.fullmatch(name)
    return bool(name and (is_value or _ACTIVE_START.match(name)))


def guarded(name: str) -> str:
    name = re.sub(_INNER_START.format(""), _GUARD, name)
    return _GUARD + name if _needs_guard(name) else name


def unguarded(cell: str) -> str:
    cell = cell.removeprefix(_GUARD) if _needs_guard(cell) else cell
    return re.sub(_INNER_START.format(_GUARD), "", cell)
