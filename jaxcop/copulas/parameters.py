"""What a family declares about each parameter. Checks, fits and names all follow from it."""

import dataclasses
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers, as_float

Number = TypeVar("Number", float, Array)
# With no `search`, a fit stays this far inside an open end, and goes no further from 0 than this.
_INSIDE, _FARTHEST = 1e-3, 100.0


class Parameter(NamedTuple):
    """The declaration of one parameter, in the body of a family: `theta = Parameter(1, 10)`.

    Attributes:
        low, high: the ends of its range, which belong to it if it is `closed`.
        start: where a fit begins. The leading parameter begins at the sample's tau instead.
        default: its value where only tau is given, if that is not `start`.
        search: the least and the greatest value that a fit may give. By default that is the
            range, up to 100 from 0 and 0.001 inside an open end.
        reciprocal: whether the likelihood is nearer to a parabola in 1 / x than in x.
        shape: whether it tells kindred families apart, as in "student4". A copula that stands for
            its family then keeps it, and a fit that ends at a limit of `search` is not clamped.
        note: words for the error about a value out of range.
        leads: whether it is the one that a fit by tau or rho sets. By default the first is.
        restarts: further values from which a fit begins, if the likelihood has several peaks.

    Example:
        >>> jc.Parameter(0, 1, closed=True).high
        1
    """

    low: float = -math.inf
    high: float = math.inf
    closed: bool = False
    start: float | None = None
    default: float | None = None
    search: tuple[float, float] | None = None
    reciprocal: bool = False
    shape: bool = False
    note: str = ""
    leads: bool = False
    restarts: tuple[float, ...] = ()

    def field(self) -> Array:
        """The declaration as a dataclass's field, which suits a type checker."""
        return dataclasses.field(metadata={"parameter": self})

    @classmethod
    def of(cls, field: dataclasses.Field) -> "Parameter":
        """A field's declaration, completed. A bare field is unbounded and starts at its default."""
        own = field.metadata.get("parameter", cls())
        inside = 0 if own.closed else _INSIDE
        ends = own.low + inside, own.high - inside
        low, high = own.search or np.clip(ends, -_FARTHEST, _FARTHEST)
        if not (low < high and own.low <= low and high <= own.high):
            ranges = f"[{low:g}, {high:g}], must lie within its range, ({own.low:g}, {own.high:g})"
            raise ValueError(f"the search for {field.name}, {ranges}, and must not be empty")
        step = min(1, (high - low) / 2)
        # At 0 itself a formula is often 0 / 0.
        near_zero = np.clip(0.5, low + step / 2, high - step / 2)
        guess = field.default if isinstance(field.default, int | float) else near_zero
        start = float(guess if own.start is None else own.start)
        if not all(low <= x <= high for x in (start, *own.restarts)):
            raise ValueError(f"{field.name} must start within its search, [{low:g}, {high:g}]")
        default = start if own.default is None else own.default
        return own._replace(start=start, default=default, search=(float(low), float(high)))

    def checked(self, label: str, value: Numbers) -> Array:
        """`value` as an array, or an error that states the range."""
        low, high, above = self.low, self.high, np.greater_equal if self.closed else np.greater
        allowed = "finite"
        if high < math.inf:
            allowed = ("in [{:g}, {:g}]" if self.closed else "in ({:g}, {:g})").format(low, high)
        elif low > -math.inf:
            strictly = f"finite and above {low:g}" if low else "positive and finite"
            allowed = f"finite and at least {low:g}" if self.closed else strictly
        allowed += self.note
        if self.closed:  # An end may have been rounded to float32.
            low, high = min(low, float(np.float32(low))), max(high, float(np.float32(high)))
        return as_parameter(label, value, lambda x: above(x, low) & above(high, x), allowed)

    @property
    def searched_starts(self) -> list[float]:
        return [self.searched(x) for x in (self.start, *self.restarts) if x is not None]

    def searched(self, value: Number) -> Number:
        """`value` on the scale on which a fit searches, or back from it."""
        return 1 / value if self.reciprocal else value


def as_parameter(name: str, value: Any, valid: Callable[[np.ndarray], Any], allowed: str) -> Array:
    """`value` as a float array, checked both as given and as rounded to that array's dtype."""
    check.values(name, value, lambda x: valid(x) & np.isfinite(x), allowed)
    array = as_float(float(value) if isinstance(value, Fraction | Decimal | int) else value)
    check.values(name, array, lambda x: valid(x) & np.isfinite(x), f"{allowed} in {array.dtype}")
    return array
