"""The kernel launches and flops of one run of a compiled program, on one device."""

import functools
import math
from typing import NamedTuple, Self

from experiments.gpu import hlo
from experiments.gpu.hlo import Instruction

# A loop is open if its length is decided as it runs, as by a solver's convergence.
OPEN_LOOP_TRIPS = 100
# The trips of every open loop, or of the outermost ones and then of those inside them.
Trips = int | tuple[int, ...]
# A `jax.named_scope` of this and a number gives the trips of the outermost loops inside it.
TRIPS_SCOPE = "trips_"

_LAUNCH_NOTHING = {
    *("parameter", "constant", "tuple", "get-tuple-element", "bitcast"),
    *("after-all", "add-dependency", "opt-barrier"),
}
_ONE_FLOP_AN_ELEMENT = {
    *("add", "subtract", "multiply", "divide", "remainder", "negate", "abs", "maximum", "minimum"),
    *("power", "sqrt", "rsqrt", "cbrt", "exponential", "exponential-minus-one", "log"),
    *("log-plus-one", "logistic", "erf", "sine", "cosine", "tan", "atan2", "asin", "acos"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
}


class Cost(NamedTuple):
    """`assumed` is how many of the launches are in open loops, whose trips are not known."""

    launches: int = 0
    flops: int = 0
    assumed: int = 0

    @classmethod
    def total(cls, costs: list[Self]) -> Self:
        return cls(*map(sum, zip(*costs, strict=True)))

    def times(self, trips: int) -> "Cost":
        return Cost(*(trips * part for part in self))


def _flops(step: Instruction) -> int:
    if not step.shape.dtype.startswith(("f", "bf", "c")):
        return 0
    # Both XLA's own product and a call of cuBLAS name these, each in its own syntax.
    summed = step.attribute(r"lhs_contracting_dim\w+\W?[=:][{\[]([^}\]]*)")
    if step.opcode == "dot" or (step.opcode == "custom-call" and summed is not None):
        depth = math.prod(step.operands[0].sides[axis] for axis in hlo.integers(summed))
        return 2 * step.shape.size * depth
    if step.opcode == "reduce":
        return step.operands[0].size
    if step.opcode == "reduce-window":
        return step.shape.size * math.prod(hlo.integers(step.attribute(r"\{size=([\dx]+)")))
    if step.opcode == "scatter":
        return step.operands[-1].size
    return step.shape.size if step.opcode in _ONE_FLOP_AN_ELEMENT else 0


def _trips(loop: Instruction) -> int | None:
    known = loop.attribute(r'"known_trip_count":\{"n":"(\d+)"')
    declared = loop.attribute(rf'op_name="[^"]*\b{TRIPS_SCOPE}(\d+)/(?:(?!while/)[^"])*while"')
    trips = known or declared
    return None if trips is None else int(trips)


def count(text: str, open_trips: Trips = OPEN_LOOP_TRIPS) -> Cost:
    """The cost of optimised HLO. A sort or a library call is one launch, though it may be a few."""
    module, by_depth = hlo.parse(text), (open_trips,) if isinstance(open_trips, int) else open_trips

    @functools.cache
    def of_computation(name: str, depth: int) -> Cost:
        return Cost.total([of_instruction(step, depth) for step in module.computations[name]])

    def of_called(step: Instruction, depth: int, *roles: str) -> list[Cost]:
        return [of_computation(name, depth) for name in step.called(*roles)]

    def of_loop(loop: Instruction, depth: int) -> Cost:
        if (trips := _trips(loop)) is not None:
            return of_called(loop, depth, "body")[0].times(trips)
        inside = of_called(loop, min(depth + 1, len(by_depth) - 1), "body", "condition")
        cost = Cost.total(inside).times(by_depth[depth])
        return cost._replace(assumed=cost.launches)

    def of_instruction(step: Instruction, depth: int) -> Cost:
        if step.opcode == "while":
            return of_loop(step, depth)
        if step.opcode == "conditional":
            roles = "branch_computations", "true_computation", "false_computation"
            sides = of_called(step, depth, *roles)
            return max(sides)._replace(flops=max(side.flops for side in sides))
        if step.opcode in ("call", "async-start"):
            return Cost.total(of_called(step, depth, "to_apply", "calls"))
        if step.opcode == "fusion":
            return Cost(1, of_called(step, depth, "calls")[0].flops)
        if step.opcode in _LAUNCH_NOTHING or step.opcode.endswith(("-done", "async-update")):
            return Cost()
        return Cost(1, _flops(step))

    return of_computation(module.entry, 0)
