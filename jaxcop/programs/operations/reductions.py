"""Sums, orders, products of matrices and their factors."""

import math
from typing import Any

import numpy as np
from jax import lax

from jaxcop.programs.operations.elementwise import total_order
from jaxcop.programs.operations.shapes import Axes
from jaxcop.programs.script import NeedsCompiler

_SMALL_RESULT, _PART_TERMS, _MOST_PARTS = 2048, 256, 64


def _accumulator(x: Any, combine: Any) -> Any:
    """NumPy adds term by term, which would lose digits that XLA's trees of sums keep."""
    return np.float64 if combine is np.add and x.dtype == np.float32 else x.dtype


def reduce(x: Any, *, axes: Axes, combine: Any) -> Any:
    if not x.size and combine.identity is None:
        raise NeedsCompiler
    return combine.reduce(x, tuple(axes), _accumulator(x, combine)).astype(x.dtype)


def accumulate(x: Any, *, axis: int, reverse: bool, combine: Any) -> Any:
    if reverse:
        return np.flip(
            accumulate(np.flip(x, axis), axis=axis, reverse=False, combine=combine), axis
        )
    return combine.accumulate(x, axis, _accumulator(x, combine)).astype(x.dtype)


def place_of(x: Any, *, axes: Axes, index_dtype: np.dtype, find: Any) -> Any:
    return find(x, *axes).astype(index_dtype)


def sort(*arrays: Any, dimension: int, num_keys: int) -> list[Any]:
    if len(arrays) == 1:
        return [np.sort(arrays[0], dimension)]
    order = np.lexsort(arrays[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in arrays]


def top_k(x: Any, *, k: int, axis: int) -> list[Any]:
    """Of equal values, the earlier come first."""
    backwards = np.flip(np.argsort(np.flip(total_order(x), axis), axis, kind="stable"), axis)
    order = x.shape[axis] - 1 - backwards.take(range(k), axis)
    return [np.take_along_axis(x, order, axis), order.astype(np.int32)]


def _for_blas(x: Any) -> Any:
    """NumPy multiplies slowly unless each matrix is dense, by rows or by columns."""
    rows, columns = x.shape[-2:]
    dense = (columns * x.itemsize, x.itemsize), (x.itemsize, rows * x.itemsize)
    return x if x.strides[-2:] in dense else np.ascontiguousarray(x)


def _product(left: Any, right: Any) -> Any:
    """For a small result some CPUs' BLAS adds term by term, so a long sum is taken in parts."""
    left, right, terms = _for_blas(left), _for_blas(right), left.shape[-1]
    is_small = left.shape[-2] * right.shape[-1] <= _SMALL_RESULT
    if left.dtype != np.float32 or terms <= 2 * _PART_TERMS or not is_small:
        return left @ right
    step = max(_PART_TERMS, terms // _MOST_PARTS)
    parts = [left[..., k : k + step] @ right[..., k : k + step, :] for k in range(0, terms, step)]
    return np.sum(parts, axis=0, dtype=np.float64).astype(np.float32)


def dot(a: Any, b: Any, *, dimension_numbers: Any, preferred_element_type: Any) -> Any:
    if a.dtype != b.dtype or np.dtype(preferred_element_type or a.dtype) != a.dtype:
        raise NeedsCompiler
    (a_summed, b_summed), (a_batch, b_batch) = dimension_numbers
    a_free = [axis for axis in range(a.ndim) if axis not in (*a_summed, *a_batch)]
    b_free = [axis for axis in range(b.ndim) if axis not in (*b_summed, *b_batch)]
    batch, rows = [a.shape[axis] for axis in a_batch], [a.shape[axis] for axis in a_free]
    columns, terms = [b.shape[axis] for axis in b_free], math.prod(a.shape[k] for k in a_summed)
    left = a.transpose(*a_batch, *a_free, *a_summed).reshape(*batch, math.prod(rows), terms)
    if not batch and b.ndim == 3 and tuple(b_summed) == (1,):  # A stack of matrices needs no copy.
        return _product(left, b).swapaxes(0, 1).reshape(*rows, *columns)
    right = b.transpose(*b_batch, *b_summed, *b_free).reshape(*batch, terms, math.prod(columns))
    return _product(left, right).reshape((*batch, *rows, *columns))


def cholesky(matrix: Any) -> Any:
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise NeedsCompiler from None


def triangular_solve(
    a: Any,
    b: Any,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    conjugate_a: bool,
    unit_diagonal: bool,
) -> Any:
    if not left_side or conjugate_a or unit_diagonal or b.ndim != a.ndim:
        raise NeedsCompiler
    triangle = np.tril(a) if lower else np.triu(a)
    try:
        return np.linalg.solve(triangle.mT if transpose_a else triangle, b)
    except np.linalg.LinAlgError:
        raise NeedsCompiler from None


def fft(x: Any, *, fft_type: int, fft_lengths: Axes) -> Any:
    transforms: Any = {lax.FftType.RFFT: np.fft.rfftn, lax.FftType.IRFFT: np.fft.irfftn}
    if fft_type not in transforms:
        raise NeedsCompiler
    return transforms[fft_type](x, fft_lengths, range(-len(fft_lengths), 0))
