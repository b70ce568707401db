"""The base of every family: declared parameters, edges, and what follows from a formula for C."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas import validity
from jaxcop.copulas.base import Copula
from jaxcop.copulas.declaring import adopt
from jaxcop.copulas.edges import fix_ends, interior, with_exact_edges
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.integrals import integrated_rho, integrated_tau
from jaxcop.copulas.inversion import inverted_conditional
from jaxcop.copulas.matching import LARGEST_TAU, leading, with_tau
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.copulas.parameters import Parameter, as_parameter
from jaxcop.copulas.tails import ray_limits
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers
from jaxcop.numerics.elementary import moved
from jaxcop.samples.pairwise import as_matrix, column_pairs

# A derived density that is negative by less than this is rounding. Otherwise it is no density.
_ROUNDING = 1e-3


@pytree_dataclass
class Parametric(Copula):
    """The base of all families. To make one, declare `Parameter`s and write `distribution`.

    The density and the conditionals are its derivatives, samples invert the conditional, tau and
    rho are quadratures, and tail dependence is an extrapolated limit. The subclass is a frozen
    dataclass and a pytree. Tau must be monotone in the first parameter, or in the one that `leads`.
    `class Mine(Parametric, exchangeable=True)` saves work if C(u, v) = C(v, u).

    A member is checked as it is made, and a formula that is no copula is a `ValueError`.

    Example:
        >>> class Tilted(jc.Parametric):
        ...     theta = jc.Parameter(-1, 1, closed=True)
        ...
        ...     def distribution(self, u, v):
        ...         return u * v * (1 + self.theta * (1 - u) ** 2 * (1 - v))
        >>> print(f"{Tilted(0.9).tau():.4f}")
        0.1000
    """

    # The method that defines a family on this base.
    _definition: ClassVar[str] = "distribution"
    # Whether a user wrote it, so that members need checking.
    _is_custom: ClassVar[bool] = False
    # Bounds on Kendall's tau. -1 and 1 are never included; other ends are.
    _tau_range: ClassVar[tuple[float, float]] = (-1.0, 1.0)
    # The first parameter as a function of tau, if tau depends on no other.
    _invert_tau: ClassVar[Any] = None
    _exchangeable: ClassVar[bool] = False
    # Whether it has members with more than two variables.
    _extends: ClassVar[bool] = False
    # Whether its likelihood has a sharp peak wherever a ridge meets a few rows.
    _has_chance_peaks: ClassVar[bool] = False
    # Whether the edge of its support moves with a first parameter that is negative.
    _support_moves: ClassVar[bool] = False

    def __init_subclass__(cls, exchangeable: bool = False) -> None:
        adopt(cls, Parametric)
        cls._exchangeable |= exchangeable

    def __post_init__(self) -> None:
        for name in self.declared_parameters():
            object.__setattr__(self, name, self._checked(name, vars(self)[name]))
        self.check_definition()

    def _checked(self, name: str, value: Numbers) -> Array:
        return self.declared_parameters()[name].checked(f"{type(self).__name__}'s {name}", value)

    @abc.abstractmethod
    def distribution(self, u: Array, v: Array) -> Array:
        """C(u, v) in `jax.numpy`, elementwise in arrays inside (0, 1)."""

    def check_definition(self) -> None:
        if self._is_custom:
            validity.check_member(self)

    def _faults(self) -> list[validity.Fault]:
        return validity.distribution_faults(self.distribution, self._exchangeable)

    # The `_interior` methods never see 0 or 1, and their parameters have the dtype of the points.
    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return self.distribution(*jnp.broadcast_arrays(_off_the_edge(u), _off_the_edge(v)))

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return jax.jvp(lambda u: self._interior_cdf(u, v), (u,), (jnp.ones_like(u),))[1]

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        _, density = jax.jvp(lambda v: self._interior_conditional(u, v), (v,), (jnp.ones_like(v),))
        none = (density == 0) | (density < -_ROUNDING)
        return jnp.where(none, -jnp.inf, jnp.log(jnp.abs(jnp.where(none, 1, density))))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(self._conditional, u, p)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        return Copula._shortfalls(self, x, y)

    def _tau(self) -> Array:
        return each(lambda x: integrated_tau(x._slopes, x._ridges, x.sample_dtype), self)

    def _rho(self) -> Array:
        return each(lambda x: integrated_rho(x._cdf, x._ridges, x.sample_dtype), self)

    def _like(self, u: Array) -> Self:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, u.dtype), self)

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(self._like(u)._interior_cdf(interior(u), interior(v)), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._like(u)._interior_logpdf(interior(u), interior(v))

    def _conditional(self, u: Array, v: Array) -> Array:
        return fix_ends(self._like(u)._interior_conditional(interior(u), interior(v)), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return fix_ends(self._like(u)._interior_inverse(interior(u), interior(p)), p)

    def _shortfalls(self, x: Array, y: Array) -> Shortfalls:
        return self._like(x)._interior_shortfalls(x, y)

    def _transposed(self) -> Copula:
        return self if self._exchangeable else super()._transposed()

    def _law_at(self, points: Array) -> Multivariate:
        return self._like(points)._multivariate()

    def _pairs(self) -> Self:
        """The copula of every pair of variables, or a batch with one for each of `column_pairs`."""
        return self

    @property
    def _is_batch(self) -> bool:
        return any(jnp.ndim(leaf) for leaf in jax.tree.leaves(self))

    def check_single(self) -> None:
        if self._is_batch:
            raise ValueError(
                f"this {type(self).__name__} holds an array of parameters; evaluate it with "
                "jax.vmap, as in jax.vmap(lambda copula: copula.cdf(at))(copulas)"
            )

    def logpdf_in(self, name: str, u: Array, v: Array) -> Callable[[Array], Array]:
        """log c(u, v) as a function of one parameter, with other work done only once."""
        self._check_pair("logpdf_in")
        return lambda value: dataclasses.replace(self, **{name: value})._logpdf(u, v)

    def tau(self) -> Array:
        """Kendall's tau, 4 E[C(U, V)] - 1, in the shape of the parameters.

        More than two variables give the (d, d) matrix of their pairs, here and in `spearman_rho`.
        """
        return _tau(self)

    def spearman_rho(self) -> Array:
        """Spearman's rho, 12 E[UV] - 3, in the shape of the parameters."""
        return _rho(self)

    def mutual_information(self) -> Array:
        """`Copula.mutual_information`. For two variables it has the shape of the parameters."""
        return _informations(self) if self.dim == 2 else super().mutual_information()

    def tail_dependence(self) -> tuple[Array, Array]:
        """The limits of C(t, t) / t at 0 and of (1 - 2t + C(t, t)) / (1 - t) at 1."""
        return _corners(self)[::2]

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return _corners(self)[::-2]

    @classmethod
    @functools.cache
    def declared_parameters(cls) -> dict[str, Parameter]:
        """Each parameter's range and starting value, by name and in order."""
        fields = (field for field in dataclasses.fields(cls) if not field.metadata.get("static"))
        return {field.name: Parameter.of(field) for field in fields}

    @classmethod
    def tau_limits(cls, largest: float = LARGEST_TAU) -> tuple[float, float]:
        """The closed range to which estimates of tau are clamped."""
        return max(cls._tau_range[0], -largest), min(cls._tau_range[1], largest)

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        """Parameters near those of a sample with this tau, by formulas that compile at once."""
        if cls._invert_tau is None:
            return {}
        return {next(iter(cls.declared_parameters())): cls._invert_tau(tau)}

    @classmethod
    def from_tau(cls, tau: Numbers, **others: Numbers) -> Self:
        """The member of the family with this Kendall's tau, and these `others` of its parameters.

        Tau sets the leading parameter, and any that are left take their defaults. A `tau` out of
        reach is an error; under jit it goes to the nearer end.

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
        declared = cls.declared_parameters()
        copula = cls(**{name: own.default for name, own in declared.items()} | others)
        if not declared:
            return copula
        if not (free := {name: own for name, own in declared.items() if name not in others}):
            raise TypeError(f"leave one of {cls.__name__}'s parameters for tau to set")
        value, beyond = with_tau(copula, name := leading(free), tau)
        copula = dataclasses.replace(copula, **{name: value})
        _check_reached(tau, beyond, copula, name)
        return copula

    def __repr__(self) -> str:
        values = [f"{x}={describe(vars(self)[x], 6)}" for x in self.declared_parameters()]
        values += [f"dim={self.dim}"] * (self.dim > 2)
        return f"{type(self).__name__}({', '.join(values)})"


@pytree_dataclass
class ClosedForm(Parametric):
    """A family that writes out the `_interior` methods, and any tail dependence that it has."""

    def distribution(self, u: Array, v: Array) -> Array:
        """C(u, v), elementwise, for use in a formula of your own."""
        self._check_pair("distribution")
        return self._cdf(u, v)

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        zero = jnp.zeros_like(self.tau())
        return zero, zero

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return Copula._opposite_tail_dependence(self)


@check.if_concrete
def _check_reached(tau: Array, beyond: Array, nearest: Parametric, name: str) -> None:
    if beyond.any():
        others = [other for other in nearest.declared_parameters() if other != name]
        advice = f"; set {' or '.join(others)}" if others else ""
        raise ValueError(f"tau = {tau} is out of reach; nearest is {nearest}{advice}")


def each(function: Callable[[Any], Any], copula: Parametric) -> Any:
    """`function` of each member of a batch, in the shape of the parameters."""
    leaves, structure = jax.tree.flatten(copula)
    if not any(map(jnp.ndim, leaves)):
        return function(copula)
    full = jnp.broadcast_arrays(*leaves)
    results = jax.vmap(function)(jax.tree.unflatten(structure, [leaf.ravel() for leaf in full]))
    return jax.tree.map(lambda x: x.reshape(full[0].shape), results)


def _off_the_edge(u: Array) -> Array:
    """A plain formula would overflow at the values that `interior` gives for 0 and 1."""
    limits = jnp.finfo(u.dtype)
    step = limits.eps ** (2 / 3)
    safe = jnp.where(u <= limits.tiny / limits.eps, step, u)
    return moved(u, jnp.where(u >= 1 - limits.epsneg, 1 - step, safe))


def _by_pairs(measure: Callable[[Parametric], Array], copula: Parametric) -> Array:
    if copula.dim == 2:
        return measure(copula)
    copula.check_single()
    pairs, count = copula._pairs(), len(column_pairs(copula.dim))
    if not pairs._is_batch:
        return as_matrix(jnp.broadcast_to(measure(pairs), count), copula.dim)
    # In turn, as a measure may be a quadrature over the square.
    pairs = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, count), pairs)
    return as_matrix(lax.map(measure, pairs), copula.dim)


@jax.jit
def _tau(copula: Parametric) -> Array:
    return _by_pairs(lambda pair: pair._tau(), copula)


@jax.jit
def _rho(copula: Parametric) -> Array:
    return _by_pairs(lambda pair: pair._rho(), copula)


@jax.jit
def _informations(copula: Parametric) -> Array:
    return each(lambda member: member._information(), copula)


@jax.jit
def _corners(copula: Parametric) -> tuple[Array, Array, Array, Array]:
    return each(lambda member: tuple(ray_limits(member)), copula)
