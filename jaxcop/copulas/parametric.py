"""What the parametric families share: declared parameters, edges, and the inversion of tau."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula, fix_ends, interior, with_exact_edges
from jaxcop.copulas.parameters import Parameter, as_parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, is_concrete
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.roots import bisect
from jaxcop.programs.program import program

# Where a family reaches perfect dependence only in the limit, estimates of tau stop here.
# Beyond it a correlation would be within a few float32 steps of 1.
_LARGEST_TAU = 0.999
# Shortcuts hold for the formulas beside which they were written, so new formulas inherit none.
_SHORTCUTS = {
    "_interior_cdf": ("_exchangeable", "cdf_at_indices", "_sample", "sample_for_ranks"),
    "_interior_logpdf": ("logpdf_in_first",),
    "_interior_conditional": ("_interior_inverse",),
    "_tau": ("_invert_tau",),
}


@pytree_dataclass
class Parametric(Copula):
    """A `pytree_dataclass` whose fields are `Parameter`s. Tau is monotone in the first.

    Subclasses write `_tau` and the `_interior` methods, which never see 0 or 1, and whose
    parameters have the dtype of the points. They may say `exchangeable=True` beside their base.
    """

    # The attainable values of Kendall's tau. -1 and 1 are never included; other ends are.
    _tau_range: ClassVar[tuple[float, float]] = (-1.0, 1.0)
    # The first parameter as a function of tau, if tau depends on no other.
    _invert_tau: ClassVar[Any] = None
    _exchangeable: ClassVar[bool] = False

    def __init_subclass__(cls, exchangeable: bool = False) -> None:
        # A dataclass replaces an inherited repr, but keeps one that the class itself holds.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        for formula in _SHORTCUTS.keys() & vars(cls).keys():
            for name in _SHORTCUTS[formula] - vars(cls).keys():
                setattr(cls, name, getattr(Parametric, name))
        cls._exchangeable |= exchangeable

    def __post_init__(self) -> None:
        for name, parameter in self.declared_parameters().items():
            value = parameter.checked(f"{type(self).__name__}'s {name}", getattr(self, name))
            object.__setattr__(self, name, value)

    @abc.abstractmethod
    def _interior_cdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _interior_logpdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _interior_conditional(self, u: Array, v: Array) -> Array: ...

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        return super()._conditional_inverse(u, p)

    @abc.abstractmethod
    def _tau(self) -> Array: ...

    def _like(self, u: Array) -> Self:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, u.dtype), self)

    def with_first(self, value: Array) -> Self:
        return dataclasses.replace(self, **{next(iter(self.declared_parameters())): value})

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(self._like(u)._interior_cdf(interior(u), interior(v)), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._like(u)._interior_logpdf(interior(u), interior(v))

    def _conditional(self, u: Array, v: Array) -> Array:
        return fix_ends(self._like(u)._interior_conditional(interior(u), interior(v)), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return fix_ends(self._like(u)._interior_inverse(interior(u), interior(p)), p)

    def _transposed(self) -> Copula:
        return self if self._exchangeable else super()._transposed()

    def check_single(self) -> None:
        if any(jnp.ndim(leaf) for leaf in jax.tree.leaves(self)):
            raise ValueError(
                f"this {type(self).__name__} holds an array of parameters; evaluate it with "
                "jax.vmap, as in jax.vmap(lambda copula: copula.cdf(at))(copulas)"
            )

    def logpdf_in_first(self, u: Array, v: Array) -> Callable[[Array], Array]:
        """log c(u, v) as a function of the first parameter, with other work done only once."""
        return lambda value: self.with_first(value)._logpdf(u, v)

    def tau(self) -> Array:
        """Kendall's tau, 4 E[C(U, V)] - 1, in the shape of the parameter."""
        return _tau(self)

    @program
    def tail_dependence(self) -> tuple[Array, Array]:
        """The limits of C(t, t) / t at 0 and of (1 - 2t + C(t, t)) / (1 - t) at 1."""
        zero = jnp.zeros_like(self.tau())
        return zero, zero

    @classmethod
    @functools.cache
    def declared_parameters(cls) -> dict[str, Parameter]:
        """Each parameter's range and starting value, by name and in order."""
        fields = (field for field in dataclasses.fields(cls) if not field.metadata.get("static"))
        return {field.name: Parameter.of(field) for field in fields}

    @classmethod
    def tau_limits(cls, largest: float = _LARGEST_TAU) -> tuple[float, float]:
        """The closed range to which estimates of tau are clamped."""
        return max(cls._tau_range[0], -largest), min(cls._tau_range[1], largest)

    def first_limits(self, dtype: np.dtype) -> Array:
        """The least and the greatest first parameter that a fit may give."""
        if self._invert_tau is None:
            return jnp.asarray(next(iter(self.declared_parameters().values())).search, dtype)
        ends = (jnp.asarray(end, dtype) for end in self.tau_limits())
        return jnp.stack([_inverted(type(self), end) for end in ends])

    def first_for_tau(self, tau: Array, largest: float = _LARGEST_TAU) -> tuple[Array, Array]:
        """The first parameter that comes nearest to `tau`, and whether `tau` is out of reach."""
        if self._invert_tau is not None:
            low, high = self.tau_limits(largest)
            return _inverted(type(self), clamp(tau, low, high)), (tau < low) | (tau > high)

        def tau_at(x: Array) -> Array:
            return self.with_first(jnp.sinh(x))._like(tau)._tau()

        limits = self.first_limits(tau.dtype)
        ends = [jnp.full_like(tau, end) for end in jnp.arcsinh(limits)]
        sign = jnp.sign(tau_at(ends[1]) - tau_at(ends[0]))
        target = clamp(sign * tau, *(sign * tau_at(end) for end in ends))
        root = jnp.sinh(bisect(lambda x: sign * tau_at(x) - target, *ends))
        return clamp(root, *limits), target != sign * tau

    @classmethod
    def from_tau(cls, tau: Numbers, **others: Numbers) -> Self:
        """The member of the family with this Kendall's tau, and these `others` of its parameters.

        A `tau` out of the family's range is an error; under jit it goes to the nearer end.

        Example:
            >>> jc.Clayton.from_tau(0.5)
            Clayton(theta=2)
        """
        low, high = cls._tau_range
        opening, closing = "(" if low == -1 else "[", ")" if high == 1 else "]"
        allowed = f"in {opening}{low:.4g}, {high:.4g}{closing} for {cls.__name__}"
        if low == 0:
            allowed += " (rotate it by 90 degrees for negative dependence)"
        low, high = low - 1e-7, high + 1e-7  # An end may have been rounded to float32.
        tau = as_parameter("tau", tau, lambda x: (x >= low) & (x <= high) & (abs(x) < 1), allowed)
        defaults = [(name, own.default) for name, own in cls.declared_parameters().items()]
        copula = cls(*(value for _, value in defaults[:1]), **dict(defaults[1:]) | others)
        if not defaults:
            return copula
        first, beyond = _first_for_tau(copula, tau)
        if cls._invert_tau is None and is_concrete(beyond) and np.any(beyond):
            raise ValueError(f"tau = {tau} is out of reach; nearest is {copula.with_first(first)}")
        return copula.with_first(first)

    def __repr__(self) -> str:
        values = (f"{x}={describe(getattr(self, x), 6)}" for x in self.declared_parameters())
        return f"{type(self).__name__}({', '.join(values)})"


@jax.jit(static_argnums=0)
def _inverted(kind: type[Parametric], tau: Array) -> Array:
    """A solver is slow to trace, and a fit calls this one three times."""
    return kind._invert_tau(tau)


@program
def _tau(copula: Parametric) -> Array:
    return copula._tau()


@program
def _first_for_tau(copula: Parametric, tau: Array) -> tuple[Array, Array]:
    return copula.first_for_tau(tau, 1 - float(jnp.finfo(tau.dtype).epsneg))
