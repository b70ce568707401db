"""What a cell holds: a number with a decimal point or comma, a missing value, or text."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

_MISSING = frozenset(
    ["", ".", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan"]
    + ["null", "none", "missing", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!"]
    + ["#ref!", "#name?", "#null!"]
)
_INFINITE = re.compile(r"[+-]?(inf(inity)?|\u221e)", re.IGNORECASE)
_UNIT = re.compile(r"\s*[%$\u20ac\u00a3\u00a5]\s*")
_PLAIN_FORMS = str.maketrans("\u2212\uff0d\uff0e\uff0c\u00a0\u202f\u2009\u2019", "--.,   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}((?P=gap)\d{{3}})*"
    return re.compile(rf"[+-]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eEdD][+-]?\d{{1,4}})?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}


class Row(NamedTuple):
    line: int
    cells: list[str]


def _bare(cell: str) -> str:
    """The cell without a currency or percent sign at either end."""
    cell = cell if cell.isascii() else cell.translate(_PLAIN_FORMS)
    parts = _UNIT.split(cell)
    at_an_end = len(parts) == 2 and (parts[0] in ("", "-", "+") or not parts[1])
    return "".join(parts) if at_an_end else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number. "<5" and "Inf" are, though they will be refused."""
    bare = _bare(cell).lstrip("<>=~\u2264\u2265 ")
    return any(pattern.fullmatch(bare) for pattern in (*_NUMBER.values(), _INFINITE))


def same_value(cell: str, wanted: str) -> bool:
    """Whether two cells hold the same text, case apart, or the same number."""
    if cell.casefold() == wanted.casefold():
        return True
    try:
        return Decimal(cell.replace(",", ".")) == Decimal(wanted.replace(",", "."))
    except ArithmeticError:
        return False


def _values(cells: Sequence[str], decimal: str) -> np.ndarray:
    """Float64 values, or exact Decimals where float64 would merge distinct numbers."""
    texts = [cell.translate(_TO_PYTHON[decimal]) for cell in cells]
    values = np.array([float(text) for text in texts])
    distinct, spellings = len(np.unique(values)), set(texts)
    if np.isfinite(values).all() and (
        distinct == len(spellings) or distinct == len(set(map(Decimal, spellings)))
    ):
        return values
    return np.array([Decimal(text) for text in texts])


def dense_ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


class NumberColumn:
    """A column's cells, and the decimal marks under which all of them are numbers."""

    def __init__(self, name: str, lines: Sequence[int], cells: Sequence[str]) -> None:
        self._name, self._lines, self._cells = name, lines, cells
        self._bare = [_bare(cell) for cell in cells]
        self._first_misfit = {
            mark: next((i for i, x in enumerate(self._bare) if not pattern.fullmatch(x)), None)
            for mark, pattern in _NUMBER.items()
        }
        self.marks = {mark for mark, index in self._first_misfit.items() if index is None}

    def _place(self, index: int) -> str:
        return f"line {self._lines[index]} has {self._cells[index]!r} in column {self._name!r}"

    def _refuse(self, decimal: str | None) -> ValueError:
        for index, cell in enumerate(self._bare):
            if _INFINITE.fullmatch(cell):
                return ValueError(f"{self._place(index)}, which is infinite; correct or empty it")
            if not any(pattern.fullmatch(cell) for pattern in _NUMBER.values()):
                return ValueError(
                    f"{self._place(index)}, which is not a number; correct it, "
                    "or name it with --missing to drop such rows"
                )
        places = {mark: self._place(i) for mark, i in self._first_misfit.items() if i is not None}
        if decimal:
            return ValueError(f"{places[decimal]}, which does not fit --decimal '{decimal}'")
        return ValueError(f"decimal points and commas are mixed: {' and '.join(places.values())}")

    def _check_one_unit(self) -> None:
        """5% beside 0.3, or dollars beside euros, cannot be ranked."""
        if self._bare == self._cells:
            return
        units = ["".join(_UNIT.findall(cell)).strip() for cell in self._cells]
        if other := next((i for i, unit in enumerate(units) if unit != units[0]), None):
            raise ValueError(f"units are mixed: {self._place(0)} and {self._place(other)}")

    def parse(self, decimal: str | None, likely: set[str]) -> np.ndarray:
        """The values. `decimal` is the user's choice; `likely` is what the rest suggests."""
        marks = self.marks & {decimal} if decimal else self.marks & likely or self.marks
        if not marks:
            raise self._refuse(decimal)
        self._check_one_unit()
        marked = next((i for i, cell in enumerate(self._bare) if "." in cell or "," in cell), None)
        values = _values(self._bare, max(marks))
        if len(marks) == 2 and marked is not None:
            other = _values(self._bare, min(marks))
            if not np.array_equal(dense_ranks(values), dense_ranks(other)):
                raise ValueError(
                    f"{self._place(marked)}, where the mark may be a decimal or may separate "
                    "thousands; give --decimal . or --decimal ,"
                )
        return values
