"""What the Gaussian and Student copulas share, above all their distribution function."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcop.copulas.any_dimension import AnyDimension
from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import interior, with_exact_edges
from jaxcop.copulas.elliptical.matrices import (
    as_correlation,
    from_pairs,
    is_meant_as_matrix,
    matrix_text,
)
from jaxcop.copulas.elliptical.multivariate import EllipticalMultivariate
from jaxcop.copulas.parameters import Parameter
from jaxcop.core import check
from jaxcop.core.limits import MOST_COLUMNS, at_most
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, as_float
from jaxcop.numerics.elementary import by_precision, clamp, ordered, sign_of
from jaxcop.numerics.quadrature import graded_integral
from jaxcop.samples.pairwise import column_pairs

# Two coordinates, and the probability that the squared radius exceeds a quadratic form in them.
Radial = tuple[Array, Array, Callable[[Array], Array]]
_FAR_SHARE = 0.3  # For a normal pair, C is then under about 6% of min(u, v).


class _Unstated(int):
    """The default `dim`, which gives way to the size of a matrix."""


@pytree_dataclass
class Elliptical(AnyDimension, exchangeable=True):
    """The copula of an elliptical distribution with correlation `rho`."""

    rho: Array | float = Parameter(-1, 1, note=", short of perfect dependence").field()
    dim: int = static(default=_Unstated(2), kw_only=True)
    _extends = True

    def __post_init__(self) -> None:
        rho, is_stated = self.rho, not isinstance(self.dim, _Unstated)
        label, dim = f"{type(self).__name__}'s correlation", check.count("dim", self.dim, 2)
        at_most("dim", dim, MOST_COLUMNS)
        if dim > 2 or (not is_stated and is_meant_as_matrix(rho)):
            rho = as_correlation(label, rho, dim if is_stated else None)
            dim, rho = len(rho), rho if len(rho) > 2 else _entries(rho, np.arange(2))
        vars(self).update(rho=rho, dim=dim)
        super().__post_init__()

    def _checked(self, name: str, value: Numbers) -> Array:
        if name == "rho" and self.dim > 2:
            return vars(self)[name]
        return super()._checked(name, value)

    @property
    def _is_batch(self) -> bool:
        ranks = {name: jnp.ndim(vars(self)[name]) for name in self.declared_parameters()}
        return ranks.pop("rho") > 2 * (self.dim > 2) or any(ranks.values())

    @property
    def correlation(self) -> Array:
        """The (dim, dim) matrix. With more than two variables, `rho` is that too."""
        rho = as_float(self.rho)
        return rho if self.dim > 2 else from_pairs(rho[..., None], 2)

    def _of_columns(self, columns: tuple[int, ...]) -> Self:
        rho = _entries(self.correlation, np.array(columns))
        return dataclasses.replace(self, rho=rho, dim=len(columns))

    def _pairs(self) -> Self:
        return dataclasses.replace(self, rho=self.correlation[*column_pairs(self.dim).T], dim=2)

    @abc.abstractmethod
    def _score(self, u: Array) -> Array:
        """An odd, increasing function of the margin's quantile. It does not depend on `rho`."""

    @abc.abstractmethod
    def _probability(self, score: Array) -> Array:
        """The inverse of `_score`."""

    @abc.abstractmethod
    def _radial(self, x: Array, y: Array) -> Radial: ...

    @abc.abstractmethod
    def _score_logpdf(self, x: Array, y: Array) -> Array: ...

    @property
    def _sigma(self) -> Array:
        return jnp.sqrt((1 - self.rho) * (1 + self.rho))

    def _score_cdf(self, u: Array, v: Array, x: Array, y: Array) -> Array:
        """Integrate dC/dρ from the nearer Fréchet bound (Plackett 1954; Genz 2004).

        The variable is t = sqrt((1 - |ρ|) / (1 + |ρ|)). The integrand rises from 0 where t is
        about |x - y|, so the nodes are graded towards 0. Where C is a small share of the upper
        bound it starts from the lower one, so that nothing cancels.
        """
        x, y, survival = self._radial(x, y)
        low, high = ordered(x, y)
        residual = jnp.minimum(high - self.rho * low, 0) / self._sigma
        is_far = survival(low * low + residual * residual) < _FAR_SHARE * survival(low * low)
        sign = jnp.where(is_far & (low < 0), -1, sign_of(jnp.asarray(self.rho)))
        y = sign * y
        across, along = jnp.square(x - y) / 4, jnp.square(x + y) / 4
        end = (1 - sign * self.rho) / (1 + sign * self.rho)

        def integrand(fraction: Array) -> Array:
            # Dividing by `square` would overflow the gradient in rho.
            square, inverse = end * fraction * fraction, (1 / end) * (1 / (fraction * fraction))
            return survival((1 + inverse) * across + (1 + square) * along) * (1 / (1 + square))

        size, power = by_precision(u.dtype, 32, 128), by_precision(u.dtype, 4, 5)
        gap = graded_integral(integrand, size=size, power=power, dtype=u.dtype)
        bound = jnp.where(sign > 0, jnp.minimum(u, v), jnp.maximum(u + v - 1, 0))
        return bound - sign * jnp.sqrt(end) / jnp.pi * gap

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return _cdf(self, u, v)

    def cdf_at_indices(self, u: Array, v: Array, i: Array, j: Array) -> Array:
        self._check_pair("cdf_at_indices")
        copula = self._like(u)
        x, y = copula._scores(interior(u), interior(v))
        return with_exact_edges(copula._score_cdf(u[i], v[j], x[i], y[j]), u[i], v[j])

    def _scores(self, u: Array, v: Array) -> tuple[Array, Array]:
        return self._score(u), self._score(v)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        return self._score_logpdf(*self._scores(u, v))

    def logpdf_in(self, name: str, u: Array, v: Array) -> Callable[[Array], Array]:
        if name != "rho" or self.dim > 2:
            return super().logpdf_in(name, u, v)
        x, y = self._scores(interior(u), interior(v))
        return lambda rho: dataclasses.replace(self, rho=rho)._score_logpdf(x, y)

    def __repr__(self) -> str:
        text = super().__repr__()
        if self.dim == 2 or self._is_batch:
            return text
        return text.replace(f"rho={describe(self.correlation)}", matrix_text(self.correlation))

    def _sample(self, key: Array, n: int) -> Array:
        return self._probability(self.sample_for_ranks(key, n))

    def _mirror(self) -> Copula:
        return dataclasses.replace(self, rho=-self.rho)

    def _tau(self) -> Array:
        return 2 / jnp.pi * jnp.arcsin(self.rho)

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        nearly_one = 1 - jnp.finfo(tau.dtype).epsneg
        return clamp(jnp.sin(jnp.pi / 2 * tau), -nearly_one, nearly_one)


def formulas_of(copula: Any) -> EllipticalMultivariate:
    """Those of a member with more than two variables, for a fit that works on its scores."""
    return copula._multivariate()


@jax.jit
def _entries(matrix: Array, columns: Array | np.ndarray) -> Array:
    """The `rho` of some of the variables."""
    block = matrix[columns][:, columns]
    return block if len(columns) > 2 else block[0, 1]


def _quadrature_cdf(copula: Elliptical, u: Array, v: Array) -> Array:
    return copula._score_cdf(u, v, *copula._scores(u, v))


def _cdf_with(copula: Elliptical, u: Array, v: Array, name: str, value: Any) -> Array:
    return _quadrature_cdf(dataclasses.replace(copula, **{name: value}), u, v)


_cdf = jax.custom_jvp(_quadrature_cdf)


@functools.partial(_cdf.defjvp, symbolic_zeros=True)
def _cdf_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """Closed forms where they exist: the quadrature's own derivatives are poor where u = v."""
    (copula, u, v), (copula_dot, u_dot, v_dot) = primals, tangents
    value = _cdf(copula, u, v)
    change = jnp.zeros_like(value)
    if not isinstance(u_dot, SymbolicZero):
        change += copula._interior_conditional(u, v) * u_dot
    if not isinstance(v_dot, SymbolicZero):
        change += copula._interior_conditional(v, u) * v_dot
    if not isinstance(copula_dot.rho, SymbolicZero):
        x, y, survival = copula._radial(*copula._scores(u, v))
        form = jnp.square((x - copula.rho * y) / copula._sigma) + y * y
        change += survival(form) / (2 * jnp.pi * copula._sigma) * copula_dot.rho
    for name in list(copula.declared_parameters())[1:]:
        if not isinstance(tangent := getattr(copula_dot, name), SymbolicZero):
            moved = functools.partial(_cdf_with, copula, u, v, name)
            _, slope = jax.jvp(moved, (getattr(copula, name),), (jnp.ones_like(tangent),))
            change += slope * tangent
    return value, change
