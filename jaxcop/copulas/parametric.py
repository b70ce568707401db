"""What the parametric families share: parameter checks, edges, and the inversion of tau."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula, interior, with_exact_edges
from jaxcop.core.checks import as_float, check_values, is_concrete

# Where a family reaches perfect dependence only in the limit, estimates of tau stop here.
# Beyond it a correlation would be within a few float32 steps of 1.
LARGEST_TAU = 0.999


def as_parameter(name: str, value: Any, valid: Callable[[np.ndarray], Any], allowed: str) -> Array:
    """`value` as a float array, checked both as given and as rounded to that array's dtype."""
    check_values(name, value, lambda x: valid(x) & np.isfinite(x), allowed)
    if is_concrete(value) and np.asarray(value).dtype.kind != "f":
        value = np.asarray(value, dtype=float)
    array = as_float(value)
    check_values(name, array, lambda x: valid(x) & np.isfinite(x), f"{allowed} in {array.dtype}")
    return array


def describe(value: Any) -> str:
    """A parameter or a result in a few characters, even if traced or batched."""
    if is_concrete(value) and isinstance(value, jax.Array | np.ndarray | np.generic | float | int):
        return f"{float(value):.6g}" if np.ndim(value) == 0 else f"<array {np.shape(value)}>"
    return "<traced>"


class Parametric(Copula):
    """An exchangeable family whose first field, if it has one, sets the strength of dependence.

    Subclasses write the `_interior` methods, which never see 0 or 1, and whose parameters have
    the dtype of the points.
    """

    # The attainable values of Kendall's tau. -1 and 1 are never included; other ends are.
    _tau_range: ClassVar[tuple[float, float]] = (-1.0, 1.0)

    def __init_subclass__(cls) -> None:
        # A dataclass replaces an inherited repr, but keeps one that the class itself holds.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    @abc.abstractmethod
    def _interior_cdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _interior_logpdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _interior_conditional(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _interior_inverse(self, u: Array, p: Array) -> Array: ...

    @abc.abstractmethod
    def _tau(self) -> Array: ...

    @staticmethod
    @abc.abstractmethod
    def _invert_tau(tau: Array) -> Array:
        """The dependence parameter, elementwise for `tau` in range."""

    def _scores(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The work on interior points that does not depend on the dependence parameter."""
        return u, v

    def _score_logpdf(self, x: Array, y: Array) -> Array:
        return self._interior_logpdf(x, y)

    def _set(self, name: str, valid: Callable[[np.ndarray], Any], allowed: str) -> None:
        label = f"{type(self).__name__}'s {name}"
        object.__setattr__(self, name, as_parameter(label, getattr(self, name), valid, allowed))

    def _like(self, u: Array) -> Self:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, u.dtype), self)

    def _check_single(self) -> None:
        if any(jnp.ndim(leaf) for leaf in jax.tree.leaves(self)):
            raise ValueError(
                f"this {type(self).__name__} holds an array of parameters; evaluate it with "
                "jax.vmap, as in jax.vmap(lambda copula: copula.cdf(at))(copulas)"
            )

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(self._like(u)._interior_cdf(interior(u), interior(v)), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._like(u)._interior_logpdf(interior(u), interior(v))

    def _conditional(self, u: Array, v: Array) -> Array:
        return _fix_ends(self._like(u)._interior_conditional(interior(u), interior(v)), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return _fix_ends(self._like(u)._interior_inverse(interior(u), interior(p)), p)

    def _transposed(self) -> Self:
        return self

    def tau(self) -> Array:
        """Kendall's tau, 4 E[C(U, V)] - 1, in the shape of the parameter."""
        return _tau(self)

    def tail_dependence(self) -> tuple[Array, Array]:
        """The limits of C(t, t) / t at 0 and of (1 - 2t + C(t, t)) / (1 - t) at 1."""
        zero = jnp.zeros_like(self.tau())
        return zero, zero

    @classmethod
    def from_tau(cls, tau: Any) -> Self:
        """The member of the family with this Kendall's tau.

        A `tau` out of the family's range is an error; under jit it goes to the nearer end.

        Example:
            >>> jc.Clayton.from_tau(0.5)
            Clayton(theta=2)
        """
        return cls(cls._parameter_from_tau(tau))  # type: ignore[call-arg]

    @classmethod
    def _parameter_from_tau(cls, tau: Any) -> Array:
        low, high = cls._tau_range
        opening, closing = "(" if low == -1 else "[", ")" if high == 1 else "]"
        allowed = f"in {opening}{low:.4g}, {high:.4g}{closing} for {cls.__name__}"
        if low == 0:
            allowed += " (rotate it by 90 degrees for negative dependence)"
        slack = 1e-7  # An end of the range may have been rounded to float32.
        tau = as_parameter(
            "tau", tau, lambda x: (x >= low - slack) & (x <= high + slack) & (abs(x) < 1), allowed
        )
        return _parameter_from_tau(cls, tau)

    @classmethod
    def _tau_limits(cls) -> tuple[float, float]:
        """The closed range to which estimates of tau are clamped."""
        return max(cls._tau_range[0], -LARGEST_TAU), min(cls._tau_range[1], LARGEST_TAU)

    def __repr__(self) -> str:
        names = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        parameters = ", ".join(f"{name}={describe(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({parameters})"


def clamp(x: Array, low: Any, high: Any) -> Array:
    """Like `clip`, which would halve the derivative at an end, such as independence."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))


def _fix_ends(probability: Array, argument: Array) -> Array:
    return jnp.where(argument <= 0, 0, jnp.where(argument >= 1, 1, clamp(probability, 0, 1)))


@jax.jit
def _tau(copula: Parametric) -> Array:
    return copula._tau()


@functools.partial(jax.jit, static_argnums=0)
def _parameter_from_tau(family: type[Parametric], tau: Array) -> Array:
    (low, high), nearly_one = family._tau_range, 1 - float(jnp.finfo(tau.dtype).epsneg)
    return family._invert_tau(clamp(tau, max(low, -nearly_one), min(high, nearly_one)))
