"""Checks that a user's formula defines a copula, and that its precision can evaluate it.

They run in float64 on a grid, so a fault between its points can get through.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import as_array
from jaxcop.numerics.plane import cell_masses

_TAIL = np.geomspace(1e-4, 0.02, 6)[:-1]
AXIS = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 49), 1 - _TAIL[::-1]])
TOLERANCE, NEAR_AN_END = 1e-7, 1e-9
_PROBES = np.array([1e-3, 0.01, 0.11, 0.32, 0.53, 0.74, 0.9, 0.99, 0.999])
# The largest jump of a conditional, and the largest error in float32, that pass without a warning.
_JUMP, _FLOAT32_ERROR = 0.02, 5e-3


@pytree_dataclass
class Fault:
    """A condition fails at those of the `places` where `excess` is positive."""

    text: str = static()
    excess: Array
    places: tuple[Array, ...]


def undefined(name: str, values: Array, *places: Array) -> Fault:
    """Overflow in the tails is no fault, so only the middle counts."""
    is_central = functools.reduce(jnp.logical_and, (jnp.abs(x - 0.5) < 0.2 for x in places))
    return Fault(
        f"{name} overflows or is undefined", (is_central & ~jnp.isfinite(values)) * 1.0, places
    )


def distribution_faults(cdf: Callable[[Array, Array], Array], exchangeable: bool) -> list[Fault]:
    axis = jnp.asarray(AXIS)
    u, v = jnp.broadcast_arrays(axis[:, None], axis[None])
    top = jnp.full_like(axis, 1 - NEAR_AN_END)
    # A power that overflows turns C into 0, which shows in the margins.
    first, second = (jnp.where(x == 0, jnp.nan, x) for x in (cdf(axis, top), cdf(top, axis)))
    values = cdf(u, v) + 0 * first[:, None] * second[None]
    masses = cell_masses(values)
    bounds = jnp.maximum(values - jnp.minimum(u, v), jnp.maximum(u + v - 1, 0) - values)
    faults = [
        undefined("C", values, u, v),
        Fault("C(u, 1) is not u", jnp.abs(first - axis) - TOLERANCE, (axis, top)),
        Fault("C(1, v) is not v", jnp.abs(second - axis) - TOLERANCE, (top, axis)),
        Fault("a rectangle has negative mass", -masses - 1e-11, (u[1:, 1:], v[1:, 1:])),
        Fault("C is outside the Fréchet bounds", bounds - TOLERANCE, (u, v)),
    ]
    if exchangeable:
        text = "C(u, v) is not C(v, u), as exchangeable=True says,"
        faults.append(Fault(text, jnp.abs(values - values.T) - TOLERANCE, (u, v)))
    return faults


@jax.jit
def _faults_of(copula: Any) -> list[Fault]:
    return copula._faults()


def _first_fault(copula: Any, skip: int = 0) -> str | None:
    """In words. The first of a family's faults is that its formula gives no number."""
    try:
        faults = jax.device_get(_faults_of(copula))
    except jax.errors.JAXTypeError as error:
        name = f"{type(copula).__name__}.{copula._definition}"
        advice = "use jax.numpy in place of NumPy or math, and jnp.where in place of if"
        raise TypeError(f"JAX cannot trace {name}; {advice}") from error
    for fault in faults[skip:]:
        excess = np.where(np.isfinite(fault.excess), fault.excess, 0).ravel()
        if excess.max() > 0:
            place = ", ".join(f"{np.ravel(x)[excess.argmax()]:.4g}" for x in fault.places)
            return f"{fault.text} at {place if len(fault.places) == 1 else f'({place})'}"
    return None


@jax.jit
def _probe(copula: Any, axis: Array) -> Array:
    u, v = axis[:, None], axis[None] ** 1.02
    density = jax.nn.sigmoid(copula._logpdf(u, v))  # c / (1 + c), which is bounded too
    return jnp.stack([copula._cdf(u, v), copula._conditional(u, v), density])


@jax.jit
def _largest_jump(copula: Any) -> Array:
    """A probability that no v gives lies in a jump of the conditional."""
    u, p = jnp.asarray(_PROBES[2:-2, None]), jnp.asarray(AXIS[None])
    return jnp.nanmax(jnp.abs(copula._conditional(u, copula._conditional_inverse(u, p)) - p))


def _unchecked(kind: Any, values: dict[str, Any]) -> Any:
    copula = object.__new__(kind)
    fixed = {x.name: x.default for x in dataclasses.fields(kind)}
    vars(copula).update(fixed | {name: as_array(x, jnp.float64) for name, x in values.items()})
    return copula


@functools.cache
def _check_family(kind: Any) -> None:
    """At the parameters' starts, and with each in turn at the ends of its search."""
    declared = kind.declared_parameters()
    starts = {name: own.start for name, own in declared.items()}
    if fault := _first_fault(member := _unchecked(kind, starts)):
        raise ValueError(f"{member!r} is not a copula: {fault}")
    for name, end in ((name, end) for name, own in declared.items() for end in own.search):
        if fault := _first_fault(extreme := _unchecked(kind, starts | {name: end}), skip=1):
            advice = f"narrow the range or the search that {name} declares"
            raise ValueError(f"{extreme!r} is not a copula: {fault}; {advice}")
    if float(_largest_jump(member)) > _JUMP:
        check.warn(
            f"{kind.__name__} puts mass on a curve. Its density leaves that out, so do not rely on "
            "its likelihood or on gradients of its samples; fit it by tau or rho."
        )


def _members(copula: Any) -> list[Any]:
    """Of a batch, those with the least and the greatest value of each parameter."""
    leaves, structure = jax.tree.leaves(copula), jax.tree.structure(copula)
    columns = [np.ravel(x) for x in np.broadcast_arrays(*leaves)]
    ends = itertools.chain.from_iterable((x.argmin(), x.argmax()) for x in columns if x.size)
    chosen = sorted(set(ends)) if columns else [0]
    return [
        jax.tree.unflatten(structure, [as_array(x[i], x.dtype) for x in columns]) for i in chosen
    ]


def _check_float32(member: Any, double: Any) -> None:
    single = np.asarray(_probe(member, as_array(_PROBES, jnp.float32)))
    error = np.abs(single - np.asarray(_probe(double, as_array(_PROBES, jnp.float64)))).max()
    if not error <= _FLOAT32_ERROR:
        outcome = "overflows" if np.isnan(error) else f"is off by {error:.1g}"
        check.warn(
            f"In float32, the formula of {member!r} {outcome}. Write it with jnp.expm1 and "
            'jnp.log1p, or use jax.config.update("jax_enable_x64", True).'
        )


def check_member(copula: Any) -> None:
    """The family once, and then this member if it is concrete."""
    is_single = copula.sample_dtype == jnp.float32
    with jax.core.eval_context(), jax.enable_x64(True):
        _check_family(copula.__class__)
        for member in _members(copula) if is_concrete(copula) else ():
            if fault := _first_fault(
                double := jax.tree.map(lambda x: as_array(x, jnp.float64), member)
            ):
                raise ValueError(f"{member!r} is not a copula: {fault}")
            if is_single:
                _check_float32(member, double)
