"""What public functions accept, and how it is converted."""

import os
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


class SupportsArray(Protocol):
    """Whatever NumPy can read, such as a data frame."""

    def __array__(self) -> np.ndarray: ...


# One number, which may be traced; and a number, a vector or a table of them.
Scalar = ArrayLike
Numbers = ArrayLike | SupportsArray | Sequence[float] | Sequence[Sequence[float]]
Bandwidths = Scalar | Sequence[Scalar | None] | None  # one for each of several methods
FilePath = str | os.PathLike[str]


def is_concrete(*values: Any) -> bool:
    """Whether no leaf of `values` is being traced by jit, vmap or grad."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_float(value: Any) -> Array:
    """`value` as a JAX array that keeps float32 or float64, and otherwise takes the default."""
    if isinstance(value, jax.Array) and value.dtype == jnp.float32 and not value.weak_type:
        return value
    on_host = not isinstance(value, jax.Array) and is_concrete(value)
    array = jnp.asarray(np.asarray(value) if on_host else value)
    if array.dtype in (jnp.float32, jnp.float64) and not array.weak_type:
        return array
    return array.astype(array.dtype if array.dtype == jnp.float32 else jnp.result_type(float))


def as_tuple(name: str, value: Any) -> tuple[tuple[Any, ...], bool]:
    """One option or several, and whether results get an axis for them."""
    if not isinstance(value, list | tuple):
        return (value,), False
    if not value:
        raise ValueError(f"{name} must not be empty")
    return tuple(value), True
