"""The `given` of a conditional sample: values for some of the columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.labels import column_index, column_label
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import Numbers, as_float

Given = Mapping[int, Numbers] | Mapping[str, Numbers] | Mapping[int | str, Numbers]


def given_columns(given: Any, dim: int, n: int, names: Sequence[str] | None) -> dict[int, Any]:
    """`given` by the columns' places, in order. Each value is one number or n of them."""
    if not isinstance(given, Mapping):
        raise TypeError(f"given must map columns to values, such as {{0: 0.9}}; got {given!r}")
    found: dict[int, Any] = {}
    for column, value in given.items():
        index = column_index(column, dim, names)
        label = column_label(index, names)
        if index in found:
            raise ValueError(f"{label} is given twice")
        if np.shape(value) not in ((), (n,)):
            raise ValueError(f"{label} takes one value or {n}; got shape {np.shape(value)}")
        found[index] = value
    return dict(sorted(found.items()))


def as_given(
    given: Any, dim: int, n: int, names: Sequence[str] | None = None
) -> tuple[tuple[int, ...], Array]:
    """The k given columns in order, and their (n, k) values in [0, 1]."""
    found = given_columns(given, dim, n, names)
    for index, value in found.items():
        name = f"the given value of {column_label(index, names)}"
        check.in_unit_interval(name, value)
    xp: Any = np if is_concrete(found) else jnp
    columns = [xp.broadcast_to(xp.asarray(value), (n,)) for value in found.values()]
    return tuple(found), as_float(xp.stack(columns, axis=1) if columns else np.empty((n, 0)))
