"""The interface that parametric families and fitted copulas share."""

import abc
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.checks import check_choice, check_count, check_key
from jaxcop.points import At, as_at, coordinates


class Copula(abc.ABC):
    """A bivariate copula, and a pytree of its parameters.

    Subclasses write the underscored methods, elementwise in arrays `u` and `v` of equal rank
    that broadcast together.
    """

    @abc.abstractmethod
    def _cdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _logpdf(self, u: Array, v: Array) -> Array: ...

    @abc.abstractmethod
    def _conditional(self, u: Array, v: Array) -> Array:
        """P(V <= v | U = u)."""

    @abc.abstractmethod
    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        """The v at which P(V <= v | U = u) = p."""

    @abc.abstractmethod
    def _transposed(self) -> "Copula":
        """The copula of (V, U)."""

    @abc.abstractmethod
    def tau(self) -> Array:
        """Kendall's tau."""

    @abc.abstractmethod
    def tail_dependence(self) -> tuple[Array, Array]:
        """The lower and upper tail dependence coefficients."""

    def _sample(self, key: Array, n: int) -> Array:
        u, p = jax.random.uniform(key, (2, n), minval=2.0**-25)
        return jnp.stack([u, self._conditional_inverse(u, p)], axis=-1)

    def cdf(self, at: Any) -> Array:
        return _evaluate(self, as_at(at), "_cdf", 0)

    def logpdf(self, at: Any) -> Array:
        return _evaluate(self, as_at(at), "_logpdf", 0)

    def pdf(self, at: Any) -> Array:
        return jnp.exp(self.logpdf(at))

    def conditional(self, at: Any, *, given: int = 0) -> Array:
        """P(V <= v | U = u), or P(U <= u | V = v) with `given=1`."""
        check_choice("given", given, (0, 1))
        return _evaluate(self, as_at(at), "_conditional", given)

    def conditional_inverse(self, at: Any, *, given: int = 0) -> Array:
        """At (u, p) the v with conditional (u, v) = p. With `given=1`, at (p, v) the u."""
        check_choice("given", given, (0, 1))
        return _evaluate(self, as_at(at), "_conditional_inverse", given)

    def sample(self, key: Array, n: int) -> Array:
        return _sample(self, check_key(key), check_count("n", n))


@functools.partial(jax.jit, static_argnums=(2, 3))
def _evaluate(copula: Copula, at: At, function: str, given: int) -> Array:
    u, v = coordinates(at)
    if given == 1:
        copula, u, v = copula._transposed(), v, u
    return jnp.broadcast_to(getattr(copula, function)(u, v), jnp.broadcast_shapes(u.shape, v.shape))


@functools.partial(jax.jit, static_argnums=2)
def _sample(copula: Copula, key: Array, n: int) -> Array:
    return copula._sample(key, n)
