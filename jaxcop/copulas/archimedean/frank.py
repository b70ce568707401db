"""Frank's family."""

import dataclasses
import functools
import math
from fractions import Fraction

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxcop.copulas.archimedean.curves import FrankCurve, log_m
from jaxcop.copulas.archimedean.frailty import WHOLE, Frailty
from jaxcop.copulas.archimedean.multivariate import log_growth
from jaxcop.copulas.base import Copula
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float
from jaxcop.numerics.elementary import by_precision, exprel, log1prel, polynomial, sign_of
from jaxcop.numerics.roots import newton


@pytree_dataclass
class Frank(Frailty):
    r"""Frank's (1979) family, for any θ.

    $$C(u, v) = -\frac{1}{θ} \log\left(1 + \frac{(e^{-θu} - 1)(e^{-θv} - 1)}{e^{-θ} - 1}\right)$$

    θ = 0 is independence, and τ = 1 - 4 (1 - D(θ)) / θ with Debye's function D. There is no tail
    dependence, and the density is bounded.
    With `dim` above 2 it has that many variables, and θ >= 0.

    Example:
        >>> print(f"{jc.Frank.from_tau(0.5).theta:.3f}")
        5.736
    """

    theta: Array | float = Parameter().field()

    def generator(self, t: Array) -> Array:
        r"""$φ(t) = -\log((1 - e^{-θt}) / (1 - e^{-θ}))$, elementwise."""
        t = as_float(t)
        return -jnp.log(self._ramp(t) / self._ramp(1.0)) + (self._strength - self.theta) / 2 * (
            1 - t
        )

    # A negative θ is the mirror image in u of |θ|, for which no exponential can overflow.
    @property
    def _strength(self) -> Array:
        return sign_of(jnp.asarray(self.theta)) * self.theta

    def _mirrored(self, u: Array) -> tuple[Array, Array]:
        return jnp.where(self.theta < 0, 1 - u, u), jnp.where(self.theta < 0, u, 1 - u)

    def _ramp(self, t: Array | float) -> Array:
        """(1 - exp(-|θ| t)) / |θ|."""
        return t * exprel(-self._strength * t)

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """For mirrored u: whether u < v, |u - v|, and r with C = min(u, v) - log(1 + θr) / θ."""
        u, rest = self._mirrored(u)
        below = u < v
        distance = jnp.where(below, v - u, u - v)
        ends = self._ramp(jnp.where(below, u, v)) * self._ramp(jnp.where(below, 1 - v, rest))
        return below, distance, jnp.exp(-self._strength * distance) * ends / self._ramp(1.0)

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        below, distance, ratio = self._terms(u, v)
        # The defining formula keeps its relative accuracy near the origin, and fails far from it.
        product = self._ramp(u) * self._ramp(v) / self._ramp(1.0)
        direct = (self.theta >= 0) & (self.theta * product < 0.5)
        ratio = jnp.where(direct, -product, ratio)
        gap = ratio * log1prel(self._strength * ratio)
        positive = jnp.where(direct, 0, jnp.where(below, u, v)) - gap
        return jnp.where(self.theta < 0, jnp.where(below, distance, 0) + gap, positive)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        _, distance, ratio = self._terms(u, v)
        strength = self._strength
        return -strength * distance - jnp.log(self._ramp(1.0)) - 2 * jnp.log1p(strength * ratio)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        lead = self._strength * (self._mirrored(u)[0] - v)
        below = self._ramp(v) * jnp.exp(jnp.where(lead > 0, -lead, 0))
        above = self._ramp(1 - v) * jnp.exp(jnp.where(lead > 0, 0, lead))
        return below / (below + above)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        strength, (u, rest) = self._strength, self._mirrored(u)
        total = p + (1 - p) * jnp.exp(-strength * u)
        ratio = p / total * self._ramp(1.0)
        direct = strength * ratio < 0.5
        ratio = jnp.where(direct, ratio, 0)
        shift = jnp.log((1 - p + p * jnp.exp(-strength * rest)) / total)
        far = u - shift / jnp.where(direct, 1, strength)
        return jnp.where(direct, ratio * log1prel(-strength * ratio), far)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        return Copula._shortfalls(self, x, y)  # The curve is for θ >= 0.

    def _mirror(self) -> Copula:
        return dataclasses.replace(self, theta=-self.theta)

    def _curve(self, dtype: DTypeLike) -> FrankCurve:
        return FrankCurve(self.theta)

    def _log_derivative(self, size: Array, order: ArrayLike) -> Array:
        """ψ = -log(1 - z) / θ for z = (1 - e^-θ) e^-t. D_k is a sum of powers of z / (1 - z)."""
        t = jnp.exp(size)
        first = (size - self._curve(size.dtype).log_rest(size)) + jnp.log(exprel(-self.theta)) - t
        return first + log_growth(
            lambda _, j: (j, (j - 1) * self.theta), size, first, order, self.dim
        )

    def _draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is logarithmic, which is geometric with a random chance (Kemp 1981).
        sizes, (mix, level) = self._exponentials_and_uniforms(key, n, 2)
        depth = jnp.maximum(self.theta * mix, jnp.finfo(mix.dtype).tiny)
        wait = jnp.log(-jnp.log(level)) - log_m(depth)
        whole = jnp.log(1 + jnp.floor(jnp.exp(jnp.minimum(wait, WHOLE))))
        return self._multivariate().with_smooth_slope(
            sizes - jnp.where(wait < WHOLE, whole, wait)[None]
        )

    def _tau(self) -> Array:
        return _tau(jnp.asarray(self.theta))

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        return (jnp.zeros_like(self.theta),) * 2

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        size = sign_of(tau) * tau
        # Right at both ends and within 3% between them.
        start = size * (9 - 9 * size + 5.6 * size**2 - 1.6 * size**3) / (1 - size)
        steps = by_precision(tau.dtype, 3, 5)
        return sign_of(tau) * newton(lambda theta: _tau(theta) - size, start, steps)


@functools.cache
def _tau_series(terms: int) -> list[float]:
    """The coefficients of tau / θ in θ², from the series of t / (e^t - 1)."""
    series = [Fraction(1)]
    for order in range(1, 2 * terms + 1):
        products = (c / math.factorial(order - k + 1) for k, c in enumerate(series))
        series.append(-sum(products, Fraction(0)))
    return [float(4 * series[2 * j] / (2 * j + 1)) for j in range(1, terms + 1)]


@jax.jit
def _tau(theta: Array) -> Array:
    small = jnp.abs(theta) < 3
    near, far = jnp.where(small, theta, 0), jnp.where(small, 3, jnp.abs(theta))
    series = near * polynomial(_tau_series(by_precision(theta.dtype, 10, 24)), near * near)
    decay, orders = jnp.exp(-far), range(1, by_precision(theta.dtype, 6, 13))
    tail = far * polynomial((1 / j for j in orders), decay)
    tail += polynomial((1 / j**2 for j in orders), decay)
    debye = (math.pi**2 / 6 - decay * tail) / far
    return jnp.where(small, series, sign_of(theta) * (1 - 4 * (1 - debye) / far))
