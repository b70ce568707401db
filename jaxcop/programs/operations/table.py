"""Each primitive's function in NumPy, and what it costs."""

import functools
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcop.programs.operations import elementwise, indexing, reductions, shapes
from jaxcop.programs.script import NeedsCompiler

# Parameters that say how to compute, or where, and not what.
_HINTS = {"accuracy", "copy_semantics", "devices", "indices_are_sorted", "is_stable", "precision"}
_HINTS |= {"memory_space", "out_sharding", "sharding", "srcs", "unique_indices", "unroll"}
_HINTS |= {"update_consts", "update_jaxpr", "weak_type"}


class Operation(NamedTuple):
    function: Callable[..., Any]
    element_ns: float  # for each element of the largest array that it reads or writes
    call_us: float = 1.0

    def bound(self, parameters: Mapping[str, Any]) -> Callable[..., Any]:
        """With a primitive's parameters. One that a newer JAX has added may change its meaning."""
        known = _keywords(self.function)
        if any(x is not None for k, x in parameters.items() if k not in known and k not in _HINTS):
            raise NeedsCompiler
        given = {name: value for name, value in parameters.items() if name in known}
        return partial(self.function, **given) if given else self.function


@functools.cache
def _keywords(function: Callable[..., Any]) -> frozenset[str]:
    if isinstance(function, np.ufunc):
        return frozenset()
    parameters = inspect.signature(function).parameters.values()
    return frozenset(p.name for p in parameters if p.kind == p.KEYWORD_ONLY)


def _each(element_ns: float, call_us: float, **functions: Callable) -> dict[str, Operation]:
    return {name: Operation(f, element_ns, call_us) for name, f in functions.items()}


_COMBINE = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_LOGIC = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
_SCATTER = {"": None, "-add": np.add, "-mul": np.multiply, "-max": np.maximum, "-min": np.minimum}
_SPECIAL = "erf", "erfc", "erf_inv", "lgamma", "digamma"

# fmt: off
OPERATIONS: dict[str, Operation] = {
    **_each(0, 1, stop_gradient=elementwise.identity, copy=elementwise.identity,
            optimization_barrier=elementwise.identities, device_put=elementwise.identities,
            squeeze=shapes.squeeze, transpose=shapes.transpose, slice=indexing.static_slice),
    **_each(0, 4, broadcast_in_dim=shapes.broadcast, rev=shapes.reverse, iota=shapes.iota,
            unstack=shapes.unstack, split=shapes.split, dynamic_slice=indexing.dynamic_slice,
            bitcast_convert_type=elementwise.bitcast, empty=shapes.empty, empty2=shapes.empty),
    **_each(0.3, 1, add=np.add, add_any=np.add, sub=np.subtract, mul=np.multiply, neg=np.negative,
            div=elementwise.div, abs=np.abs, max=np.maximum, min=np.minimum, square=np.square,
            sqrt=np.sqrt, floor=np.floor, ceil=np.ceil, is_finite=np.isfinite,
            eq=np.equal, ne=np.not_equal, lt=np.less, le=np.less_equal, gt=np.greater,
            ge=np.greater_equal, shift_left=np.left_shift, reshape=shapes.reshape,
            shift_right_logical=partial(elementwise.shift_right, kind="u"),
            shift_right_arithmetic=partial(elementwise.shift_right, kind="i"),
            convert_element_type=elementwise.convert, **_LOGIC, **{"not": np.invert}),
    **_each(1.5, 3, select_n=elementwise.select, clamp=elementwise.clamp, sign=np.sign,
            rsqrt=elementwise.rsqrt, integer_pow=elementwise.integer_pow, exp=elementwise.exp,
            log=np.log, sin=np.sin, cos=np.cos, tanh=np.tanh, round=elementwise.rounded,
            logistic=elementwise.logistic, log1p=elementwise.log1p, conj=elementwise.conj),
    **_each(8, 2, expm1=np.expm1, exp2=np.exp2, cbrt=np.cbrt, pow=elementwise.power,
            tan=np.tan, asin=np.arcsin, acos=np.arccos, atan=np.arctan, atan2=np.arctan2,
            sinh=np.sinh, cosh=np.cosh, asinh=np.arcsinh, acosh=np.arccosh, atanh=np.arctanh,
            nextafter=np.nextafter, rem=elementwise.rem, polynomial=elementwise.polynomial,
            lt_to=partial(elementwise.compare_totally, compare=np.less),
            le_to=partial(elementwise.compare_totally, compare=np.less_equal)),
    **_each(3, 50, **{name: partial(elementwise.special, name=name) for name in _SPECIAL}),
    **_each(15, 100, threefry2x32=elementwise.threefry),
    **_each(1, 6, concatenate=shapes.concatenate, stack=shapes.stack, tile=shapes.tile,
            pad=shapes.pad, dynamic_update_slice=indexing.dynamic_update,
            iota_2x32_shape=shapes.iota_in_halves,
            argmax=partial(reductions.place_of, find=np.argmax),
            argmin=partial(reductions.place_of, find=np.argmin),
            **{f"reduce_{name}": partial(reductions.reduce, combine=combine)
               for name, combine in (_COMBINE | _LOGIC).items()}),
    **_each(3, 6, **{f"cum{name}": partial(reductions.accumulate, combine=combine)
                     for name, combine in _COMBINE.items()}),
    **_each(0.5, 30, gather=indexing.gather),
    **_each(12, 50, **{f"scatter{name}": partial(indexing.scatter, combine=combine)
                       for name, combine in _SCATTER.items()}),
    **_each(0.3, 12, dot_general=reductions.dot),
    **_each(50, 20, sort=reductions.sort, top_k=reductions.top_k, fft=reductions.fft,
            cholesky=reductions.cholesky, triangular_solve=reductions.triangular_solve),
}
# fmt: on
# Further nanoseconds, for each multiplication in a product and for each index of a gather.
PRODUCT_NS, INDEX_NS = 0.025, 5.0
# Those that broadcast their arguments as NumPy does.
ELEMENTWISE = {name for name, own in OPERATIONS.items() if isinstance(own.function, np.ufunc)}
ELEMENTWISE |= {"clamp", "convert_element_type", "div", "exp", "integer_pow", "log1p", "logistic"}
ELEMENTWISE |= {"polynomial", "pow", "rem", "rsqrt", "select_n", "stop_gradient"}
