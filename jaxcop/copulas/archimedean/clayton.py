"""Clayton's family."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxcop.copulas.archimedean.curves import Curve, Exponential, Logarithm, lower_tail
from jaxcop.copulas.archimedean.frailty import Frailty
from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float
from jaxcop.numerics.elementary import exprel, log1prel, log_of_sum, ordered
from jaxcop.numerics.products import matmul


@pytree_dataclass
class Clayton(Frailty):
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
    _support_moves = True

    def generator(self, t: Array) -> Array:
        r"""$φ(t) = (t^{-θ} - 1) / θ$, elementwise."""
        x = -jnp.log(as_float(t))
        return x * exprel(self.theta * x)

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array, Array, Array]:
        """The lesser and greater of -log u and -log v, log(min(u, v) / C), and where C > 0."""
        return self._terms_at(-jnp.log(u), -jnp.log(v))

    def _terms_at(self, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
        low, high = ordered(x, y)
        ratio = low * exprel(-self.theta * low) * jnp.exp(-self.theta * (high - low))
        supported = self.theta * ratio > -1
        ratio = jnp.where(supported, ratio, 0)
        return low, high, ratio * log1prel(self.theta * ratio), supported

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        _, _, gap, supported = self._terms(u, v)
        # Chosen as in `_terms`, or the gradient would be wrong where only the logarithms tie.
        least = jnp.where(-jnp.log(u) < -jnp.log(v), v, u)
        return jnp.where(supported, least * jnp.exp(-gap), 0)

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        theta = self.theta
        low, high, gap, supported = self._terms(u, v)
        value = jnp.log1p(theta) + low - theta * (high - low) - (1 + 2 * theta) * gap
        return jnp.where(supported, value, -jnp.inf)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        _, high, gap, supported = self._terms(u, v)
        return jnp.where(supported, jnp.exp(-(1 + self.theta) * (high + jnp.log(u) + gap)), 0)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        _, high, gap, supported = self._terms_at(x, y)
        rise = jnp.where(supported, (high - x) + gap, jnp.inf)
        return Shortfalls(rise, (1 + self.theta) * rise)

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

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Exponential(Logarithm(), self.theta)

    def _log_derivative(self, size: Array, order: ArrayLike) -> Array:
        """ψ = (1 + θt)^(-1/θ), and D_k = (1 + θ) ... (1 + (k - 1)θ) ψ^(1 + kθ)."""
        j = lax.broadcasted_iota(size.dtype, (self.dim, *[1] * size.ndim), 0)
        order = jnp.broadcast_to(order, (1,) * (size.ndim - jnp.ndim(order)) + jnp.shape(order))
        constant = jnp.where(j < order[None], jnp.log1p(j * self.theta), 0).sum(axis=0)
        powers = order * log_of_sum((self.theta, 0.0), (1.0, -size))
        return constant - powers - self._curve(size.dtype).place(size)

    def _draw_sizes(self, key: Array, n: int) -> Array:
        # A gamma frailty needs rejection. Instead -log C grows by an exponential with each column.
        theta, dtype = self.theta, self.sample_dtype
        rates = 1 + theta * jnp.arange(self.dim, dtype=dtype)[:, None]
        steps = -jnp.log(open_uniform(key, (self.dim, n), dtype)) / rates
        depths = matmul(jnp.tri(self.dim, dtype=dtype), steps)
        return theta * depths + jnp.log(steps * exprel(-theta * steps))

    def _tau(self) -> Array:
        return jnp.asarray(self.theta / (self.theta + 2))

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    def _information(self) -> Array:
        # For θ near -1 the mass lies closer to the support's edge than any quadrature can go.
        pair = jnp.log1p(self.theta) - self.theta / (1 + self.theta)
        return pair if self.dim == 2 else super()._information()

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        lower = lower_tail(self.theta)
        return lower, jnp.zeros_like(lower)
