"""The extreme-value families of Tawn, of Galambos, and of Hüsler and Reiss."""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.extreme_value.base import Exponent, FromExponent
from jaxcop.copulas.parameters import Parameter
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import (
    clamp,
    exprel,
    log1pexp,
    log_log1pexp,
    log_of_sum,
    moved,
    ordered,
)
from jaxcop.numerics.normal import log_normal_cdf

# In a small sample, Tawn's likelihood has a peak wherever its ridge meets a few rows.
_PSI = Parameter(0, 1, closed=True, start=1, restarts=(0.8, 0.6, 0.45, 0.35, 0.3))


def _log_blend(psi: Array, exponent: Array) -> Array:
    """log(1 - ψ + ψ exp(exponent)) for an exponent up to 0, with its digits kept near 0 too."""
    value = log_of_sum((1 - psi, 0.0), (psi, exponent))
    loss = lax.stop_gradient(psi * jnp.expm1(exponent))
    return jnp.where(loss > -0.5, moved(value, jnp.log1p(loss)), value)


@pytree_dataclass
class Tawn(FromExponent):
    """Tawn's (1988) asymmetric family. With G a Gumbel copula, θ ≥ 1 and each ψ in [0, 1],

    $$C(u, v) = u^{1 - ψ_1} v^{1 - ψ_2} G_θ(u^{ψ_1}, v^{ψ_2})$$

    It is exchangeable only if ψ₁ = ψ₂. With both 1 it is Gumbel's, and a ψ of 0 or θ = 1 is
    independence. `Family(Tawn, psi2=1)` and `Family(Tawn, psi1=1)` are the types 1 and 2 of R's
    VineCopula. Tau sets θ.

    Example:
        >>> print(f"{jc.Tawn(1.0, 1.0, 2.0).tau():.4f}")
        0.5000
    """

    psi1: Array | float = _PSI.field()
    psi2: Array | float = _PSI.field()
    theta: Array | float = Parameter(
        1, closed=True, start=1.5, search=(1, 60), reciprocal=True, leads=True, restarts=(3, 7)
    ).field()
    _has_chance_peaks = True

    def _exponent(self, x: Array, y: Array) -> Exponent:
        theta, least = self.theta, jnp.finfo(x.dtype).eps ** 1.5
        psi1, psi2 = jnp.asarray(self.psi1), jnp.asarray(self.psi2)
        p, q = (moved(psi, jnp.maximum(psi, least)) * z for psi, z in ((psi1, x), (psi2, y)))
        lead = theta * jnp.where(psi1 == 0, 200, jnp.where(psi2 == 0, -200, jnp.log(q / p)))
        # With s = (p^θ + q^θ)^(1/θ), these are log(p / s) and log(q / s).
        first, second = -log1pexp(lead) / theta, -log1pexp(-lead) / theta
        (low, high), gap = ordered(p, q), -ordered(first, second)[1]
        along_x, along_y = (
            _log_blend(psi1, (theta - 1) * first),
            _log_blend(psi2, (theta - 1) * second),
        )
        mixed = (theta - 1) * (first + second) - jnp.log(high) - gap
        factor = (theta - 1) * psi1 * psi2
        return Exponent(low - high * jnp.expm1(gap), along_x, along_y, (factor, mixed))

    @classmethod
    def _rough_fit(cls, tau: Array) -> dict[str, Array]:
        psi = 1 - (1 - tau) / 3
        return {"psi1": psi, "psi2": psi, "theta": 1 + 1.5 * tau / (1 - tau)}

    def _transposed(self) -> Copula:
        return dataclasses.replace(self, psi1=self.psi2, psi2=self.psi1)


@pytree_dataclass
class Galambos(FromExponent, exchangeable=True):
    r"""Galambos's (1975) extreme-value family.

    $$C(u, v) = uv \exp(((-\log u)^{-θ} + (-\log v)^{-θ})^{-1/θ}), \quad θ > 0$$

    Independence is the limit at θ = 0, and the upper tail dependence is $2^{-1/θ}$.

    Example:
        >>> print(jc.Galambos(1.0).tail_dependence()[1])
        0.5
    """

    theta: Array | float = Parameter(0, start=1, search=(0.05, 100)).field()

    def _exponent(self, x: Array, y: Array) -> Exponent:
        theta, lead = self.theta, self.theta * jnp.log(x / y)
        # With s = (x^-θ + y^-θ)^(-1/θ), these are log(x / s) and log(y / s).
        first, second = log1pexp(lead) / theta, log1pexp(-lead) / theta

        def along(lead: Array, distance: Array) -> Array:
            """log(1 - exp(-(1 + θ) distance)), also where `distance` underflows."""
            power = (1 + theta) * distance
            small = jnp.log1p(1 / theta) + log_log1pexp(lead) + jnp.log(exprel(-power))
            return jnp.where(power < 1, small, jnp.log1p(-jnp.exp(-clamp(power, 1, jnp.inf))))

        low, gap = ordered(x, y)[0], ordered(first, second)[0]
        mixed = 1 + theta, gap - jnp.log(low) - (1 + theta) * (first + second)
        return Exponent(low * jnp.exp(-gap), along(lead, first), along(-lead, second), mixed)


@pytree_dataclass
class HuslerReiss(FromExponent, exchangeable=True):
    r"""The extreme-value family of Hüsler and Reiss (1989).

    $$-\log C = x Φ(1/θ + z) + y Φ(1/θ - z), \quad θ > 0$$

    Here x = -log u, y = -log v and z = θ log(x / y) / 2. Independence is the limit at θ = 0, and
    the upper tail dependence is 2 - 2 Φ(1/θ).

    Example:
        >>> print(f"{jc.HuslerReiss(1.0).tail_dependence()[1]:.4f}")
        0.3173
    """

    theta: Array | float = Parameter(0, start=1.5, search=(0.2, 100)).field()

    def _exponent(self, x: Array, y: Array) -> Exponent:
        lead = self.theta / 2 * jnp.log(x / y)
        first, second = 1 / self.theta + lead, 1 / self.theta - lead
        along_x, along_y = log_normal_cdf(first), log_normal_cdf(second)
        mixed = self.theta / math.sqrt(8 * math.pi), -first * first / 2 - jnp.log(y)
        return Exponent(-x * jnp.expm1(along_x) - y * jnp.expm1(along_y), along_x, along_y, mixed)
