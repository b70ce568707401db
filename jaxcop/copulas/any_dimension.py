"""The base of the families that have members with more than two variables."""

import dataclasses
from collections.abc import Sequence
from typing import Self, cast

from jaxcop.copulas.parametric import ClosedForm
from jaxcop.core import check
from jaxcop.core.labels import column_index
from jaxcop.core.limits import MOST_COLUMNS, at_most
from jaxcop.core.pytree import pytree_dataclass, static


@pytree_dataclass
class AnyDimension(ClosedForm):
    """A family with a `dim`. Above 2, its formulas are those of its `_multivariate`."""

    dim: int = static(default=2, kw_only=True)

    def __post_init__(self) -> None:
        vars(self)["dim"] = at_most("dim", check.count("dim", self.dim, 2), MOST_COLUMNS)
        if self.dim > 2 and not self._extends:
            raise ValueError(
                f"{type(self).__name__} has its own formula, which is for two variables"
            )
        super().__post_init__()
        if self.dim > 2:
            self._check_extension()

    def _check_extension(self) -> None:
        """Raise if parameters that suit a pair do not suit `dim` variables."""

    def _pairs(self) -> Self:
        return dataclasses.replace(self, dim=2)

    def _of_columns(self, columns: tuple[int, ...]) -> Self:
        return dataclasses.replace(self, dim=len(columns))

    def margin(self, columns: Sequence[int]) -> Self:
        """The copula of two or more of its variables, counted from 0, in the order given.

        Example:
            >>> jc.Clayton(2.0, dim=4).margin([3, 0])
            Clayton(theta=2)
        """
        places = tuple(column_index(column, self.dim) for column in columns)
        if len(set(places)) < max(len(places), 2):
            raise ValueError(f"a margin needs two or more different columns; got {list(places)}")
        if self.dim == 2:  # A subclass's own formula need not be exchangeable.
            return cast(Self, self._transposed()) if places[0] else self
        return self._of_columns(places)
