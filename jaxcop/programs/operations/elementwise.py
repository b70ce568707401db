"""Arithmetic, comparisons and conversions."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxcop.programs.script import NeedsCompiler

_SPECIAL_BLOCK = 8192
_FEW = 2048  # Up to this many elements, a call costs more than its arithmetic.
_THREEFRY_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_THREEFRY_PARITY = np.uint32(0x1BD11BDA)


def identity(x: Any) -> Any:
    return x


def identities(*values: Any) -> tuple[Any, ...]:
    return values


def _flushed(x: Any) -> Any:
    """XLA has no subnormal numbers, and a product with them would be very slow."""
    tiny = np.finfo(x.dtype).tiny
    return x if x.size > _FEW and x.min() >= tiny else x * (np.abs(x) >= tiny)


def exp(x: Any) -> Any:
    return _flushed(np.exp(x))


def log1p(x: Any) -> Any:
    """NumPy's own takes one element at a time. The quotient is what rounding took from 1 + x."""
    if x.size > _FEW:
        whole = 1 + x
        result = np.log(whole) - ((whole - 1) - x) / whole
        if np.isfinite(result).all():
            return result
    return np.log1p(x)


def rsqrt(x: Any) -> Any:
    return 1 / np.sqrt(x)


def logistic(x: Any) -> Any:
    return _flushed(1 / (1 + np.exp(-x)))


def div(x: Any, y: Any) -> Any:
    """Integers round towards 0, and give all ones when divided by 0."""
    if x.dtype.kind in "fc":
        return np.divide(x, y)
    return np.where(y == 0, ~x.dtype.type(0), (x - np.fmod(x, y)) // y)


def rem(x: Any, y: Any) -> Any:
    return np.fmod(x, y) if x.dtype.kind == "f" else np.where(y == 0, x, np.fmod(x, y))


def power(x: Any, y: Any) -> Any:
    return np.power(x, y.astype(x.dtype))


def integer_pow(x: Any, *, y: int) -> Any:
    if y < 0:
        return 1 / integer_pow(x, y=-y)
    if y < 2:
        return x if y else np.ones_like(x)
    square = integer_pow(x * x, y=y // 2)
    return square * x if y % 2 else square


def polynomial(x: Any, *coefficients: Any) -> Any:
    """From the constant term up."""
    total = np.zeros_like(x) + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def rounded(x: Any, *, rounding_method: int) -> Any:
    if rounding_method == lax.RoundingMethod.TO_NEAREST_EVEN:
        return np.rint(x)
    whole = np.trunc(x)
    return np.where(np.abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def clamp(low: Any, x: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


def select(which: Any, *cases: Any) -> Any:
    if which.dtype != bool:
        return np.choose(which, cases, mode="clip")
    if which.size <= _FEW or cases[0].dtype.kind == "c":
        return np.where(which, cases[1], cases[0])
    chosen = np.count_nonzero(which)
    if (
        chosen in (0, which.size)
        and (only := cases[bool(chosen)]).shape == np.broadcast(which, *cases).shape
    ):
        return only  # as in most guards
    # NumPy's `where` branches on each element, which is three times slower than masking bits.
    false, true = (_reinterpreted(case, "u") for case in cases)
    return ((false ^ true) * which ^ false).view(cases[0].dtype)


def _reinterpreted(x: Any, kind: str) -> Any:
    return x.view(f"{kind}{x.dtype.itemsize}")


def shift_right(x: Any, y: Any, *, kind: str) -> Any:
    """Logical for the kind "u", and arithmetic for "i"."""
    return np.right_shift(_reinterpreted(x, kind), _reinterpreted(y, kind)).view(x.dtype)


def total_order(x: Any) -> Any:
    """Integers that put -0 below 0, and NaN beyond infinity."""
    if x.dtype.kind != "f":
        return x
    bits = _reinterpreted(x, "i")
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def compare_totally(x: Any, y: Any, *, compare: Callable) -> Any:
    return compare(total_order(x), total_order(y))


def convert(x: Any, *, new_dtype: np.dtype) -> Any:
    """A float beyond the range of an integer type goes to its nearer end, and NaN goes to 0."""
    if x.dtype.kind == "c" and new_dtype.kind != "c":
        x = x.real
    if x.dtype.kind != "f" or new_dtype.kind not in "iu":
        return x.astype(new_dtype, copy=False)
    limits = np.iinfo(new_dtype)
    inside = np.maximum(np.where(np.isnan(x), 0, x), limits.min).astype(new_dtype)
    return np.where(x >= limits.max, new_dtype.type(limits.max), inside)


def bitcast(x: Any, *, new_dtype: np.dtype) -> Any:
    if new_dtype.itemsize == x.dtype.itemsize:
        return x.view(new_dtype)
    if new_dtype.itemsize < x.dtype.itemsize:
        return np.array(x, order="C")[..., None].view(new_dtype)
    return np.ascontiguousarray(x).view(new_dtype)[..., 0]


def conj(x: Any, *, input_dtype: np.dtype) -> Any:
    if input_dtype.kind != "c":
        raise NeedsCompiler
    return np.conj(x)


@functools.cache
def _compiled(name: str) -> Callable:
    return jax.jit(getattr(lax, name))


def special(x: Any, *, name: str) -> Any:
    """A function that NumPy lacks, from XLA. Blocks of one size share one tiny program."""
    flat = np.zeros(x.size + -x.size % _SPECIAL_BLOCK, x.dtype)
    flat[: x.size] = x.ravel()
    for block in flat.reshape(-1, _SPECIAL_BLOCK):
        block[:] = _compiled(name)(block)
    return flat[: x.size].reshape(x.shape)


def threefry(first_key: Any, second_key: Any, first: Any, second: Any) -> list[Any]:
    """Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw 2011)."""
    keys = first_key, second_key, first_key ^ second_key ^ _THREEFRY_PARITY
    x, y = (np.array(z) for z in np.broadcast_arrays(first + keys[0], second + keys[1]))
    spilled = np.empty_like(y)
    for injection in range(1, 6):
        for rotation in _THREEFRY_ROTATIONS[(injection - 1) % 2]:
            x += y
            np.right_shift(y, 32 - rotation, out=spilled)
            y <<= rotation
            y |= spilled
            y ^= x
        x += keys[injection % 3]
        y += keys[(injection + 1) % 3] + np.uint32(injection)
    return [x, y]
