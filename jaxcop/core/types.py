"""What public functions accept, and how it is converted."""

from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxcop.core.frames import by_name
from jaxcop.core.tracing import is_concrete, is_placed, is_transformed


class SupportsArray(Protocol):
    """Whatever NumPy can read, such as a data frame."""

    def __array__(self) -> np.ndarray: ...


# One number, which may be traced; and a number, a vector or a table of them.
Scalar = ArrayLike
Numbers = ArrayLike | SupportsArray | Sequence[float] | Sequence[Sequence[float]]


def is_key(dtype: DTypeLike) -> bool:
    return jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)


def as_array(value: Any, dtype: DTypeLike) -> Array:
    """`jnp.asarray`, which would compile a program for each new shape of a concrete value."""
    if isinstance(value, jax.Array) and value.dtype == dtype and not value.weak_type:
        return value
    if is_transformed() or is_placed(value) or not is_concrete(value):
        return jnp.asarray(value, dtype)
    with np.errstate(over="ignore"):
        return jax.device_put(np.array(value, dtype))


def as_float(value: Any) -> Array:
    """`value` as a JAX array that keeps float32 or float64, and otherwise takes the default."""
    if not isinstance(value, jax.Array):
        value = np.asarray(by_name(value)) if is_concrete(value) else jnp.asarray(value)
        if value.dtype.kind in "OSUMm":
            raise TypeError(f"expected real numbers; got dtype {value.dtype}")
    return as_array(value, jnp.float32 if value.dtype == jnp.float32 else jnp.result_type(float))


def as_tuple(name: str, value: Any) -> tuple[tuple[Any, ...], bool]:
    """One option or several, and whether results get an axis for them."""
    if not isinstance(value, list | tuple):
        return (value,), False
    if not value:
        raise ValueError(f"{name} must not be empty")
    return tuple(value), True
