"""`program` is `jax.jit` for a function that public calls reach with concrete arguments."""

import functools
import inspect
import types
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar, overload

import jax
import numpy as np

from jaxcop.core.types import is_key, is_placed, is_transformed
from jaxcop.programs import saved
from jaxcop.programs.effort import account_of, current_job, may_interpret, setting
from jaxcop.programs.frames import in_deep_frame
from jaxcop.programs.script import METER, Meter, NeedsCompiler, Script
from jaxcop.programs.translation import SHARED, host_dtype, key_words, on_host, translate

Function = TypeVar("Function", bound=Callable[..., Any])
# A script fuses nothing, so it may need far more than the compiled program.
_MOST_BYTES = 2**28
_CALL_SECONDS = 2e-4
# A cost is a lower bound, and a script that is stopped near its end has run for nothing.
_MARGIN = 1.2


class _Result(NamedTuple):
    shape: tuple[int, ...]
    is_key: bool
    is_weak: bool
    dtype: np.dtype  # on the host

    @classmethod
    def of(cls, aval: Any) -> "_Result":
        if aval.weak_type and aval.shape:  # Only a Python number can carry a weak type back.
            raise NeedsCompiler
        return cls(aval.shape, is_key(aval.dtype), aval.weak_type, host_dtype(aval.dtype))

    def to_device(self, value: Any) -> jax.Array:
        if (value.shape, value.dtype) != (self.shape, self.dtype):
            raise NeedsCompiler
        if self.is_key:
            return jax.random.wrap_key_data(jax.device_put(key_words(value)), impl="threefry2x32")
        # The copy keeps a result from sharing memory with an array of the user's.
        result = jax.device_put(value.item() if self.is_weak else np.array(value))
        if result.dtype != self.dtype:
            raise NeedsCompiler
        return result


class _Interpreted(NamedTuple):
    """A script, with what it takes to call it as the function that it was traced from."""

    script: Script
    layouts: list[_Result]
    structure: Any

    def __call__(self, leaves: Sequence[Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                results = self.script(*(on_host(leaf, jax.typeof(leaf).dtype) for leaf in leaves))
        except (TypeError, ValueError, LookupError) as error:  # NumPy refuses what XLA may not.
            raise NeedsCompiler from error
        return self.structure.unflatten(map(_Result.to_device, self.layouts, results))


class Program:
    """Under a transformation or on an accelerator, this is the jitted function and nothing more."""

    def __init__(self, function: Callable[..., Any], static: Sequence[str] = ()) -> None:
        functools.update_wrapper(self, function)
        names = list(inspect.signature(function).parameters)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._static = {*static, *map(names.index, static)}
        self._jitted = jax.jit(function, static_argnames=static)
        self.trace, self.eval_shape = self._jitted.trace, self._jitted.eval_shape

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else types.MethodType(self, instance)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        results = None if is_transformed() else self.interpret([arguments], 1, keywords)
        return self._jitted(*arguments, **keywords) if results is None else results[0]

    def interpret(
        self,
        calls: Iterable[tuple],
        planned: int,
        keywords: dict[str, Any] | None = None,
        memory: float = _MOST_BYTES,
        mapping: Callable[..., Iterable[Any]] = map,
    ) -> list[Any] | None:
        """The results of `calls`, of one shape, or None if `planned` such calls repay compiling."""
        if not may_interpret():
            return None
        calls, keywords = iter(calls), keywords or {}
        first = next(calls)
        leaves, signature = self._flatten(first, keywords)
        account = account_of(self, signature)
        if account.is_closed or any(map(is_placed, leaves)):
            return None
        try:
            if not account.admits(current_job()):
                raise NeedsCompiler
            made = saved.find_or_make(
                (self._name, signature), lambda: in_deep_frame(self._read, first, keywords)
            )
            cost = made.script.cost
            kept = planned * sum(x.dtype.itemsize * np.prod(x.shape) for x in made.layouts)
            meter = Meter(account.allowance(cost))
            if _MARGIN * planned * (cost.seconds + _CALL_SECONDS) > meter.limit:
                raise NeedsCompiler
            if cost.peak_bytes > min(memory, _MOST_BYTES) or kept > _MOST_BYTES:
                raise NeedsCompiler
            with setting(METER, meter):
                others = (self._flatten(x, keywords)[0] for x in calls)
                results = [made(leaves), *mapping(made, others)]
        except NeedsCompiler:
            account.is_closed = True
            return None
        account.seconds += meter.spent
        return results

    def _flatten(self, arguments: tuple, keywords: dict[str, Any]) -> tuple[list[Any], Any]:
        """The inputs in the program's order, and all that tells one program from another."""
        named = [*enumerate(arguments), *sorted(keywords.items())]
        leaves, structure = jax.tree.flatten([x for name, x in named if name not in self._static])
        fixed = tuple((name, x if name in self._static else None) for name, x in named)
        return leaves, (fixed, structure, tuple(map(_describe, leaves)), jax.enable_x64.value)

    def _read(self, arguments: tuple, keywords: dict[str, Any]) -> _Interpreted:
        traced = self.trace(*arguments, **keywords)
        if len(traced.jaxpr.in_avals) != len(self._flatten(arguments, keywords)[0]):
            raise NeedsCompiler
        layouts = list(map(_Result.of, traced.jaxpr.out_avals))
        return _Interpreted(translate(traced.jaxpr), layouts, traced.out_tree)


def _describe(leaf: Any) -> Any:
    if isinstance(leaf, jax.Array | np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf)


@overload
def program(function: Function, /) -> Function: ...
@overload
def program(*, static: Sequence[str]) -> Callable[[Callable[..., Any]], Program]: ...
def program(function: Any = None, /, *, static: Sequence[str] = ()) -> Any:
    """Decorate a function. The arguments named in `static` are part of the program."""
    decorate = functools.partial(Program, static=static)
    return decorate if function is None else decorate(function)


def shared(function: Callable[..., Any]) -> Any:
    """A program of arrays alone that keeps its own account, even inside an interpreted one.

    So a hot loop that many programs have in common is compiled once for them all.
    """
    SHARED[function.__name__] = made = Program(function)
    return made
