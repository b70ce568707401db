"""The Gaussian copula."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri

from jaxcop.copulas.elliptical.base import Elliptical, Radial
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.batches import draw


@jax.custom_jvp
def _quantile(u: Array) -> Array:
    return ndtri(u)


# Repeated derivatives of ndtri's rational approximation would be large graphs, and inexact.
_quantile.defjvps(lambda u_dot, x, _: u_dot * jnp.sqrt(2 * jnp.pi) * jnp.exp(x * x / 2))


@pytree_dataclass
class Gaussian(Elliptical):
    """C(u, v) = Φ_ρ(Φ⁻¹(u), Φ⁻¹(v)), the copula of a normal pair with correlation -1 < ρ < 1.

    τ = 2 asin(ρ) / π, and there is no tail dependence. C is computed by quadrature of
    Plackett's (1954) identity.

    Example:
        >>> print(f"{jc.Gaussian(0.5).cdf([0.5, 0.5]):.4f}")
        0.3333
    """

    def _score(self, u: Array) -> Array:
        return _quantile(u)

    def _probability(self, score: Array) -> Array:
        return erfc(-score * 0.5**0.5) / 2

    def _radial(self, x: Array, y: Array) -> Radial:
        return x, y, lambda form: jnp.exp(-form / 2)

    def _residual(self, x: Array, y: Array) -> Array:
        return (y - self.rho * x) / self._sigma

    def _score_logpdf(self, x: Array, y: Array) -> Array:
        residual = self._residual(x, y)
        return (y - residual) * (y + residual) / 2 - jnp.log(self._sigma)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return self._probability(self._residual(*self._scores(u, v)))

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        x, residual = self._scores(u, p)
        return self._probability(self.rho * x + self._sigma * residual)

    def _rho(self) -> Array:
        return 6 / jnp.pi * jnp.arcsin(self.rho / 2)

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        x, residual = draw(jax.random.normal, key, (2, n), self.sample_dtype)
        return jnp.stack([x, self.rho * x + self._sigma * residual], axis=-1)
