"""Checks of arguments. Shapes are always checked; values are when they are concrete."""

import operator
from collections.abc import Callable, Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def is_concrete(*values: Any) -> bool:
    """Whether no leaf of `values` is being traced by jit, vmap or grad."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_float(value: Any) -> Array:
    """`value` as a JAX array that keeps float32 or float64, and otherwise takes the default."""
    array = jnp.asarray(np.asarray(value) if _is_host(value) else value)
    if array.dtype in (jnp.float32, jnp.float64) and not array.weak_type:
        return array
    return array.astype(array.dtype if array.dtype == jnp.float32 else jnp.result_type(float))


def _is_host(value: Any) -> bool:
    return not isinstance(value, jax.Array) and is_concrete(value)


def check_values(name: str, value: Any, valid: Callable[[np.ndarray], Any], allowed: str) -> None:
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


def check_positive(name: str, value: Any) -> None:
    check_values(name, value, lambda x: (x > 0) & np.isfinite(x), "positive and finite")


def check_level(level: Any) -> None:
    check_values("level", level, lambda x: (x > 0) & (x < 1), "in (0, 1), such as 0.95")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. Counts fix shapes, so they cannot be traced."""
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, fixed under jit; got {value!r}") from None
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum}; got {count}")
    return count


def check_key(key: Any) -> Array:
    """Return a typed key, accepting the raw arrays of `jax.random.PRNGKey` too."""
    if isinstance(key, jax.Array):
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and key.shape == ():
            return key
        if key.dtype == jnp.uint32 and key.ndim == 1:
            return jax.random.wrap_key_data(key)
    got = getattr(key, "shape", None) or type(key).__name__
    raise TypeError(f"the first argument must be one key, such as jax.random.key(0); got {got}")


def check_sample_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[1] != 2:
        hint = ": transpose it" if len(shape) == 2 and shape[0] == 2 else ""
        raise ValueError(f"{name} must have shape (n, 2); got shape {shape}{hint}")
    if shape[0] < 2:
        raise ValueError(f"{name} needs at least 2 rows; got shape {shape}")


def check_sample_values(name: str, sample: np.ndarray, advice: str = "") -> None:
    """Raise at the first value that is not finite, or for a constant column."""
    if sample.dtype.kind == "f" and not np.isfinite(sample).all():
        row, column = np.argwhere(~np.isfinite(sample))[0]
        raise ValueError(
            f"{name} has {sample[row, column]} in row {row}, column {column} "
            f"(counting from 0){advice}"
        )
    for column in range(sample.shape[1]):
        if (sample[:, column] == sample[0, column]).all():
            raise ValueError(f"column {column} of {name} is constant, so it has no copula")


def as_pseudo_obs(uv: Any) -> Array:
    """Return `uv` as an (n, 2) float array, having checked that it holds pseudo-observations."""
    array = as_float(uv)
    check_sample_shape("uv", array.shape)
    if is_concrete(uv):
        values = np.asarray(uv, dtype=array.dtype)
        check_sample_values("uv", values)
        if values.min() < 0 or values.max() > 1:
            raise ValueError(
                f"uv must lie in [0, 1] but runs from {values.min():g} to {values.max():g}; "
                "pass raw data through jaxcop.pseudo_obs first"
            )
    return array
