"""Gumbel's family."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxcop.copulas.archimedean.curves import Curve, Logarithm, Power, upper_tail
from jaxcop.copulas.archimedean.frailty import Frailty
from jaxcop.copulas.archimedean.multivariate import log_growth
from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, as_float
from jaxcop.numerics.elementary import by_precision, clamp, ordered
from jaxcop.numerics.roots import newton


@pytree_dataclass
class Gumbel(Frailty):
    r"""Gumbel's (1960) family, with dependence in the upper tail.

    $$C(u, v) = \exp(-((-\log u)^θ + (-\log v)^θ)^{1/θ}), \quad θ ≥ 1$$

    θ = 1 is independence, τ = 1 - 1/θ, and the upper tail dependence is $2 - 2^{1/θ}$. With `dim`
    above 2 it has that many variables.

    Example:
        >>> jc.Gumbel.from_tau(0.5)
        Gumbel(theta=2)
    """

    theta: Array | float = Parameter(1, closed=True).field()
    _tau_range = (0.0, 1.0)

    def generator(self, t: Array) -> Array:
        r"""$φ(t) = (-\log t)^θ$, elementwise."""
        return (-jnp.log(as_float(t))) ** self.theta

    def _terms(self, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """The lesser and greater of -log u and -log v, and log(-log C / the greater)."""
        low, high = ordered(-jnp.log(u), -jnp.log(v))
        return low, high, jnp.log1p(jnp.exp(self.theta * jnp.log(low / high))) / self.theta

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        _, high, gap = self._terms(u, v)
        return jnp.exp(-high * jnp.exp(gap))

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        low, high, gap = self._terms(u, v)
        excess, rise = self.theta - 1, high * jnp.expm1(gap)
        powers = excess * (jnp.log(low / high) - 2 * gap)
        return low - rise + powers + jnp.log1p(excess / (high + rise))

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        _, high, gap = self._terms(u, v)
        x = -jnp.log(u)
        rise, power = high * jnp.expm1(gap), (self.theta - 1) * (jnp.log(x / high) - gap)
        return jnp.exp(x - high - rise + power)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        x, target, excess = -jnp.log(u), -jnp.log(p), self.theta - 1
        # The unknown is log(log C / log u). Each term of the convex equation bounds it above.
        start = jnp.minimum(jnp.log1p(target / x), target / excess)
        steps = by_precision(u.dtype, 6, 8)
        gap = newton(lambda gap: x * jnp.expm1(gap) + excess * gap - target, start, steps)
        return jnp.exp(-x * jnp.exp(gap + jnp.log(-jnp.expm1(-self.theta * gap)) / self.theta))

    def _sample(self, key: Array, n: int) -> Array:
        # -log C(U, V) is one exponential, plus another with probability 1/θ. It is independent
        # of the uniform share of the generator that falls to U (Genest and Rivest 1993).
        first, second, share = open_uniform(key, (3, n), self.sample_dtype)
        radius = -jnp.log(first * jnp.minimum(self.theta * second, 1))
        shares = jnp.stack([share, 1 - share], axis=-1)
        return jnp.exp(-radius[:, None] * jnp.exp(jnp.log(shares) / self.theta))

    def pickands(self, t: Numbers) -> Array:
        """$A(t) = ((1 - t)^θ + t^θ)^{1/θ}$, as Gumbel's is an extreme-value copula too."""
        self._check_pair("pickands")
        return _pickands(self, as_float(t))

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Power(Logarithm(), self.theta)

    def _log_derivative(self, size: Array, order: ArrayLike) -> Array:
        """ψ = exp(-x) for x = t^(1/θ). The terms of t^k D_k / ψ are powers of x."""
        power, x = 1 / self.theta, jnp.exp(size / self.theta)
        growth = log_growth(
            lambda k, j: (k - power * j, power), 0 * x, power * size, order, self.dim
        )
        return jnp.log(power) + power * size - x + growth

    def _draw_sizes(self, key: Array, n: int) -> Array:
        # The frailty is positive stable (Kanter 1975).
        (sizes, (turn, level)), theta = self._exponentials_and_uniforms(key, n, 2), self.theta

        def log_sine(share: Array | float) -> Array:
            angle = share * turn
            return jnp.log(jnp.sin(jnp.pi * jnp.minimum(angle, 1 - angle)))

        rest = clamp(jnp.asarray((theta - 1) / theta), jnp.finfo(turn.dtype).eps, 1)
        frailty = log_sine(1 / theta) - theta * log_sine(1.0)
        return sizes - (frailty + (theta - 1) * (log_sine(rest) - jnp.log(-jnp.log(level))))[None]

    def _tau(self) -> Array:
        return jnp.asarray((self.theta - 1) / self.theta)

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        return 1 / (1 - tau)

    def tail_dependence(self) -> tuple[Array, Array]:
        self._check_pair("tail_dependence")
        upper = upper_tail(self.theta)
        return jnp.zeros_like(upper), upper


@jax.jit
def _pickands(copula: Gumbel, t: Array) -> Array:
    low, high = ordered(t, 1 - t)
    return high * (1 + (low / high) ** copula.theta) ** (1 / copula.theta)
