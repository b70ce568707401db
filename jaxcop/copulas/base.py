"""The interface that parametric families and fitted copulas share."""

import abc
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.checks import check_choice, check_count, check_key
from jaxcop.core.points import At, as_at, coordinates
from jaxcop.numerics.draws import draw


class Copula(abc.ABC):
    """A bivariate copula, and a pytree of its parameters.

    Subclasses write the underscored methods, elementwise in arrays `u` and `v` of equal rank
    that broadcast together.

    Example:
        >>> isinstance(jc.Frank(5.0), jc.Copula)
        True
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

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        """Tail dependence at (0, 1) and at (1, 0), which a quarter turn brings to the diagonal."""
        zero = jnp.zeros_like(self.tail_dependence()[0])
        return zero, zero

    @property
    def _dtype(self) -> Any:
        """The dtype of samples."""
        return jnp.result_type(float, *jax.tree.leaves(self))

    def _check_single(self) -> None:  # noqa: B027
        """Raise if this is a batch of copulas, which only vmap can evaluate."""

    def _sample(self, key: Array, n: int) -> Array:
        u, p = open_uniform(key, (2, n), self._dtype)
        return jnp.stack([u, self._conditional_inverse(u, p)], axis=-1)

    def _sample_for_ranks(self, key: Array, n: int) -> Array:
        """`_sample` up to an increasing map of each column, which may be cheaper."""
        return self._sample(key, n)

    def _cdf_at_indices(self, u: Array, v: Array, i: Array, j: Array) -> Array:
        """C(u[i], v[j]) for vectors u and v, so that work on one axis is done once per value."""
        return self._cdf(u[i], v[j])

    def cdf(self, at: Any) -> Array:
        """C(u, v) = P(U <= u, V <= v): (len(u), len(v)) on a `Grid`, (m,) at (m, 2) points.

        Example:
            >>> print(f"{jc.Clayton(2.0).cdf([0.5, 0.5]):.4f}")
            0.3780
        """
        return _evaluate(self, as_at(at), "_cdf", 0)

    def logpdf(self, at: Any) -> Array:
        """The logarithm of `pdf`, which stays finite where the density underflows."""
        return _evaluate(self, as_at(at), "_logpdf", 0)

    def pdf(self, at: Any) -> Array:
        """The density c(u, v), shaped like `cdf`.

        On an edge, where it may have no limit, a parametric family gives its value just inside:
        0 is read as 1e-31 and 1 as 1 - 6e-8 in float32, and as 1e-292 and 1 - 1e-16 in float64.
        """
        return jnp.exp(self.logpdf(at))

    def conditional(self, at: Any, *, given: int = 0) -> Array:
        """P(V <= v | U = u), or P(U <= u | V = v) with `given=1`. Shaped like `cdf`."""
        check_choice("given", given, (0, 1))
        return _evaluate(self, as_at(at), "_conditional", given)

    def conditional_inverse(self, at: Any, *, given: int = 0) -> Array:
        """At (u, p) the v with conditional (u, v) = p. With `given=1`, at (p, v) the u."""
        check_choice("given", given, (0, 1))
        return _evaluate(self, as_at(at), "_conditional_inverse", given)

    def sample(self, key: Array, n: int) -> Array:
        """An (n, 2) array of independent draws, strictly inside the unit square."""
        return _sample(self, check_key(key), check_count("n", n))


def open_uniform(key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Uniform draws at the midpoints of JAX's lattice, so never 0 or 1."""
    return draw(jax.random.uniform, key, shape, dtype) + jnp.finfo(dtype).epsneg


def interior(u: Array) -> Array:
    """`u` moved off 0 and 1, by so little that logarithms and reciprocals are just finite."""
    limits = jnp.finfo(u.dtype)
    low, high = limits.tiny / limits.eps, 1 - limits.epsneg
    return jnp.where(u < low, low, jnp.where(u > high, high, u))


def with_exact_edges(cdf: Array, u: Array, v: Array) -> Array:
    """`cdf` with rounding errors kept within the Fréchet bounds, which meet on the edges."""
    upper = jnp.minimum(u, v)
    lower = jnp.maximum(upper - (1 - jnp.maximum(u, v)), 0)
    # Only the value is corrected: the derivatives of the formula are the better ones.
    fixed = lax.stop_gradient(cdf)
    return lax.stop_gradient(jnp.clip(fixed, lower, upper)) + (cdf - fixed)


@functools.partial(jax.jit, static_argnums=(2, 3))
def _evaluate(copula: Copula, at: At, function: str, given: int) -> Array:
    copula._check_single()
    u, v = coordinates(at)
    if given == 1:
        copula, u, v = copula._transposed(), v, u
    return jnp.broadcast_to(getattr(copula, function)(u, v), jnp.broadcast_shapes(u.shape, v.shape))


@functools.partial(jax.jit, static_argnums=2)
def _sample(copula: Copula, key: Array, n: int) -> Array:
    copula._check_single()
    return interior(copula._sample(key, n))
