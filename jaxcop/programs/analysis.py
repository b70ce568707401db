"""Which steps of a traced program can be left out, or done for many rows at once."""

from collections import defaultdict
from typing import Any

from jax.extend.core import Literal, jaxprs_in_params

from jaxcop.programs.operations.table import ELEMENTWISE


def step_count(program: Any) -> int:
    steps = getattr(program, "jaxpr", program).eqns
    return sum(1 + sum(map(step_count, jaxprs_in_params(step.params))) for step in steps)


def live_steps(program: Any) -> list[tuple[Any, list[Any]]]:
    """The steps that the results depend on, each with the variables that it is last to read."""
    needed, steps = {x for x in program.outvars if not isinstance(x, Literal)}, []
    for step in reversed(program.eqns):
        if not needed.isdisjoint(step.outvars):
            inputs = dict.fromkeys(x for x in step.invars if not isinstance(x, Literal))
            steps.append((step, [x for x in inputs if x not in needed]))
            needed.update(inputs)
    return steps[::-1]


def needless_broadcasts(program: Any) -> set[Any]:
    """The results of broadcasting a scalar that NumPy would broadcast by itself at each use."""
    filled = {
        step.outvars[0]
        for step in program.eqns
        if step.primitive.name == "broadcast_in_dim" and not step.invars[0].aval.shape
    }
    needless = filled.difference(x for x in program.outvars if not isinstance(x, Literal))
    for step in program.eqns if needless else ():
        inputs = {x for x in step.invars if not isinstance(x, Literal)}
        shapes = (x.aval.shape for x in inputs - filled)
        if step.primitive.name not in ELEMENTWISE or step.outvars[0].aval.shape not in shapes:
            needless -= inputs
    return needless


def is_elementwise(program: Any) -> bool:
    """Whether its script also takes arguments with a further leading axis, or with fewer axes."""
    program = getattr(program, "jaxpr", program)
    needless = needless_broadcasts(program)
    return all(
        is_elementwise(step.params["jaxpr"])
        if step.primitive.name == "jit"
        else step.primitive.name in ELEMENTWISE or step.outvars[0] in needless
        for step, _ in live_steps(program)
    )


def only_adds_up(body: Any, constants: int, carried: int) -> bool:
    """Whether a loop's body does nothing with what it carries but add a term to each."""
    readers = defaultdict(list)
    for step in body.eqns:
        for variable in step.invars:
            readers[id(variable)].append(step)
    sums = zip(body.invars[constants : constants + carried], body.outvars, strict=False)
    return len(set(map(id, body.outvars))) == len(body.outvars) == carried and all(
        len(readers[id(before)]) == 1
        and readers[id(before)][0].primitive.name in ("add", "add_any")
        and readers[id(before)][0].outvars[0] is after
        and not readers[id(after)]
        for before, after in sums
    )
