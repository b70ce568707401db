"""Plackett's family."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import ClosedForm
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import by_precision, sign_of
from jaxcop.numerics.quadrature import gauss_legendre
from jaxcop.numerics.roots import newton


@pytree_dataclass
class Plackett(ClosedForm, exchangeable=True):
    r"""Plackett's (1965) family, whose odds ratio is constant.

    $$\frac{C (1 - u - v + C)}{(u - C)(v - C)} = θ > 0$$

    θ = 1 is independence, and 1/θ is the mirror image of θ. There is no tail dependence.

    Example:
        >>> print(f"{jc.Plackett(11.4).tau():.3f}")
        0.500
    """

    theta: Array | float = Parameter(0).field()

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The root of the discriminant, as a sum of positive terms, and its signed part."""
        signed = _one_minus_sum(u, v) + self.theta * (u - v)
        return jnp.sqrt(signed * signed + 4 * self.theta * v * (1 - v)), signed

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        root, _ = self._terms(u, v)
        linear = _one_minus_sum(u, v) + self.theta * (u + v)
        # Of the two forms of a quadratic's root, take the one that does not cancel.
        numerator = jnp.where(linear > 0, 2 * self.theta * u * v, root - linear)
        return numerator / jnp.where(linear > 0, linear + root, 2 * (1 - self.theta))

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        agree, differ = u * v + (1 - u) * (1 - v), u * (1 - v) + v * (1 - u)
        root, _ = self._terms(u, v)
        return jnp.log(self.theta / root) + jnp.log((agree + self.theta * differ) / (root * root))

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        root, signed = self._terms(u, v)
        tail = 2 * self.theta * v * (1 - v) / (root * (root + sign_of(signed) * signed))
        return jnp.where(signed < 0, 1 - tail, tail)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        theta, spread, side = self.theta, p * (1 - p), 1 - 2 * p
        bend = spread * (theta - 1) ** 2
        linear = 2 * spread * (u * theta**2 + 1 - u) + theta * (1 - 2 * spread)
        root = jnp.sqrt(theta) * jnp.sqrt(theta + 4 * bend * u * (1 - u))
        total = linear + sign_of(side) * side * root
        lower = 2 * spread * (1 - u + theta * u) ** 2 / total
        return jnp.where(side < 0, total / (2 * (theta + bend)), lower)

    def _mirror(self) -> Copula:
        return dataclasses.replace(self, theta=1 / self.theta)

    def _tau(self) -> Array:
        return jnp.tanh(_atanh_tau(jnp.log(self.theta)))

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        target, steps = jnp.arctanh(tau), by_precision(tau.dtype, 3, 4)
        return jnp.exp(newton(lambda x: _atanh_tau(x) - target, 4.4 * target, steps))


def _one_minus_sum(u: Array, v: Array) -> Array:
    """1 - u - v, subtracting the larger first because that step is exact near the zero."""
    return jnp.where(u < v, (1 - v) - u, (1 - u) - v)


# Tau has no closed form. atanh(tau) / log θ is nearly constant, so it is interpolated in
# z = log θ / (log θ + _SCALE), up to the θ at which tau rounds to 1 in float64.
_SCALE = 8.0
_LAST_Z = 0.91


def _one_minus_tau(theta: np.ndarray) -> np.ndarray:
    """4 times the integral of K(t) - t, for θ > 1. Kendall's function K has a closed form."""
    angle, weights = (x[:, None] for x in gauss_legendre(200))
    t, rest = np.sin(np.pi / 2 * angle) ** 2, np.cos(np.pi / 2 * angle) ** 2
    root = np.sqrt(t * (theta * rest + t))
    a, b = 2 * (theta - 1) * root, theta - 2 * (theta - 1) * t
    half_angle = (root - t) / (root + t)
    w = half_angle * np.sqrt((b - a) / (b + a) + 0j)
    excess = 4 * root**2 * half_angle / (a + b) * (np.arctanh(w) / w).real
    return 4 * np.sum(weights * np.pi / 2 * np.sin(np.pi * angle) * excess, axis=0)


@functools.cache
def _chebyshev_series(degree: int) -> list[float]:
    def ratio(x: np.ndarray) -> Any:
        z = (x + 1) / 2 * _LAST_Z
        log_theta = _SCALE * z / (1 - z)
        return np.log(2 / _one_minus_tau(np.exp(log_theta)) - 1) / (2 * log_theta)

    return np.polynomial.chebyshev.chebinterpolate(ratio, degree).tolist()


@jax.jit
def _atanh_tau(log_theta: Array) -> Array:
    size = sign_of(log_theta) * log_theta
    x = jnp.minimum(2 / _LAST_Z * size / (size + _SCALE) - 1, 1)
    first, *others = _chebyshev_series(by_precision(x.dtype, 18, 32))
    current = previous = jnp.zeros_like(x)
    for coefficient in reversed(others):  # Clenshaw's recurrence
        current, previous = coefficient + 2 * x * current - previous, current
    return log_theta * (first + x * current - previous)
