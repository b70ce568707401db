"""The independence copula."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.parametric import Parametric
from jaxcop.core.pytree import pytree_dataclass


@pytree_dataclass
class Independence(Parametric):
    """C(u, v) = uv.

    Example:
        >>> print(jc.Independence().cdf([0.5, 0.5]))
        0.25
    """

    _tau_range = (0.0, 0.0)

    def _interior_cdf(self, u: Array, v: Array) -> Array:
        return u * v

    def _interior_logpdf(self, u: Array, v: Array) -> Array:
        return jnp.zeros_like(u * v)

    def _interior_conditional(self, u: Array, v: Array) -> Array:
        return v + jnp.zeros_like(u)

    def _interior_inverse(self, u: Array, p: Array) -> Array:
        return p + jnp.zeros_like(u)

    def _tau(self) -> Array:
        return jnp.zeros(())

    @staticmethod
    def _invert_tau(tau: Array) -> Array:
        return jnp.zeros_like(tau)

    @classmethod
    def from_tau(cls, tau: Any) -> Self:
        """The independence copula, provided that `tau` is 0."""
        cls._parameter_from_tau(tau)
        return cls()
