"""Clayton's, Gumbel's, Frank's and Joe's generators, with their derivatives of every order.

A sample's φ(U_j) are independent exponentials over one frailty, whose Laplace transform is ψ
(Marshall and Olkin 1988). No sampler here rejects, so each takes a fixed count of uniforms.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.archimedean.curves import (
    Curve,
    Exponential,
    FrankCurve,
    JoeCurve,
    Logarithm,
    Power,
    log_m,
    m_of_exp,
)
from jaxcop.copulas.archimedean.multivariate import ArchimedeanMultivariate, log_growth
from jaxcop.copulas.edges import open_uniform
from jaxcop.numerics.elementary import clamp, exprel, log_of_sum
from jaxcop.numerics.incomplete_beta import stirling_remainder
from jaxcop.numerics.products import matmul

# Beyond exp(_WHOLE), rounding a frailty to a whole number changes nothing in any precision.
_WHOLE = 37


def _uniforms(law: ArchimedeanMultivariate, key: Array, n: int, extra: int) -> tuple[Array, Array]:
    """The logarithms of (d, n) exponentials, and (extra, n) uniforms for the frailty."""
    draws = open_uniform(key, (law.dim + extra, n), law.theta.dtype)
    return jnp.log(-jnp.log(draws[extra:])), draws[:extra]


class ClaytonMultivariate(ArchimedeanMultivariate):
    """ψ = (1 + θt)^(-1/θ), and D_k = (1 + θ) ... (1 + (k - 1)θ) ψ^(1 + kθ)."""

    @property
    def curve(self) -> Curve:
        return Exponential(Logarithm(), self.theta)

    def log_derivative(self, size: Array, order: Any) -> Array:
        j = lax.broadcasted_iota(size.dtype, (self.dim, *[1] * size.ndim), 0)
        order = jnp.broadcast_to(order, (1,) * (size.ndim - jnp.ndim(order)) + jnp.shape(order))
        constant = jnp.where(j < order[None], jnp.log1p(j * self.theta), 0).sum(axis=0)
        powers = order * log_of_sum((self.theta, 0.0), (1.0, -size))
        return constant - powers - self.curve.place(size)

    def draw_sizes(self, key: Array, n: int) -> Array:
        # A gamma frailty needs rejection. Instead -log C grows by an exponential with each column.
        theta, dtype = self.theta, self.theta.dtype
        rates = 1 + theta * jnp.arange(self.dim, dtype=dtype)[:, None]
        steps = -jnp.log(open_uniform(key, (self.dim, n), dtype)) / rates
        depths = matmul(jnp.tri(self.dim, dtype=dtype), steps)
        return theta * depths + jnp.log(steps * exprel(-theta * steps))


class GumbelMultivariate(ArchimedeanMultivariate):
    """ψ = exp(-x) for x = t^(1/θ). The terms of t^k D_k / ψ are powers of x."""

    @property
    def curve(self) -> Curve:
        return Power(Logarithm(), self.theta)

    def log_derivative(self, size: Array, order: Any) -> Array:
        power, x = 1 / self.theta, jnp.exp(size / self.theta)
        growth = log_growth(lambda k, j: (k - power * j, power * x[None]), size, order, self.dim)
        return jnp.log(power) + power * size - x + growth

    def draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is positive stable (Kanter 1975).
        (sizes, (turn, level)), theta = _uniforms(self, key, n, 2), self.theta

        def log_sine(share: Array | float) -> Array:
            angle = share * turn
            return jnp.log(jnp.sin(jnp.pi * jnp.minimum(angle, 1 - angle)))

        rest = clamp((theta - 1) / theta, jnp.finfo(theta.dtype).eps, 1)
        frailty = log_sine(1 / theta) - theta * log_sine(1.0)
        return sizes - (frailty + (theta - 1) * (log_sine(rest) - jnp.log(-jnp.log(level))))[None]


class FrankMultivariate(ArchimedeanMultivariate):
    """ψ = -log(1 - z) / θ for z = (1 - e^-θ) e^-t. The terms of D_k are powers of z / (1 - z)."""

    @property
    def curve(self) -> FrankCurve:
        return FrankCurve(self.theta)

    def log_derivative(self, size: Array, order: Any) -> Array:
        t = jnp.exp(size)
        first = (size - self.curve.log_rest(size)) + jnp.log(exprel(-self.theta)) - t
        odds = self.theta * jnp.exp(first)
        return first + log_growth(
            lambda _, j: (j * t[None], (j - 1) * odds[None]), size, order, self.dim
        )

    def draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is logarithmic, which is geometric with a random chance (Kemp 1981).
        sizes, (mix, level) = _uniforms(self, key, n, 2)
        depth = jnp.maximum(self.theta * mix, jnp.finfo(mix.dtype).tiny)
        wait = jnp.log(-jnp.log(level)) - log_m(depth)
        whole = jnp.log(1 + jnp.floor(jnp.exp(jnp.minimum(wait, _WHOLE))))
        return self.with_smooth_slope(sizes - jnp.where(wait < _WHOLE, whole, wait)[None])


class JoeMultivariate(ArchimedeanMultivariate):
    """ψ = 1 - (1 - e^-t)^(1/θ). The terms of D_k / (1 - ψ) are powers of 1 / (e^t - 1)."""

    @property
    def curve(self) -> Curve:
        return JoeCurve(self.theta)

    def log_derivative(self, size: Array, order: Any) -> Array:
        power, t = 1 / self.theta, jnp.exp(size)
        log_ratio = -t - jnp.log(exprel(-t))  # of t to e^t - 1
        ratio = jnp.exp(log_ratio)
        growth = log_growth(
            lambda _, j: (j * t[None], (j - 1 - power) * ratio[None]), size, order, self.dim
        )
        return jnp.log(power) - power * m_of_exp(size) + log_ratio + growth

    def draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is Sibuya's, with P(V > k) = Γ(k + 1 - α) / (Γ(k + 1) Γ(1 - α)) for α = 1/θ.
        # With k^-α for that ratio of Γs it inverts to within one step (Hofert 2011).
        (sizes, (level,)), power = _uniforms(self, key, n, 1), 1 / self.theta
        target = jnp.log(level) + lax.lgamma(jnp.maximum(1 - power, jnp.finfo(level.dtype).tiny))
        guess = -self.theta * target
        k = jnp.maximum(jnp.floor(jnp.exp(jnp.minimum(guess, _WHOLE))), 1)
        tail = (k + 0.5 - power) * jnp.log1p(-power / (k + 1)) + power * (1 - jnp.log(k + 1))
        tail += stirling_remainder(k + 1 - power) - stirling_remainder(k + 1)
        frailty = jnp.where(guess < _WHOLE, jnp.log(k + (tail > target)), guess)
        return self.with_smooth_slope(sizes - frailty[None])
