"""The Gaussian copula."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxcop.copulas.elliptical.base import Elliptical, Radial
from jaxcop.copulas.elliptical.multivariate import EllipticalMultivariate
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.batches import draw, map_rows
from jaxcop.numerics.correlations import factors
from jaxcop.numerics.normal import normal_cdf
from jaxcop.numerics.orthants import by_conditioning, by_reduction, least_first, plain_step
from jaxcop.numerics.products import matmul
from jaxcop.numerics.tilting import saddle_point, tilted_step


@jax.custom_jvp
def _quantile(u: Array) -> Array:
    return ndtri(u)


# Repeated derivatives of ndtri's rational approximation would be large graphs, and inexact.
_quantile.defjvps(lambda u_dot, x, _: u_dot * jnp.sqrt(2 * jnp.pi) * jnp.exp(x * x / 2))


class GaussianMultivariate(EllipticalMultivariate):
    """A score is a normal quantile, and a spread is never used."""

    def scores(self, points: Array) -> Array:
        return _quantile(points)

    def probabilities(self, scores: Array) -> Array:
        return normal_cdf(scores)

    def score_logpdf(self, scores: Array) -> Array:
        root, inverse = factors(self.correlation)
        residuals = matmul(scores, inverse.T)
        gains = jnp.sum((scores - residuals) * (scores + residuals), axis=1)
        return gains / 2 - jnp.log(jnp.diag(root)).sum()

    def mutual_information(self) -> Array:
        return -jnp.log(jnp.diag(factors(self.correlation)[0])).sum()

    def _residual_scores(self, chances: Array, places: Array) -> Array:
        return _quantile(chances)

    def _residual_chances(self, residuals: Array, places: Array) -> Array:
        return normal_cdf(residuals)

    def _residual(self, score: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        return (score - mean) / deviation

    def _score(self, residual: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        return mean + deviation * residual

    def _update(self, residual: Array, means: Array, links: Array) -> tuple[Array, float]:
        return means + jnp.outer(links, residual), 0.0

    def _reduced(self, scores: Array, nodes: int, mixed: int) -> Array:
        return map_rows(lambda x: by_reduction(x.T, self.correlation, nodes), scores, self.dim**2)

    def _plain_mean(self, scores: Array, cube: Array) -> Array:
        x, roots = least_first(scores, self.correlation)
        one = jnp.ones((1, 1), x.dtype)
        return by_conditioning(x, roots, one, cube[:-1], plain_step, one).mean(axis=1)

    def _tilted_mean(self, scores: Array, cube: Array) -> Array:
        x, roots = least_first(scores, self.correlation)
        step, one = tilted_step(jax.vmap(saddle_point, -1, -1)(x, roots)[0]), jnp.ones_like(x[:1].T)
        return jnp.exp(by_conditioning(x, roots, one, cube[:-1], step, 0 * one)).mean(axis=1)

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        normals = draw(jax.random.normal, key, (self.dim, n), self.correlation.dtype)
        return matmul(factors(self.correlation)[0], normals).T


@pytree_dataclass
class Gaussian(Elliptical):
    r"""The copula of a normal pair with correlation ρ.

    $$C(u, v) = Φ_ρ(Φ^{-1}(u), Φ^{-1}(v)), \quad -1 < ρ < 1$$

    τ = 2 asin(ρ) / π, and there is no tail dependence. C is computed by quadrature of
    Plackett's (1954) identity. A (d, d) correlation matrix in place of ρ gives d variables, and
    so does one ρ for all pairs with `dim=d`.

    Example:
        >>> print(f"{jc.Gaussian(0.5).cdf([0.5, 0.5]):.4f}")
        0.3333
    """

    def _multivariate(self) -> GaussianMultivariate:
        return GaussianMultivariate(self.correlation)

    def _score(self, u: Array) -> Array:
        return _quantile(u)

    def _probability(self, score: Array) -> Array:
        return normal_cdf(score)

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
        if self.dim > 2:
            return super().sample_for_ranks(key, n)
        x, residual = draw(jax.random.normal, key, (2, n), self.sample_dtype)
        return jnp.stack([x, self.rho * x + self._sigma * residual], axis=-1)
