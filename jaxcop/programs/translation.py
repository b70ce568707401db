"""From a traced program to a script."""

import functools
import inspect
import math
import weakref
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal
from jax.extend.random import threefry_prng_impl as threefry

from jaxcop.core.types import is_key
from jaxcop.programs import analysis, script
from jaxcop.programs.analysis import live_steps, step_count
from jaxcop.programs.effort import always_compile
from jaxcop.programs.operations import elementwise
from jaxcop.programs.operations.table import INDEX_NS, OPERATIONS, PRODUCT_NS
from jaxcop.programs.script import Cost, NeedsCompiler, Script, Step

# A key is its two words in one integer, so that arrays of keys are sliced like any others.
KEY = np.dtype(np.uint64)
_KEY_TYPE = f"key<{threefry.tag}>"
_WORD = np.dtype(np.uint32)
# Primitives that only call a program, and the parameter that holds it.
_CALLS = {"jit": "jaxpr", "remat2": "jaxpr", "custom_vmap_call": "call"} | dict.fromkeys(
    ["closed_call", "eval_jaxpr", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"
)
_CALL_SECONDS = 2e-6
# A shared loop over more than this is quicker to compile than to interpret even once.
_MOST_SHARED_ELEMENTS = 2**14
_MOST_TERMS_AT_ONCE = 2**17
# By name, the programs that a script calls in place of reading them. See `program.shared`.
SHARED: dict[str, Any] = {}
_SCRIPTS: weakref.WeakKeyDictionary[Any, Script | None] = weakref.WeakKeyDictionary()


class _Translated(NamedTuple):
    function: Any  # a NumPy function or a script
    own_seconds: float
    inner: Cost = Cost()


@functools.cache
def host_dtype(dtype: Any) -> np.dtype:
    """The dtype that stands for JAX's in a script."""
    if isinstance(dtype, np.dtype) and dtype.kind in "biufc" and dtype != np.float16:
        return dtype
    if str(dtype) == _KEY_TYPE:
        return KEY
    raise NeedsCompiler


def on_host(value: Any, dtype: Any) -> np.ndarray:
    """An argument or a constant that the program takes to have this dtype."""
    if isinstance(value, jax.core.Tracer):
        raise NeedsCompiler
    if (own := host_dtype(dtype)) is KEY and is_key(dtype):
        return _packed(np.asarray(jax.random.key_data(value)))
    return np.asarray(value, own)


def _packed(words: np.ndarray) -> np.ndarray:
    return elementwise.bitcast(words, new_dtype=KEY)


def key_words(keys: np.ndarray) -> np.ndarray:
    return elementwise.bitcast(keys, new_dtype=_WORD)


def _bytes(variable: Any) -> int:
    return math.prod(variable.aval.shape) * host_dtype(variable.aval.dtype).itemsize


def _abstract(step: Any) -> list[jax.ShapeDtypeStruct]:
    inputs = (variable.aval for variable in step.invars)
    return [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in inputs]


def _plain(step: Any) -> _Translated:
    name, sizes = step.primitive.name, [x.aval.size for x in (*step.invars, *step.outvars)]
    if name not in OPERATIONS:
        raise NeedsCompiler
    operation = OPERATIONS[name]
    ns = 1e3 * operation.call_us + operation.element_ns * max(sizes, default=0)
    if name == "gather":
        ns += INDEX_NS * sizes[1]
    elif name == "dot_general":
        summed = step.params["dimension_numbers"][0][0]
        ns += PRODUCT_NS * sizes[2] * math.prod(step.invars[0].aval.shape[k] for k in summed)
    return _Translated(operation.bound(step.params), 1e-9 * ns)


def _call(step: Any) -> _Translated:
    inner, name = step.params[_CALLS[step.primitive.name]], step.params.get("name")
    # Under vmap or grad the name is the same, but the program is not.
    if name in SHARED and _is_traced_from(SHARED[name], step):
        return _Translated(
            partial(_call_shared, name), _CALL_SECONDS, Cost(0, 0, step_count(inner))
        )
    called = translate(inner)
    return _Translated(called, _CALL_SECONDS, called.cost)


def _with_none(shared: Any, arrays: Sequence[Any]) -> list[Any]:
    """Its last arguments may be None, which a traced call leaves out."""
    return [*arrays, *[None] * (len(inspect.signature(shared).parameters) - len(arrays))]


def _is_traced_from(shared: Any, step: Any) -> bool:
    try:
        return shared.trace(*_with_none(shared, _abstract(step))).jaxpr is step.params["jaxpr"]
    except (TypeError, ValueError, AssertionError):
        return False


def _call_shared(name: str, *arguments: Any) -> list[np.ndarray]:
    shared = SHARED[name]
    with always_compile() if arguments[0].size > _MOST_SHARED_ELEMENTS else nullcontext():
        return jax.device_get(jax.tree.leaves(shared(*_with_none(shared, arguments))))


def _on_any_platform(chosen: Script, _: Any, *operands: Any) -> list[Any]:
    return chosen(*operands)


def _branch(step: Any) -> _Translated:
    programs, platforms = step.params["branches"], step.params.get("branches_platforms")
    if platforms is None:
        branches = [translate(program) for program in programs]
        seconds, peaks, sizes = zip(*(branch.cost for branch in branches), strict=True)
        cost = Cost(min(seconds), max(peaks), sum(sizes))
        return _Translated(partial(script.branch, branches), _CALL_SECONDS, cost)
    if platforms[-1] is not None:
        raise NeedsCompiler
    # What is written for an accelerator has few, large steps, and that suits NumPy too.
    chosen = translate(programs[-1])
    on_cpu = next(k for k, names in enumerate(platforms) if names is None or "cpu" in names)
    cost = chosen.cost._replace(compiled_steps=step_count(programs[on_cpu]))
    return _Translated(partial(_on_any_platform, chosen), _CALL_SECONDS, cost)


def _loop(step: Any) -> _Translated:
    test, body = (translate(step.params[f"{part}_jaxpr"]) for part in ("cond", "body"))
    sizes = step.params["cond_nconsts"], step.params["body_nconsts"]
    cost = Cost(*map(sum, zip(test.cost, body.cost, strict=True)))  # type: ignore[arg-type]
    return _Translated(partial(script.loop, test, body, sizes), _CALL_SECONDS, cost)


def _adds_up_small_terms(step: Any, constants: int, carried: int) -> bool:
    """As in a quadrature at a few points, where a call for each node would be most of the cost."""
    body, rows = step.params["jaxpr"], step.invars[constants + carried :]
    shapes = {x.aval.shape for x in step.outvars}
    return (
        len(shapes) == 1
        and 0 < step.params["length"] * step.outvars[0].aval.size <= _MOST_TERMS_AT_ONCE
        and {x.aval.ndim for x in rows} == {1}
        and analysis.only_adds_up(getattr(body, "jaxpr", body), constants, carried)
        and analysis.is_elementwise(body)
    )


def _scan(step: Any) -> _Translated:
    given, body = step.params, translate(step.params["jaxpr"])
    if "ft_in" in given:  # since JAX 0.11
        constants, carried = map(len, given["ft_in"].unpack()[:2])
    else:
        constants, carried = given["num_consts"], given["num_carry"]
    order = range(given["length"])[:: -1 if given["reverse"] else 1]
    stacked = [(x.aval.shape, host_dtype(x.aval.dtype)) for x in step.outvars[carried:]]
    if len(body.results) != len(step.outvars):
        raise NeedsCompiler
    if _adds_up_small_terms(step, constants, carried):
        function = partial(script.sum_at_once, body, (constants, carried))
        elements = len(order) * step.outvars[0].aval.size
        return _Translated(function, 1e-9 * elements * body.cost.compiled_steps, body.cost)
    function = partial(script.scan, body, (constants, carried), order, stacked)
    cost = body.cost._replace(seconds=len(order) * body.cost.seconds)
    return _Translated(function, (1 + len(order)) * _CALL_SECONDS, cost)


def _expanded(step: Any) -> _Translated:
    """A primitive that JAX itself rewrites in simpler ones."""
    rewritten = jax.jit(partial(step.primitive.bind, **step.params)).trace(*_abstract(step)).lojax
    called = translate(rewritten.jaxpr)
    return _Translated(called, _CALL_SECONDS, called.cost)


def _on_words(called: Script, takes_key: bool, gives_key: bool, first: Any, *rest: Any) -> Any:
    (result,) = called(key_words(first) if takes_key else first, *rest)
    return _packed(result) if gives_key else result


def _as_several(function: Callable[..., Any], *arguments: Any) -> list[Any]:
    return [function(*arguments)]


def _random(step: Any) -> _Translated:
    """JAX's own functions of a key's words are traced, so the draws are its own."""
    given, inputs, name = step.params, _abstract(step), step.primitive.name
    if given.get("num_streams", 1) != 1:
        raise NeedsCompiler
    function: Any = {
        "random_seed": threefry.seed,
        "random_fold_in": threefry.fold_in,
        "random_split": lambda words: threefry.split(words, given["shape"]),
        "random_bits": lambda words: threefry.random_bits(
            words, given["bit_width"], given["shape"]
        ),
    }[name]
    for _ in range(max(x.ndim for x in inputs)):
        function = jax.vmap(function, [0 if x.ndim else None for x in inputs])
    if len({x.shape for x in inputs if x.ndim}) > 1:
        raise NeedsCompiler
    if takes_key := name != "random_seed":
        inputs[0] = jax.ShapeDtypeStruct((*inputs[0].shape, 2), _WORD)
    called = translate(jax.make_jaxpr(function)(*inputs))
    wrapped = partial(_on_words, called, takes_key, name != "random_bits")
    if step.primitive.multiple_results:  # random_bits, since JAX 0.12
        wrapped = partial(_as_several, wrapped)
    return _Translated(wrapped, _CALL_SECONDS, called.cost._replace(compiled_steps=50))


_RULES: dict[str, Callable[[Any], _Translated]] = {
    **dict.fromkeys(_CALLS, _call),
    **dict.fromkeys(["random_seed", "random_fold_in", "random_split", "random_bits"], _random),
    "random_wrap": lambda _: _Translated(_packed, _CALL_SECONDS),
    "random_unwrap": lambda _: _Translated(key_words, _CALL_SECONDS),
    "platform_index": lambda step: _Translated(
        partial(np.int32, len(step.params["platforms"]) - 1), _CALL_SECONDS
    ),
    "cond": _branch,
    "while": _loop,
    "scan": _scan,
    "call_hi_primitive": _expanded,
}


def _translate(closed: Any) -> Script:
    program = getattr(closed, "jaxpr", closed)
    if program.effects:
        raise NeedsCompiler
    slots = {variable: index for index, variable in enumerate(program.invars)}
    first, constants, free = len(slots), list[Any](), list[int]()

    def new_slot(value: Any = None) -> int:
        constants.append(value)
        return first + len(constants) - 1

    def read(atom: Any) -> int:
        is_literal = isinstance(atom, Literal)
        return new_slot(on_host(atom.val, atom.aval.dtype)) if is_literal else slots[atom]

    for variable, value in zip(program.constvars, getattr(closed, "consts", ()), strict=True):
        slots[variable] = new_slot(on_host(value, variable.aval.dtype))
    steps, held, needless = [], dict[Any, int](), analysis.needless_broadcasts(program)
    own_seconds = inner_seconds = 0.0
    alive = peak = size = 0
    for step, finished in live_steps(program):
        if step.outvars[0] in needless:
            function, seconds, inner = _Translated(elementwise.identity, 0.0)
        else:
            function, seconds, inner = _RULES.get(step.primitive.name, _plain)(step)
        inputs = tuple(map(read, step.invars))
        # A slot that is written again lets go of its array.
        free += [slots[variable] for variable in finished]
        outputs = tuple(free.pop() if free else new_slot() for _ in step.outvars)
        slots.update(zip(step.outvars, outputs, strict=True))
        steps.append(
            Step(function, inputs, outputs if step.primitive.multiple_results else outputs[0])
        )

        is_view = step.primitive.name == "broadcast_in_dim"
        made = {variable: 0 if is_view else _bytes(variable) for variable in step.outvars}
        peak = max(peak, alive + max(sum(made.values()), inner.peak_bytes))
        alive += sum(made.values()) - sum(held.pop(variable, 0) for variable in finished)
        held |= made
        own_seconds, inner_seconds = own_seconds + seconds, inner_seconds + inner.seconds
        size += inner.compiled_steps or 1
    results = tuple(map(read, program.outvars))
    cost = Cost(own_seconds + inner_seconds, peak, size)
    return Script(tuple(constants), tuple(steps), results, own_seconds + _CALL_SECONDS, cost)


def translate(program: Any) -> Script:
    """The script of a jaxpr.

    Raises:
        NeedsCompiler: if it has a primitive, a parameter or a dtype that is not known here.
    """
    if program not in _SCRIPTS:
        try:
            _SCRIPTS[program] = _translate(program)
        except (NeedsCompiler, LookupError, AttributeError):  # JAX may have changed its jaxprs.
            _SCRIPTS[program] = None
    if (found := _SCRIPTS[program]) is None:
        raise NeedsCompiler
    return found
