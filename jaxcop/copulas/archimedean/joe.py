"""Joe's family."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import softplus
from jax.typing import ArrayLike, DTypeLike

from jaxcop.copulas.archimedean.curves import Curve, JoeCurve, m_of_exp, upper_tail
from jaxcop.copulas.archimedean.frailty import WHOLE, Frailty
from jaxcop.copulas.archimedean.multivariate import log_growth
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float
from jaxcop.numerics.elementary import (
    by_precision,
    clamp,
    exprel,
    inverse_softplus,
    log1mexp,
    ordered,
    polynomial,
)
from jaxcop.numerics.incomplete_beta import stirling_remainder
from jaxcop.numerics.roots import newton


@pytree_dataclass
class Joe(Frailty):
    r"""Joe's (1993) family, with dependence in the upper tail.

    $$C(u, v) = 1 - (a + b - ab)^{1/θ}, \quad a = (1 - u)^θ, \quad b = (1 - v)^θ, \quad θ ≥ 1$$

    θ = 1 is independence, and the upper tail dependence is $2 - 2^{1/θ}$. With `dim` above 2 it has
    that many variables.

    Example:
        >>> print(f"{jc.Joe(3.0).tau():.4f}")
        0.5180
    """

    theta: Array | float = Parameter(1, closed=True).field()
    _tau_range = (0.0, 1.0)

    def generator(self, t: Array) -> Array:
        r"""$φ(t) = -\log(1 - (1 - t)^θ)$, elementwise."""
        return -log1mexp(-self.theta * jnp.log1p(-as_float(t)))

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """The lesser and greater of -log a and -log b, and log((a + b - ab) / max(a, b))."""
        low, high = ordered(-self.theta * jnp.log1p(-u), -self.theta * jnp.log1p(-v))
        return low, high, jnp.log1p(-jnp.exp(low - high) * jnp.expm1(-low))

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        low, high, gap = self._terms(u, v)
        product = jnp.expm1(-low) * jnp.expm1(-high)
        direct = product < 0.5
        log_sum = jnp.where(direct, jnp.log1p(-jnp.where(direct, product, 0)), gap - low)
        return -jnp.expm1(log_sum / self.theta)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        theta = self.theta
        low, high, gap = self._terms(u, v)
        powers = (gap + high) / theta - 2 * gap - (high - low)
        return powers + jnp.log(theta - 1 + jnp.exp(gap - low))

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        theta = self.theta
        low, high, gap = self._terms(u, v)
        lead = jnp.where(-theta * jnp.log1p(-u) < -theta * jnp.log1p(-v), 0, high - low)
        return -jnp.exp((1 / theta - 1) * (gap + lead)) * jnp.expm1(theta * jnp.log1p(-v))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        theta = self.theta
        x, target, weight = -theta * jnp.log1p(-u), -jnp.log(p), (theta - 1) / theta

        def residual(logit: Array) -> Array:
            return softplus(logit) / theta + weight * softplus(logit + x) - target

        # The unknown is the logit of b. The equation is convex, and these are upper bounds.
        start = jnp.minimum(inverse_softplus(target), inverse_softplus(target / weight) - x)
        logit = newton(residual, start, by_precision(u.dtype, 6, 8))
        return -jnp.expm1(-softplus(-logit) / theta)

    def _curve(self, dtype: DTypeLike) -> Curve:
        return JoeCurve(self.theta)

    def _log_derivative(self, size: Array, order: ArrayLike) -> Array:
        """ψ = 1 - (1 - e^-t)^(1/θ). The terms of D_k / (1 - ψ) are powers of 1 / (e^t - 1)."""
        power, t = 1 / self.theta, jnp.exp(size)
        log_ratio = -t - jnp.log(exprel(-t))  # of t to e^t - 1
        growth = log_growth(lambda _, j: (j, j - 1 - power), size, log_ratio, order, self.dim)
        return jnp.log(power) - power * m_of_exp(size) + log_ratio + growth

    def _draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is Sibuya's, with P(V > k) = Γ(k + 1 - α) / (Γ(k + 1) Γ(1 - α)) for α = 1/θ.
        # With k^-α for that ratio of Γs it inverts to within one step (Hofert 2011).
        (sizes, (level,)), power = self._exponentials_and_uniforms(key, n, 1), 1 / self.theta
        target = jnp.log(level) + lax.lgamma(jnp.maximum(1 - power, jnp.finfo(level.dtype).tiny))
        guess = -self.theta * target
        k = jnp.maximum(jnp.floor(jnp.exp(jnp.minimum(guess, WHOLE))), 1)
        tail = (k + 0.5 - power) * jnp.log1p(-power / (k + 1)) + power * (1 - jnp.log(k + 1))
        tail += stirling_remainder(k + 1 - power) - stirling_remainder(k + 1)
        frailty = jnp.where(guess < WHOLE, jnp.log(k + (tail > target)), guess)
        return self._multivariate().with_smooth_slope(sizes - frailty[None])

    def _tau(self) -> Array:
        return _tau(jnp.asarray((self.theta - 1) / self.theta))

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        gumbel_tau = newton(lambda x: _tau(x) - tau, tau, by_precision(tau.dtype, 4, 6))
        return 1 / (1 - clamp(gumbel_tau, 0, 1 - jnp.finfo(tau.dtype).epsneg))

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        upper = upper_tail(self.theta)
        return jnp.zeros_like(upper), upper


@functools.cache
def _tail_series(terms: int) -> list[float]:
    """The sum over k >= 5 of 1 / (k (k + 1) (k - d)), as a power series in d."""
    k = np.arange(5.0, 20_000.0)
    return [np.sum(k**-j / (k + 1)) + (k[-1] + 1) ** -j / j for j in range(2, terms + 2)]


@jax.jit
def _tau(x: Array) -> Array:
    """Tau at x = 1 - 1/θ. The usual formula in digamma functions is 0 / 0 at θ = 2."""
    d = 2 * x - 1
    total = polynomial(_tail_series(by_precision(x.dtype, 9, 22)), d)
    for k in (2, 3, 4):
        total += 1 / (k * (k + 1) * (k - d))
    return x * (1 - 4 * (1 - x) * total)
