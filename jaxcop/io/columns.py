"""From a column's cells to its numbers.

Only each cell's number and traits are kept. The few texts that are needed later are read again.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcop.io import cells
from jaxcop.io.cells import CODED, COMMA, DATE, GAP, LONG, MAY_GROUP, NUMBER, POINT, TRUTH
from jaxcop.io.dates import certain_days, date_readings
from jaxcop.io.layout import Layout

_KINDS = {NUMBER: "a number", DATE: "a date", TRUTH: "true or false"}
_TWO_READINGS = {
    NUMBER: "where the mark may be a decimal or may separate thousands; give --decimal . or ,",
    DATE: "where the order of day, month and year is unclear; write the dates as 2024-01-31",
}


def _parse(texts: pa.Array, codes: Sequence[Any] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The cells' numbers and traits. Arrow converts those that need no respelling."""
    _, offsets, letters = texts.buffers()
    zeroed = pa.py_buffer(letters.to_pybytes().translate(cells.SHAPE))
    encoded = pa.StringArray.from_buffers(len(texts), offsets, zeroed).dictionary_encode()
    shapes, index = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    traits = np.array([cells.read_cell(x)[0] for x in shapes], np.uint16)[index]
    plain = [x.isascii() and cells.read_cell(x)[1] == x.lower().replace(",", ".") for x in shapes]
    is_plain, values = np.array(plain, bool)[index], np.full(len(texts), np.nan)
    values[is_plain] = pc.replace_substring(texts.filter(is_plain), ",", ".").cast(pa.float64())
    others = ~is_plain & (traits & (NUMBER | TRUTH) > 0)
    values[others] = [float(cells.read_cell(x)[1]) for x in texts.filter(others).to_pylist()]
    traits[np.abs(values) < 1] &= ~np.uint16(MAY_GROUP)
    if words := [str(code).strip() for code in codes if not isinstance(code, float)]:
        texts, words = (pc.utf8_normalize(pc.utf8_lower(x), "NFKD") for x in (texts, words))
        traits[np.asarray(pc.is_in(texts, words))] |= CODED
    return values, traits


def _times_1000(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.where(rows, (1000 * values.clip(-1e3, 1e3)).round(), values) if rows.any() else values


def _distinct(x: np.ndarray) -> int:
    """It sorts `x` in place, to spare a copy."""
    x.sort()
    return len(x) - int(np.count_nonzero(x[1:] == x[:-1]))


def _marks_shown(traits: np.ndarray) -> int:
    return int(np.bitwise_or.reduce(traits[traits & (MAY_GROUP | CODED) == 0])) & (POINT | COMMA)


class _Together(NamedTuple):
    """What the columns of one pass share."""

    layout: Layout
    decimal: int  # the mark that the user gave, or 0
    hints: list[int]  # those that the rest of the file shows, the best evidence first
    spellings: Callable[[], np.ndarray]  # by column and line, a hash of each cell


class Column:
    """The cells of the layout's column j, which is the k-th of those that were read together."""

    def __init__(self, shared: _Together, j: int, k: int, *arrays: np.ndarray) -> None:
        self._layout, self._decimal, self._hints, self._spellings = shared
        self.name, self._j, self._k = shared.layout.name(j), j, k
        self.lines, values, self.traits = arrays
        self._values = [values]  # Dates have some for each order that they may be in.
        self.kind = max(_KINDS, key=lambda kind: np.count_nonzero(self.traits & kind))
        if self.kind == DATE:
            is_date = self.traits & DATE > 0
            texts = pa.concat_arrays(self._texts(is_date)).dictionary_encode()
            places = np.full(len(values), -1)
            places[is_date] = texts.indices
            self._values = [np.r_[days, np.nan][places] for days in date_readings(texts.dictionary)]

    def keep(self, rows: np.ndarray, lines: np.ndarray) -> None:
        self.lines, self.traits = lines, self.traits[rows]
        self._values = [values[rows] for values in self._values]

    def _texts(self, rows: Any) -> Iterator[pa.Array]:
        wanted = np.zeros(self.lines[-1] + 2, bool)
        wanted[self.lines[rows]] = True
        for block in self._layout.data([self._j]):
            yield block.keep(wanted.take(block.lines, mode="clip")).cells([self._j])

    def cell(self, row: Any) -> str:
        return next(filter(len, self._texts(row)))[0].as_py()

    def place(self, rows: np.ndarray) -> str:
        """What a message says of the first cell in a mask."""
        row = (rows > 0).argmax()
        cell = self.cell(row).removesuffix(cells.UNCALCULATED)
        return f"line {self.lines[row]} has {cell[:100]!r} in column {self.name!r}"

    def refuse(self, rows: np.ndarray, fault: str) -> None:
        if rows.any():
            raise ValueError(f"{self.place(rows)}, {fault}")

    def refuse_formulas(self) -> None:
        advice = "open the workbook in a spreadsheet program, recalculate it and save it again"
        self.refuse(self.traits & cells.FORMULA, f"a formula that was never calculated; {advice}")

    def refuse_doubt(self, readings: list[np.ndarray]) -> None:
        """Raise unless what follows from each of the column's `readings` is the same."""
        if any((other != readings[0]).any() for other in readings[1:]):
            first, *others = self.readings()
            self.refuse(np.any([abs(x - first) > 0 for x in others], 0), _TWO_READINGS[self.kind])

    def readings(self) -> list[np.ndarray]:
        """The values under each decimal mark, or order of a date, that the file leaves open."""
        if self.kind == DATE or not (self.traits & MAY_GROUP).any():
            return self._values
        marks = next(filter(None, [self._decimal, _marks_shown(self.traits), *self._hints]))
        prefers_commas = self._layout.source.separator == ";" and (self.traits & COMMA).any()
        order = [mark for mark in (POINT, COMMA) if marks & mark][:: -1 if prefers_commas else 1]
        are_grouped = (self.traits & (MAY_GROUP | mark) == MAY_GROUP for mark in order)
        return [_times_1000(self._values[0], rows) for rows in are_grouped]

    def equals(self, codes: Sequence[Any]) -> np.ndarray:
        """Which cells are one of `codes`: as text in any case, as a number or as a date."""
        texts = [str(code).strip() for code in codes]
        values, traits = _parse(pa.array(texts, pa.string()))
        # A code is read as the cells that are spelt like it, or else with a decimal point.
        is_spelt = self.traits & (CODED | MAY_GROUP) == CODED | MAY_GROUP
        values[(traits & MAY_GROUP > 0) & is_spelt.any()] = np.nan
        values = _times_1000(values, traits & (MAY_GROUP | POINT) == MAY_GROUP)
        values[[len(text) > 15 and text.isdigit() for text in texts]] = np.nan  # an identifier
        if self.kind == DATE and (traits & DATE).any():
            values = np.where(traits & DATE, certain_days(texts), values)
        is_coded = self.traits & CODED > 0
        found = [np.isin(x, np.r_[values, x[is_spelt]]) | is_coded for x in self.readings()]
        self.refuse_doubt(found)
        return found[0]

    def gaps(self, codes: Sequence[Any]) -> np.ndarray:
        return (self.traits & GAP > 0) | (self.equals(codes) if codes else False)

    def notes(self) -> Iterator[str]:
        accounting = self.traits[self.traits & cells.ACCOUNTING > 0]
        if (accounting & NUMBER).any():
            yield f"read brackets in {self.name!r} as minus signs"
            if (accounting & GAP).any():
                yield f"took '-' in {self.name!r} for a missing value; if it means zero, write 0"
        if self.kind == DATE:
            yield f"read the dates or times in {self.name!r} as days"
        elif len(self.readings()) > 1:
            yield f"the marks in {self.name!r} may separate thousands or not; see --decimal"

    def _check(self, kind: int) -> None:
        self.refuse_formulas()
        advice = "correct it, or name it with --missing to drop such rows"
        self.refuse(self.traits & cells.NEAR_NUMBER, f"which is infinite or a bound; {advice}")
        is_wrong = (self.traits & kind == 0) | np.isnan(self._values[0])
        self.refuse(is_wrong, f"which is not {_KINDS[kind]}; {advice}")
        marks = (self.traits & (POINT | COMMA)) * (self.traits & MAY_GROUP == 0)
        if self._decimal:
            self.refuse((marks > 0) & (marks != self._decimal), "which does not fit --decimal")
        elif _marks_shown(marks) == POINT | COMMA:
            places = (self.place(marks == mark) for mark in (COMMA, POINT))
            raise ValueError(f"decimal points and commas are mixed: {' and '.join(places)}")
        units = self.traits // cells.UNIT
        if (other := units != units[0]).any():  # 5% beside 0.3, or dollars beside euros
            raise ValueError(f"units are mixed: {self.place(~other)} and {self.place(other)}")

    def values(self) -> np.ndarray:
        """In float64, or as Decimals where that would merge distinct numbers."""
        self._check(self.kind)
        values, *others = readings = self.readings()
        if others:  # A copula needs only their order, but a date is written back as it is.
            ranks = (np.unique(x, return_inverse=True)[1] for x in readings)
            self.refuse_doubt(readings if self.kind == DATE else list(ranks))
        return self._unmerged(values)

    def _unmerged(self, values: np.ndarray) -> np.ndarray:
        """Equal floats are one number if they are spelt alike, which is quick to check."""
        is_long, is_finite = self.traits & LONG > 0, np.isfinite(values).all()
        if not is_long.any():
            return values
        count = _distinct(values.copy())
        if is_finite and (rest := count - _distinct(values[~is_long])) == is_long.sum():
            return values
        spelt = values.view(np.uint64) ^ self._spellings()[self._k, self.lines]
        if is_finite and rest == _distinct(spelt if is_long.all() else spelt[is_long]):
            return values
        exact = np.array([Decimal(repr(value)) for value in values.tolist()])
        written = (x for texts in self._texts(is_long) for x in np.asarray(texts))
        exact[is_long] = [Decimal(cells.read_cell(x)[1]) for x in written]
        return values if is_finite and len(set(exact)) == count else exact

    def amounts(self, what: str) -> np.ndarray:
        """Float64 values whose ratios count, such as weights or prices."""
        self._check(NUMBER)
        values, *others = readings = self.readings()
        self.refuse(np.isinf(values), f"but that {what} is out of float64's range")
        self.refuse_doubt([(x / abs(x).max()).round(12) for x in readings if others])
        return values


def _spellings(layout: Layout, chosen: list[int], last_line: int) -> np.ndarray:
    hashes = np.zeros((len(chosen), last_line + 1), np.uint32)
    for block in layout.data(chosen):
        own = np.fromiter(map(hash, np.asarray(block.cells(chosen))), int)
        hashes[:, block.lines] = own.reshape(len(chosen), -1)
    return hashes


def read_columns(layout: Layout, chosen: list[int], codes: Any, decimal: Any) -> list[Column]:
    """In one pass. The buffers grow in place, where joining arrays would hold them twice."""
    line_buffer, buffers = bytearray(), [(bytearray(), bytearray()) for _ in chosen]
    for block in layout.data(chosen):
        line_buffer += block.lines.astype(np.int32).data
        values, traits = (x.reshape(len(chosen), -1) for x in _parse(block.cells(chosen), codes))
        for k, (value_buffer, trait_buffer) in enumerate(buffers):
            value_buffer += values[k].data
            trait_buffer += traits[k].data
    lines = np.frombuffer(line_buffer, np.int32)
    arrays = [(np.frombuffer(x), np.frombuffer(y, np.uint16)) for x, y in buffers]
    sample = pa.array([row[j] for row in layout.sample[:100] for j in layout.numeric], pa.string())
    hints = [
        int(np.bitwise_or.reduce([_marks_shown(traits) for _, traits in arrays])),
        _marks_shown(_parse(sample)[1]),
        POINT if layout.source.separator in (",", "") else POINT | COMMA,
    ]
    spellings = functools.cache(functools.partial(_spellings, layout, chosen, lines[-1]))
    shared = _Together(layout, cells.MARKS.get(decimal, 0), hints, spellings)
    return [Column(shared, j, k, lines, *arrays[k]) for k, j in enumerate(chosen)]
