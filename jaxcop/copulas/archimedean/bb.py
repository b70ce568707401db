"""Joe's (1997) two-parameter families, in the notation of Joe (2014, chapter 4)."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.archimedean.base import Archimedean
from jaxcop.copulas.archimedean.curves import (
    Curve,
    Exponential,
    JoeCurve,
    Logarithm,
    Power,
    lower_tail,
    upper_tail,
)
from jaxcop.copulas.edges import interior
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float


@pytree_dataclass
class _TwoParameters(Archimedean):
    """The generator is a `Curve`, so no derivative of it cancels."""

    theta: Array | float
    delta: Array | float
    _tau_range = (0.0, 1.0)

    def generator(self, t: Array) -> Array:
        """φ(t), elementwise."""
        return _generator(self, as_float(t))

    def _ridges(self, u: Array, p: Array) -> Array:
        # Where dependence is strong, the conditional is near u's share of φ(u) + φ(v).
        curve = lax.stop_gradient(self)._like(u)._curve(u.dtype)
        return jnp.exp(-curve.place(curve.at(-jnp.log(interior(u))).size + jnp.log((1 - p) / p)))


@jax.jit
def _generator(copula: _TwoParameters, t: Array) -> Array:
    size = copula._like(t)._curve(t.dtype).at(-jnp.log(interior(t))).size
    return jnp.where(t >= 1, 0, jnp.where(t <= 0, jnp.inf, jnp.exp(size)))


@pytree_dataclass
class BB1(_TwoParameters):
    r"""Joe's (1997) Clayton-Gumbel family, with dependence in both tails. Its generator is

    $$φ(t) = \left(\frac{t^{-θ} - 1}{θ}\right)^δ, \quad θ ≥ 0, \quad δ ≥ 1$$

    δ = 1 is Clayton's family and θ = 0 is Gumbel's. τ = 1 - 2 / (δ (θ + 2)), and the tail
    coefficients are $2^{-1/(θδ)}$ and $2 - 2^{1/δ}$.

    Example:
        >>> print(jc.BB1(2.0, 2.0).tau())
        0.75
    """

    theta: Array | float = Parameter(0, closed=True, search=(0, 30)).field()
    delta: Array | float = Parameter(1, closed=True, start=1.3, search=(1, 20)).field()

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Power(Exponential(Logarithm(), self.theta), self.delta)

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        root = lax.rsqrt(1 - tau)
        return {"theta": 2 * (root - 1), "delta": root}

    def _tau(self) -> Array:
        return jnp.asarray(1 - 2 / (self.delta * (self.theta + 2)))

    def tail_dependence(self) -> tuple[Array, Array]:
        lower = lower_tail(self.theta * self.delta)
        return lower, upper_tail(self.delta) + jnp.zeros_like(lower)


@pytree_dataclass
class BB6(_TwoParameters):
    r"""Joe's (1997) Joe-Gumbel family. Its generator is

    $$φ(t) = (-\log(1 - (1 - t)^θ))^δ, \quad θ ≥ 1, \quad δ ≥ 1$$

    δ = 1 is Joe's family and θ = 1 is Gumbel's. The upper tail coefficient is $2 - 2^{1/(θδ)}$.

    Example:
        >>> print(f"{jc.BB6(1.0, 2.0).tau():.4f}")
        0.5000
    """

    theta: Array | float = Parameter(1, closed=True, search=(1, 30)).field()
    delta: Array | float = Parameter(1, closed=True, start=1.3, search=(1, 20)).field()

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Power(JoeCurve(self.theta), self.delta)

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        root = lax.rsqrt(1 - tau)
        return {"theta": 1 + 1.7 * (root - 1), "delta": root}

    def tail_dependence(self) -> tuple[Array, Array]:
        upper = upper_tail(self.theta * self.delta)
        return jnp.zeros_like(upper), upper


@pytree_dataclass
class BB7(_TwoParameters):
    r"""Joe's (1997) Joe-Clayton family. Its generator is

    $$φ(t) = \frac{(1 - (1 - t)^θ)^{-δ} - 1}{δ}, \quad θ ≥ 1, \quad δ ≥ 0$$

    θ = 1 is Clayton's family and δ = 0 is Joe's. Each tail has a parameter of its own: the
    coefficients are $2^{-1/δ}$ and $2 - 2^{1/θ}$.

    Example:
        >>> print(jc.BB7(2.0, 1.0).tail_dependence()[0])
        0.5
    """

    theta: Array | float = Parameter(1, closed=True, search=(1, 30)).field()
    delta: Array | float = Parameter(0, closed=True, start=0.5, search=(0, 75)).field()

    def _curve(self, dtype: DTypeLike) -> Curve:
        return Exponential(JoeCurve(self.theta), self.delta)

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        odds = tau / (1 - tau)
        return {"theta": 1 + odds, "delta": 1.2 * odds}

    def tail_dependence(self) -> tuple[Array, Array]:
        lower, upper = jnp.broadcast_arrays(lower_tail(self.delta), upper_tail(self.theta))
        return lower, upper


@pytree_dataclass
class BB8(_TwoParameters):
    r"""Joe's (1997) Joe-Frank family. Its generator is

    $$φ(t) = -\log\frac{1 - (1 - δt)^θ}{1 - (1 - δ)^θ}, \quad θ ≥ 1, \quad 10^{-4} ≤ δ ≤ 1$$

    δ = 1 is Joe's family, and no other δ has tail dependence. θ = 1 is independence, and
    Frank's family is the limit for a large θ and a small δ.

    Example:
        >>> print(f"{jc.BB8(3.0, 1.0).tau():.4f}")
        0.5180
    """

    theta: Array | float = Parameter(1, closed=True, search=(1, 100), reciprocal=True).field()
    delta: Array | float = Parameter(1e-4, 1, closed=True, start=0.8, restarts=(0.98,)).field()

    def _curve(self, dtype: DTypeLike) -> Curve:
        return JoeCurve(self.theta, self.delta)

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        return {"theta": 1 + 3.5 * tau / (1 - tau), "delta": jnp.full_like(tau, 0.8)}

    def tail_dependence(self) -> tuple[Array, Array]:
        upper = jnp.where(self.delta == 1, upper_tail(self.theta), 0)
        return jnp.zeros_like(upper), upper
