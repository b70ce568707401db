"""A digest of what a traced program computes, whatever its functions and variables are called."""

import hashlib
import json
import re
import weakref
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal

from jaxcop.core.types import is_key

_DIGITS = 32
_ADDRESS = re.compile(r" at 0x\w+")
# Their other parameters are rules for derivatives, which have no part in the value.
_CUSTOM_DERIVATIVES = "custom_jvp_call", "custom_vjp_call"
_PRINTING = "debug_print", "debug_callback"
_CALLS_OUT = re.compile("callback|ffi_call")


class ProgramDigest(NamedTuple):
    text: str
    is_whole: bool  # False if it calls code that a trace does not show, as a callback does


# Programs share the traces of the jitted functions that they call.
_DIGESTS: weakref.WeakKeyDictionary[Jaxpr, ProgramDigest] = weakref.WeakKeyDictionary()


def digest(*values: Any) -> str:
    """Of JSON values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:_DIGITS]


def as_numpy(leaf: Any) -> np.ndarray:
    holds_keys = isinstance(leaf, jax.Array) and is_key(leaf.dtype)
    return np.asarray(jax.random.key_data(leaf) if holds_keys else leaf)


def array_digest(value: Any) -> str:
    """Of every bit. One that is being traced is an input of the enclosing program."""
    if isinstance(value, jax.core.Tracer):
        return str(jax.typeof(value))
    with jax.core.eval_context():
        array = as_numpy(value)
    return digest(str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest())


def _describe(value: Any, inner: list[ProgramDigest]) -> Any:
    """A step's parameter as JSON. The programs in it are added to `inner`."""
    if hasattr(value, "eqns"):
        inner.append(program_digest(value))
        return inner[-1].text
    if isinstance(value, np.ndarray | jax.Array):
        return array_digest(value)
    if isinstance(value, tuple | list):
        return [_describe(item, inner) for item in value]
    return _ADDRESS.sub("", str(value))


def _parameters(step: JaxprEqn) -> dict[str, Any]:
    if step.primitive.name in _CUSTOM_DERIVATIVES:
        return {"call_jaxpr": step.params["call_jaxpr"]}
    return {name: value for name, value in step.params.items() if name != "name"}


def program_digest(program: Any) -> ProgramDigest:
    """Of a jaxpr's steps, and of the constants that it holds."""
    if program in _DIGESTS:
        return _DIGESTS[program]
    places: dict[Any, int] = {}

    def name(variable: Any) -> Any:
        if isinstance(variable, Literal):
            return str(variable.aval), array_digest(variable.val)
        if variable in places:
            return places[variable]
        places[variable] = len(places)
        return str(variable.aval)

    inner: list[ProgramDigest] = []
    lines: list[Any] = [[*map(name, [*program.constvars, *program.invars])]]
    lines.append([*map(array_digest, getattr(program, "consts", ()))])
    steps = [step for step in program.eqns if step.primitive.name not in _PRINTING]
    for step in steps:
        parameters = {key: _describe(value, inner) for key, value in _parameters(step).items()}
        variables = [*map(name, step.invars)], [*map(name, step.outvars)]
        lines.append([step.primitive.name, parameters, *variables, str(step.ctx)])
    calls_out = any(_CALLS_OUT.search(step.primitive.name) for step in steps)
    is_whole = not calls_out and all(each.is_whole for each in inner)
    _DIGESTS[program] = ProgramDigest(digest(lines, [*map(name, program.outvars)]), is_whole)
    return _DIGESTS[program]
