"""A script is a traced program as a list of NumPy calls. It is plain data, so it can be saved."""

import itertools
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np


class NeedsCompiler(Exception):
    """The work cannot be done in NumPy, or has proved too long for it."""


class Meter:
    """Adds up the estimated seconds of the scripts that run. A clock would make results vary."""

    def __init__(self, limit: float) -> None:
        self.limit, self.spent = limit, 0.0

    def add(self, seconds: float) -> None:
        self.spent += seconds
        if self.spent > self.limit:
            raise NeedsCompiler


METER: ContextVar[Meter] = ContextVar("meter")


class Step(NamedTuple):
    function: Callable[..., Any]
    inputs: tuple[int, ...]
    outputs: int | tuple[int, ...]  # several, if the function returns a sequence


class Cost(NamedTuple):
    seconds: float = 0.0  # at least: a `while` counts once, and a branch as its shortest way
    peak_bytes: int = 0
    compiled_steps: int = 0  # what XLA would be given


class Script(NamedTuple):
    """Steps read and write numbered slots. The arguments fill the first, and then the constants."""

    constants: tuple[Any, ...]  # with None for each slot that is yet to be written
    steps: tuple[Step, ...]
    results: tuple[int, ...]
    own_seconds: float  # without the scripts that it calls
    cost: Cost

    def __call__(self, *arguments: Any) -> list[Any]:
        METER.get().add(self.own_seconds)
        slots = [*arguments, *self.constants]
        for function, inputs, outputs in self.steps:
            result = function(*[slots[index] for index in inputs])
            if isinstance(outputs, int):
                slots[outputs] = result
            elif isinstance(result, np.ndarray):  # A newer JAX has given a primitive more results.
                raise NeedsCompiler
            else:
                for index, value in zip(outputs, result, strict=True):
                    slots[index] = value
        return [slots[index] for index in self.results]


def _split(values: Sequence[Any], *sizes: int) -> list[Sequence[Any]]:
    ends = [0, *itertools.accumulate(sizes), len(values)]
    return [values[start:end] for start, end in itertools.pairwise(ends)]


def branch(branches: Sequence[Script], index: Any, *operands: Any) -> list[Any]:
    return branches[min(max(int(index), 0), len(branches) - 1)](*operands)


def loop(test: Script, body: Script, sizes: tuple[int, int], *operands: Any) -> Sequence[Any]:
    """`lax.while_loop`. Under vmap the test is a batch, whose members stop one by one."""
    for_test, for_body, carry = _split(operands, *sizes)
    while (going := test(*for_test, *carry)[0]).any():
        new = body(*for_body, *carry)
        if going.ndim:
            flags = (going.reshape(going.shape + (1,) * (x.ndim - going.ndim)) for x in new)
            new = list(map(np.where, flags, new, carry))
        carry = new
    return carry


def scan(
    body: Script, sizes: tuple[int, int], order: range, stacked: Sequence[tuple], *operands: Any
) -> list[Any]:
    """`lax.scan`, visiting the rows in `order`. `stacked` are the outputs' shapes and dtypes."""
    constants, carry, inputs = _split(operands, *sizes)
    outputs = [np.empty(*layout) for layout in stacked]
    for index in order:
        results = body(*constants, *carry, *[rows[index] for rows in inputs])
        carry = results[: sizes[1]]
        for rows, row in zip(outputs, results[sizes[1] :], strict=True):
            rows[index] = row
    return [*carry, *outputs]


def sum_at_once(body: Script, sizes: tuple[int, int], *operands: Any) -> list[Any]:
    """A `lax.scan` whose elementwise body only adds to its carry, given all its rows together."""
    constants, carry, inputs = _split(operands, *sizes)
    columns = [rows.reshape(-1, *[1] * carry[0].ndim) for rows in inputs]
    terms = body(*constants, *map(np.zeros_like, carry), *columns)
    shape = len(inputs[0]), *carry[0].shape
    sums = (np.broadcast_to(term, shape).sum(axis=0, dtype=term.dtype) for term in terms)
    return list(map(np.add, carry, sums))
