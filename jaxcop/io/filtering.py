"""Which of a table's rows are used: those that `where` keeps, and that are complete and weighty."""

from collections.abc import Iterable, Sequence

from jaxcop.io.cells import UNCALCULATED, as_days, meaning, missing_among
from jaxcop.io.numbers import uncalculated
from jaxcop.io.rows import Batch

_EXAMPLES = 8


class Condition:
    """Keeps the rows with one value in a column."""

    def __init__(self, column: int, name: str, wanted: str) -> None:
        self.column, self._name, self._wanted = column, name, wanted
        self._examples: list[str] = []
        self._met = False

    def apply(self, batch: Batch) -> Batch:
        cells, wanted = batch.column(self.column), meaning(self._wanted)
        values = dict.fromkeys(cells)
        if formula := next((value for value in values if value.endswith(UNCALCULATED)), None):
            raise uncalculated(batch.lines[cells.index(formula)], formula, self._name)
        matching = {value for value in values if wanted in (meaning(value), as_days(value))}
        self._met |= bool(matching)
        self._examples = list(dict.fromkeys([*self._examples, *values]))[:_EXAMPLES]
        return batch.keep([i for i, cell in enumerate(cells) if cell in matching])

    def check_met(self) -> None:
        if not self._met:
            examples = ", ".join(map(repr, self._examples))
            raise ValueError(f"no row has {self._name} = {self._wanted!r}; it holds {examples}")


def _indices(cells: list[str], values: set[str]) -> set[int]:
    return {i for i, cell in enumerate(cells) if cell in values} if values else set()


def rows_with(cells: list[str], codes: Iterable[str]) -> set[int]:
    meanings = set(map(meaning, codes))
    return _indices(cells, {c for c in set(cells) if meaning(c) in meanings} if meanings else set())


def incomplete_rows(columns: list[list[str]], codes: Sequence[str]) -> set[int]:
    gaps = (_indices(cells, missing_among(cells)) | rows_with(cells, codes) for cells in columns)
    return set().union(*gaps)
