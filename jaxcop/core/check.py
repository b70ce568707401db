"""Checks of arguments. Shapes are always checked; values are when they are concrete."""

import contextlib
import difflib
import functools
import itertools
import operator
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Collection
from typing import Any, ParamSpec

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.core import limits
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import as_array, is_key

# The package, and the decorators that its functions wear.
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__
_MOST_COLUMNS_A_ROW = 10
_Arguments = ParamSpec("_Arguments")


def warn(message: str) -> None:
    """Warn at the line that called into the package."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    inside = sum(1 for _ in itertools.takewhile(lambda file: file.startswith(_OURS), files))
    warnings.warn(message, stacklevel=inside + 1)


def if_concrete(check: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Decorate a check of values, which is skipped if any is traced. It sees them in NumPy."""

    @functools.wraps(check)
    def checked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        if is_concrete(arguments):
            check(*jax.device_get(arguments), **options)

    return checked


def values(name: str, value: Any, valid: Callable[[np.ndarray], Any], allowed: str) -> None:
    """Raise unless `valid` holds in every element. NaN fails any comparison, so it is caught."""
    if not is_concrete(value):
        return
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be {allowed}; got {value!r}") from None
    wrong = array[~np.asarray(valid(array))]
    if wrong.size:
        raise ValueError(f"{name} must be {allowed}; got {wrong.flat[0]:g}")


def positive(name: str, value: Any) -> None:
    values(name, value, lambda x: (x > 0) & np.isfinite(x), "positive and finite")


def in_unit_interval(name: str, value: Any) -> None:
    values(name, value, lambda x: (x >= 0) & (x <= 1), "in [0, 1]")


def share(name: str, value: Any) -> None:
    values(name, value, lambda x: (x > 0) & (x <= 1), "in (0, 1]")


def scalar(name: str, value: Any) -> None:
    if np.ndim(value):
        advice = "call once for each, or use jax.vmap"
        raise ValueError(f"{name} must be one number; got shape {np.shape(value)}: {advice}")


def level(value: Any) -> None:
    scalar("level", value)
    values("level", value, lambda x: (x > 0) & (x < 1), "in (0, 1), such as 0.95")


def choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. Counts fix shapes, so they cannot be traced."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, fixed under jit; got {value!r}") from None
    if whole < minimum:
        raise ValueError(f"{name} must be at least {minimum}; got {whole}")
    return whole


def draws(n: Any, dim: int) -> int:
    """The number of rows to draw at once."""
    advice = "draw them in parts, with a key for each"
    return limits.at_most("n", count("n", n), limits.MOST_DRAWN_VALUES // dim, advice)


def resamples(name: str, value: Any, minimum: int = 1) -> int:
    """The number of a bootstrap's replicates."""
    return limits.at_most(name, count(name, value, minimum), limits.MOST_RESAMPLES)


def key(value: Any) -> Array:
    """Return a typed key, accepting the raw arrays of `jax.random.PRNGKey` too."""
    if isinstance(value, jax.Array | np.ndarray):
        if is_key(value.dtype) and value.shape == ():
            return value  # type: ignore[return-value]
        if value.dtype == jnp.uint32 and value.ndim == 1:
            return jax.random.wrap_key_data(as_array(value, jnp.uint32))
    got = type(value).__name__
    if getattr(value, "shape", None):
        got = f"an array of {value.dtype} with shape {value.shape}. For several, use jax.vmap"
    raise TypeError(f"the first argument must be one key, such as jax.random.key(0); got {got}")


def sample_shape(name: str, shape: tuple[int, ...], many: bool = False) -> None:
    """Two columns, or with `many` two or more."""
    lies_flat = len(shape) == 2 and shape[0] == 2 != shape[1]
    if len(shape) != 2 or shape[1] < 2 or lies_flat or (shape[1] > 2 and not many):
        hint = ": transpose it" if lies_flat else ""
        if len(shape) > 2:
            hint = ": for a batch of samples, use jax.vmap over the first axis"
        elif len(shape) == 2 and shape[1] > 2 and not lies_flat:
            hint = ": this function is for one pair, so choose two columns"
        wanted = "(n, 2), or (n, d) for more columns" if many else "(n, 2)"
        raise ValueError(f"{name} must have shape {wanted}; got shape {shape}{hint}")
    if shape[0] < 2:
        raise ValueError(f"{name} needs at least 2 rows; got shape {shape}")
    if shape[1] > _MOST_COLUMNS_A_ROW * shape[0]:
        warn(f"{name} has {shape[1]} columns and only {shape[0]} rows. Should it be transposed?")


def sample_size(n: int, dtype: DTypeLike) -> None:
    """Ranks are int32, and must stay distinct in `dtype`."""
    if n >= (limit := 2**24 if dtype == jnp.float32 else 2**31):
        advice = "use float64 or lower n" if n < 2**31 else "lower n"
        raise ValueError(f"n = {n:,} is too large; it must be below {limit:,}: {advice}")


def known(what: str, name: Any, names: Collection[str]) -> None:
    if name not in names:
        close = difflib.get_close_matches(str(name).lower(), names, n=1)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"unknown {what} {name!r}.{guess} The choices are {', '.join(names)}.")
