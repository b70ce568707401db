"""Clayton's family."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.archimedean.curves import lower_tail
from jaxcop.copulas.archimedean.extensions import ClaytonMultivariate
from jaxcop.copulas.extensible import Extensible
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import exprel, log1prel, ordered


@pytree_dataclass
class Clayton(Extensible, exchangeable=True):
    r"""Clayton's (1978) family, with dependence in the lower tail.

    $$C(u, v) = \max(u^{-θ} + v^{-θ} - 1, 0)^{-1/θ}, \quad θ > -1$$

    θ = 0 is independence and τ = θ / (θ + 2). For θ > 0 the lower tail dependence is $2^{-1/θ}$.
    For θ < 0 the density is 0 near the origin. With `dim` above 2 it has that many variables, and
    θ ≥ 0.

    Example:
        >>> print(jc.Clayton(2.0).tau())
        0.5
    """

    theta: Array | float = Parameter(-1).field()
    _extends = True

    def _multivariate(self) -> Multivariate:
        return ClaytonMultivariate(self.theta, self.dim)

    def _check_extension(self) -> None:
        self._refuse_negative(self.theta)

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array, Array, Array]:
        """The lesser and greater of -log u and -log v, log(min(u, v) / C), and where C > 0."""
        low, high = ordered(-jnp.log(u), -jnp.log(v))
        ratio = low * exprel(-self.theta * low) * jnp.exp(-self.theta * (high - low))
        supported = self.theta * ratio > -1
        ratio = jnp.where(supported, ratio, 0)
        return low, high, ratio * log1prel(self.theta * ratio), supported

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        _, _, gap, supported = self._terms(u, v)
        return jnp.where(supported, ordered(v, u)[0] * jnp.exp(-gap), 0)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        theta = self.theta
        low, high, gap, supported = self._terms(u, v)
        value = jnp.log1p(theta) + low - theta * (high - low) - (1 + 2 * theta) * gap
        return jnp.where(supported, value, -jnp.inf)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        _, high, gap, supported = self._terms(u, v)
        return jnp.where(supported, jnp.exp(-(1 + self.theta) * (high + jnp.log(u) + gap)), 0)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        theta = self.theta
        x, w = -jnp.log(u), -jnp.log(p) / (1 + theta)
        growth = w * exprel(theta * w)
        # v^-θ = 1 + θ growth u^-θ. Where that would overflow, u^-θ is taken out as a factor.
        large = theta * (x + w) > 30
        ratio = jnp.where(large, 0, growth) * jnp.exp(jnp.where(large, 0, theta * x))
        direct = ratio * log1prel(jnp.maximum(theta * ratio, jnp.finfo(u.dtype).epsneg - 1))
        safe = jnp.where(large, theta, 1)
        factored = x + jnp.log(jnp.exp(-safe * x) + safe * growth) / safe
        return jnp.exp(-jnp.where(large, factored, direct))

    def _tau(self) -> Array:
        return jnp.asarray(self.theta / (self.theta + 2))

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    @jax.jit
    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        lower = lower_tail(self.theta)
        return lower, jnp.zeros_like(lower)
