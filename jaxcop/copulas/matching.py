"""The value of one parameter at which a family has a given Kendall's tau or Spearman's rho."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.copulas.parameters import Parameter
from jaxcop.numerics.elementary import by_precision, clamp, moved, sign_of
from jaxcop.numerics.roots import bracketed_newton

MEASURES = ("tau", "rho")
# Where a family reaches perfect dependence only in the limit, estimates of tau stop here.
# Beyond it a correlation would be within a few float32 steps of 1.
LARGEST_TAU = 0.999
# A measure this near its target has reached it, though only at a limit of the search.
_REACHED = 1e-5


def measure_of(copula: Copula, measure: str) -> Array:
    return copula.tau() if measure == "tau" else copula.spearman_rho()


def leading(parameters: Mapping[str, Parameter]) -> str:
    """The one of these that tau or rho sets."""
    return max(parameters, key=lambda name: parameters[name].leads)


def follows_from_tau(copula: Any, name: str) -> bool:
    """Whether a formula gives this parameter from tau, whatever the others are."""
    return copula._invert_tau is not None and name == next(iter(copula.declared_parameters()))


@jax.jit(static_argnums=0)
def _inverted(kind: Any, tau: Array) -> Array:
    """A solver is slow to trace, and a fit calls this one three times."""
    return kind._invert_tau(tau)


def parameter_limits(copula: Any, name: str, dtype: DTypeLike) -> Array:
    """The least and the greatest value that a fit may give."""
    if not follows_from_tau(copula, name):
        return jnp.asarray(copula.declared_parameters()[name].search, dtype)
    ends = (jnp.asarray(end, dtype) for end in copula.tau_limits())
    return jnp.stack([_inverted(type(copula), end) for end in ends])


def matching(
    copula: Any, name: str, measure: str, target: Array, largest: float = LARGEST_TAU
) -> tuple[Array, Array]:
    """The value of `name` that comes nearest to `target`, and whether that is out of reach."""
    if measure == "tau" and follows_from_tau(copula, name):
        low, high = copula.tau_limits(largest)
        return _inverted(type(copula), clamp(target, low, high)), (target < low) | (target > high)
    return _solved(copula._like(target), name, measure, target)


@jax.jit(static_argnums=(1, 2))
def _solved(copula: Any, name: str, measure: str, target: Array) -> tuple[Array, Array]:
    """The unknown is tau, if the parameter follows from it, and otherwise its asinh."""
    shape = jnp.broadcast_shapes(target.shape, *(x.shape for x in jax.tree.leaves(copula)))
    own, is_tau = copula.declared_parameters()[name], follows_from_tau(copula, name)
    limits = jnp.asarray(copula.tau_limits() if is_tau else own.search, target.dtype)
    ends = limits if is_tau else jnp.arcsinh(limits)

    def value_at(x: Array) -> Array:
        if is_tau:
            return _inverted(type(copula), x)
        # Rounding must not take it out of its range, nor leave it just short of an end.
        value = jnp.where(x <= ends[0], limits[0], jnp.where(x >= ends[1], limits[1], jnp.sinh(x)))
        return moved(jnp.sinh(x), clamp(value, *limits))

    def gap(x: Array) -> Array:
        return measure_of(dataclasses.replace(copula, **{name: value_at(x)}), measure) - target

    start = 0.7 * target if is_tau else jnp.arcsinh(jnp.asarray(own.start, target.dtype))
    start, sign = jnp.broadcast_to(start, shape), jnp.ones(shape, target.dtype)
    if copula._is_custom:  # In the built-in families, dependence grows with every parameter.
        sign = lax.stop_gradient(sign_of(jax.jvp(gap, (start,), (sign,))[1]))
    noise = by_precision(target.dtype, 2, 8) * jnp.finfo(target.dtype).eps
    root, miss = bracketed_newton(lambda x: sign * gap(x), start, ends[0], ends[1], noise)
    beyond = ~((ends[0] < root) & (root < ends[1]) | (jnp.abs(miss) <= _REACHED))
    return value_at(jnp.where(beyond, lax.stop_gradient(root), root)), beyond


@jax.jit(static_argnames=["name"])
def with_tau(copula: Any, name: str, tau: Array) -> tuple[Array, Array]:
    """`matching`, as far towards perfect dependence as the dtype allows."""
    value, beyond = matching(copula, name, "tau", tau, 1 - float(jnp.finfo(tau.dtype).epsneg))
    return value, beyond & (not follows_from_tau(copula, name))
