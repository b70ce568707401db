"""The independence copula, in any dimension."""

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.any_dimension import AnyDimension
from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.flipped import Shortfalls
from jaxcop.copulas.multivariate import Multivariate
from jaxcop.core.pytree import pytree_dataclass


class _Product(Multivariate):
    def __init__(self, dim: int) -> None:
        self.dim = dim

    def cdf(self, points: Array) -> Array:
        return points.prod(axis=1)

    def logpdf(self, points: Array) -> Array:
        return jnp.zeros_like(points[:, 0])

    def rosenblatt(self, points: Array) -> Array:
        return points

    def completed(self, points: Array, known: int) -> Array:
        return points

    def mutual_information(self) -> Array:
        return jnp.zeros(())

    def sample(self, key: Array, n: int) -> Array:
        return open_uniform(key, (self.dim, n), jnp.result_type(float)).T

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        return self.sample(key, n)


@pytree_dataclass
class Independence(AnyDimension, exchangeable=True):
    """C(u, v) = uv, or with `dim` the product of that many variables.

    Example:
        >>> print(jc.Independence().cdf([0.5, 0.5]))
        0.25
    """

    _tau_range = (0.0, 0.0)
    _extends = True

    def _multivariate(self) -> Multivariate:
        return _Product(self.dim)

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return u * v

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        return jnp.zeros_like(u * v)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return v + jnp.zeros_like(u)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        return p + jnp.zeros_like(u)

    def _interior_shortfalls(self, x: Array, y: Array) -> Shortfalls:
        return Shortfalls(y + jnp.zeros_like(x), y + jnp.zeros_like(x))

    def _tau(self) -> Array:
        return jnp.zeros(())

    _rho = _tau
