"""What a family declares about each parameter. Checks, fits and names all follow from it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import as_float, is_concrete

# With no `search`, a fit stays this far inside an open end, and goes no further from 0 than this.
_INSIDE, _FARTHEST = 1e-3, 100.0


class Parameter(NamedTuple):
    """A declaration. Write `theta: Array | float = Parameter(1, closed=True).field()`.

    Attributes:
        low, high: the ends of its range, which belong to it if it is `closed`.
        start: where a fit begins. The first parameter begins at the sample's tau instead.
        default: its value where only tau is given, if that is not `start`.
        search: the least and the greatest value that a fit may give.
        reciprocal: whether the likelihood is nearer to a parabola in 1 / x than in x.
        shape: whether it tells kindred families apart, as in "student4". A copula that stands for
            its family then keeps it, and a fit that ends at a limit of `search` is not clamped.
        note: words for the error about a value out of range.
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

    def field(self) -> Any:
        return dataclasses.field(metadata={"parameter": self})

    @classmethod
    def of(cls, field: dataclasses.Field) -> "Parameter":
        """A field's declaration, completed. A bare field is unbounded and starts at its default."""
        own = field.metadata.get("parameter", cls())
        inside = 0 if own.closed else _INSIDE
        ends = own.low + inside, own.high - inside
        low, high = own.search or np.clip(ends, -_FARTHEST, _FARTHEST)
        step = min(1, (high - low) / 2)
        near_zero = np.clip(0, low + step, high - step)
        guess = field.default if isinstance(field.default, int | float) else near_zero
        start = float(guess if own.start is None else own.start)
        default = start if own.default is None else own.default
        return own._replace(start=start, default=default, search=(float(low), float(high)))

    def checked(self, label: str, value: Any) -> Array:
        """`value` as an array, or an error that states the range."""
        low, high, above = self.low, self.high, np.greater_equal if self.closed else np.greater
        allowed = "finite"
        if high < math.inf:
            allowed = ("in [{:g}, {:g}]" if self.closed else "in ({:g}, {:g})").format(low, high)
        elif low > -math.inf:
            strictly = f"finite and above {low:g}" if low else "positive and finite"
            allowed = f"finite and at least {low:g}" if self.closed else strictly
        allowed += self.note
        return as_parameter(label, value, lambda x: above(x, low) & above(high, x), allowed)

    def searched(self, value: Any) -> Any:
        """`value` on the scale on which a fit searches, or back from it."""
        return 1 / value if self.reciprocal else value


def as_parameter(name: str, value: Any, valid: Callable[[np.ndarray], Any], allowed: str) -> Array:
    """`value` as a float array, checked both as given and as rounded to that array's dtype."""
    check.values(name, value, lambda x: valid(x) & np.isfinite(x), allowed)
    if is_concrete(value) and np.asarray(value).dtype.kind != "f":
        value = np.asarray(value, dtype=float)
    array = as_float(value)
    check.values(name, array, lambda x: valid(x) & np.isfinite(x), f"{allowed} in {array.dtype}")
    return array
