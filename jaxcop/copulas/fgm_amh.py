"""The families of Farlie-Gumbel-Morgenstern and Ali-Mikhail-Haq, whose dependence is weak."""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import ClosedForm
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import by_precision, clamp, polynomial
from jaxcop.numerics.roots import newton


@pytree_dataclass
class FGM(ClosedForm, exchangeable=True):
    r"""The Farlie-Gumbel-Morgenstern family (Morgenstern 1956), with τ = 2θ / 9.

    $$C(u, v) = uv (1 + θ (1 - u)(1 - v)), \quad -1 ≤ θ ≤ 1$$

    Example:
        >>> print(f"{jc.FGM(0.9).tau():.2f}")
        0.20
    """

    theta: Array | float = Parameter(-1, 1, closed=True).field()
    _tau_range = (-2 / 9, 2 / 9)

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return u * v * (1 + self.theta - self.theta * (u + v * (1 - u)))

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        agree, differ = u * v + (1 - u) * (1 - v), u * (1 - v) + v * (1 - u)
        return jnp.log((1 + self.theta) * agree + (1 - self.theta) * differ)

    def _density_at_ends(self, u: Array) -> tuple[Array, Array]:
        """The density at v = 0 and v = 1. It is linear between them."""
        more, less = 1 + self.theta, 1 - self.theta
        return more * (1 - u) + less * u, more * u + less * (1 - u)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        first, last = self._density_at_ends(u)
        return v * (first * (2 - v) + last * v) / 2

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        first, last = self._density_at_ends(u)
        return 2 * p / (first + jnp.sqrt((1 - p) * first**2 + p * last**2))

    def _mirror(self) -> Copula:
        return dataclasses.replace(self, theta=-self.theta)

    def _tau(self) -> Array:
        return jnp.asarray(2 * self.theta / 9)

    def _rho(self) -> Array:
        return jnp.asarray(self.theta / 3)

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        return clamp(4.5 * tau, -1, 1)


@pytree_dataclass
class AMH(ClosedForm, exchangeable=True):
    r"""The family of Ali, Mikhail and Haq (1978).

    $$C(u, v) = \frac{uv}{1 - θ (1 - u)(1 - v)}, \quad -1 ≤ θ ≤ 1$$

    θ = 0 is independence, and τ runs from -0.1817 to 1/3. Only θ = 1 has tail dependence.

    Example:
        >>> print(f"{jc.AMH(0.6).tau():.4f}")
        0.1604
    """

    theta: Array | float = Parameter(-1, 1, closed=True).field()
    _tau_range = ((5 - 8 * math.log(2)) / 3, 1 / 3)

    def _blend(self, t: Array) -> Array:
        """1 - θ (1 - t), with no cancellation at θ = 1."""
        return (1 - self.theta) + self.theta * t

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return u * (v / self._blend(u + v * (1 - u)))

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        theta, scale = self.theta, self._blend(u + v * (1 - u))
        # Two forms of c * scale², each a sum of positive terms for its sign of θ.
        positive = (1 - theta) + 2 * theta * u * (v / scale)
        negative = (1 + theta) * (2 - scale) - 2 * theta * ((1 - u) + (1 - v))
        numerator = jnp.where(theta < 0, negative / jnp.where(theta < 0, scale, 1), positive)
        return jnp.log(numerator) - 2 * jnp.log(scale)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        scale = self._blend(u + v * (1 - u))
        return (v / scale) * (self._blend(v) / scale)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        theta, scale, tiny = self.theta, self._blend(u), jnp.finfo(u.dtype).tiny
        share = (1 - theta) / scale
        root = jnp.sqrt(jnp.maximum(share * share + 4 * p * theta * (u / scale), tiny))
        return 2 * p * scale / jnp.maximum(share - 2 * p * theta * (1 - u) + root, tiny)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        odds = jnp.expm1(y)
        rise = jnp.log1p(self._blend(jnp.exp(-x)) * odds)
        return Shortfalls(rise, 2 * rise - jnp.log1p((1 - self.theta) * odds))

    def _tau(self) -> Array:
        return _amh_tau(jnp.asarray(self.theta))

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        start = jnp.minimum(4.5 * tau * (1 - tau), 1)
        steps = by_precision(tau.dtype, 4, 6)
        return clamp(newton(lambda theta: _amh_tau(theta) - tau, start, steps), -1, 1)

    def tail_dependence(self) -> tuple[Array, Array]:
        zero = jnp.zeros_like(self.theta)
        return jnp.where(self.theta == 1, 0.5, zero), zero


def _amh_tau(theta: Array) -> Array:
    small = jnp.abs(theta) < 0.5
    orders = range(1, by_precision(theta.dtype, 16, 42))
    series = theta * polynomial((4 / (3 * j * (j + 1) * (j + 2)) for j in orders), theta)
    far = jnp.where(small, 0.5, theta)
    logarithm = jnp.log(jnp.where(far < 1, 1 - far, 1))
    return jnp.where(small, series, 1 - 2 * (far + (1 - far) ** 2 * logarithm) / (3 * far * far))
