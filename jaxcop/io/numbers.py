"""From a column's cells to its numbers.

The decimal mark is known only after the last row, so the cells are kept until then. A batch of
them is one string, which is small and lets one search check them all.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from jaxcop.io.cells import INFINITE, NUMBER, UNCALCULATED, as_days, bare, is_bracketed, unit

_END = "\0"
_MISFIT = {
    mark: re.compile(rf"{_END}(?!{number.pattern}{_END}|\Z)") for mark, number in NUMBER.items()
}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}
_EXACT_DIGITS = 15
_EXTREME_EXPONENT = re.compile(r"[+-]?\d{3}")


class _Part(NamedTuple):
    lines: np.ndarray
    written: str
    plain: str


def dense_ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _place(line: int, cell: str, column: str) -> str:
    return f"line {line} has {cell.removesuffix(UNCALCULATED)!r} in column {column!r}"


def uncalculated(line: int, cell: str, column: str) -> ValueError:
    return ValueError(
        f"{_place(line, cell, column)}, a formula that was never calculated; open the workbook in "
        "a spreadsheet program, recalculate it and save it again"
    )


def _may_round(cells: list[str], text: str) -> bool:
    """Whether float64 might take two of these numbers for one."""
    exponents = text.lower().replace("d", "e").split("e")[1:]
    return max(map(len, cells)) > _EXACT_DIGITS or any(map(_EXTREME_EXPONENT.match, exponents))


def _is_plain(text: str) -> bool:
    return text.isascii() and not any(sign in text + _END for sign in ("%", "$", "(", f"-{_END}"))


class NumberColumn:
    """A column's cells, and in `marks` the decimal marks under which all of them are numbers."""

    def __init__(self, name: str, notes: list[str], may_be_dates: bool = True) -> None:
        self.name, self.marks = name, set(NUMBER)
        self.has_brackets = False
        self._notes, self._may_be_dates = notes, may_be_dates
        self._parts: list[_Part] = []
        self._count = 0
        self._first_misfit: dict[str, int] = {}
        self._first_with_unit: dict[str, int] = {}
        self._may_round = self._holds_dates = False

    def add(self, lines: np.ndarray, cells: list[str]) -> None:
        written = plain = _END.join(cells)
        if not self._parts and self._may_be_dates and as_days(cells[0]) is not None:
            self._holds_dates = True
            self._notes.append(f"read the dates or times in {self.name!r} as days")
        if self._holds_dates:
            plain = _END.join(repr(as_days(cell)) for cell in cells)
        elif not _is_plain(written):
            plain = _END.join(map(bare, cells))
            self._note_brackets(cells)
        for index, sign in enumerate([""] if plain == written else map(unit, cells)):
            self._first_with_unit.setdefault(sign, self._count + index)
        for mark in tuple(self.marks):
            if misfit := _MISFIT[mark].search(f"{_END}{plain}{_END}"):
                self._first_misfit[mark] = self._count + plain.count(_END, 0, misfit.start())
                self.marks.remove(mark)
        self._may_round = self._may_round or _may_round(cells, plain)
        self._parts.append(_Part(lines, written, plain))
        self._count += len(cells)

    def _note_brackets(self, cells: list[str]) -> None:
        if not self.has_brackets and (example := next(filter(is_bracketed, cells), None)):
            self.has_brackets = True
            self._notes.append(f"read brackets in {self.name!r} as minus signs, as in {example}")

    def _cell(self, index: int) -> tuple[int, str]:
        for part in self._parts:
            if index < len(part.lines):
                break
            index -= len(part.lines)
        return part.lines[index], part.written.split(_END)[index]

    def place(self, index: int) -> str:
        return _place(*self._cell(index), self.name)

    def lines(self) -> np.ndarray:
        return np.concatenate([part.lines for part in self._parts])

    def refuse(self, rows: np.ndarray, fault: str) -> None:
        """Raise an error that names the first of `rows`, a mask, if there is one."""
        if rows.any():
            raise ValueError(f"{self.place(int(rows.argmax()))}, but {fault}")

    def _first(self, condition: Callable[[str], bool]) -> int | None:
        cells = (cell for part in self._parts for cell in part.plain.split(_END))
        return next((i for i, cell in enumerate(cells) if condition(cell)), None)

    def _misfit_error(self, decimal: str | None) -> ValueError:
        index = self._first(lambda cell: not any(p.fullmatch(cell) for p in NUMBER.values()))
        if index is not None:
            (line, cell), place = self._cell(index), self.place(index)
            if INFINITE.fullmatch(bare(cell)):
                return ValueError(f"{place}, which is infinite; correct or empty it")
            if cell.endswith(UNCALCULATED):
                return uncalculated(line, cell, self.name)
            return ValueError(
                f"{place}, which is not a {'date' if self._holds_dates else 'number'}; correct it, "
                "or name it with --missing to drop such rows"
            )
        places = {mark: self.place(self._first_misfit[mark]) for mark in decimal or NUMBER}
        if decimal:
            return ValueError(f"{places[decimal]}, which does not fit --decimal '{decimal}'")
        return ValueError(f"decimal points and commas are mixed: {' and '.join(places.values())}")

    def _spellings(self, mark: str) -> Iterator[list[str]]:
        return (part.plain.translate(_TO_PYTHON[mark]).split(_END) for part in self._parts)

    def _merges(self, values: np.ndarray, mark: str) -> bool:
        """Whether some value stands for two different numbers."""
        ordered = np.sort(values)
        repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
        if not len(repeated):
            return False
        first_spelling: dict[float, str] = {}
        start = 0
        for texts in self._spellings(mark):
            own, start = values[start : start + len(texts)], start + len(texts)
            again = repeated.take(np.searchsorted(repeated, own), mode="clip") == own
            for text in {texts[i] for i in np.flatnonzero(again).tolist()}:
                first = first_spelling.setdefault(float(text), text)
                if first != text and Decimal(first) != Decimal(text):
                    return True
        return False

    def _values(self, mark: str) -> np.ndarray:
        """Float64 values, or exact Decimals where float64 would merge distinct numbers."""
        floats = map(float, itertools.chain.from_iterable(self._spellings(mark)))
        values = np.fromiter(floats, float, self._count)
        if self._may_round and (not np.isfinite(values).all() or self._merges(values, mark)):
            return np.array([Decimal(text) for texts in self._spellings(mark) for text in texts])
        return values

    def decimal_marks(self) -> set[str]:
        """What this column says of the file's decimal mark."""
        return set(NUMBER) if self._holds_dates or not self.marks else self.marks

    def parse(self, decimal: str | None, likely: set[str], ranked: bool = True) -> np.ndarray:
        """The values. `decimal` is the user's choice; `likely` is what the rest suggests.

        Where both marks fit, they must give the same order or, if not `ranked`, the same ratios.
        """
        decimal = "." if self._holds_dates else decimal
        marks = self.marks & {decimal} if decimal else self.marks & likely or self.marks
        if not marks:
            raise self._misfit_error(decimal)
        if len(self._first_with_unit) > 1:  # 5% beside 0.3, or dollars beside euros
            first, other, *_ = map(self.place, self._first_with_unit.values())
            raise ValueError(f"units are mixed: {first} and {other}")
        values = self._values(max(marks))
        if len(marks) == 2 and any("." in p.plain or "," in p.plain for p in self._parts):
            rival = self._values(min(marks))
            if ranked:
                agree = np.array_equal(dense_ranks(values), dense_ranks(rival))
            else:
                ratios = [np.divide(x, x[0] or 1).astype(float) for x in (values, rival)]
                # No weight or price may be 0.
                agree = not values[0] or np.allclose(ratios[0], ratios[1])
            if not agree:
                marked = self._first(lambda cell: "." in cell or "," in cell)
                raise ValueError(
                    f"{self.place(marked or 0)}, where the mark may be a decimal or may separate "
                    "thousands; give --decimal . or --decimal ,"
                )
        return values
