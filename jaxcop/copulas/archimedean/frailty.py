"""The Archimedean families that have members with any number of variables.

A sample's φ(U_j) are independent exponentials over one frailty, whose Laplace transform is the
inverse ψ of φ (Marshall and Olkin 1988). No sampler rejects, so each takes a fixed count of draws.
"""

import abc

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxcop.copulas.any_dimension import AnyDimension
from jaxcop.copulas.archimedean.base import Archimedean
from jaxcop.copulas.archimedean.multivariate import ArchimedeanMultivariate
from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import open_uniform
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass

# Beyond exp(WHOLE), rounding a frailty to a whole number changes nothing in any precision.
WHOLE = 37


@pytree_dataclass
class Frailty(AnyDimension, Archimedean, exchangeable=True):
    """A family that writes out its formulas for a pair, and ψ's derivatives of every order."""

    theta: Array | float
    _extends = True

    @abc.abstractmethod
    def _log_derivative(self, size: Array, order: ArrayLike) -> Array:
        """log(t^k D_k(t)) at t = exp(`size`), for orders k from 1 to d that broadcast to it."""

    @abc.abstractmethod
    def _draw_sizes(self, key: Array, n: int) -> Array:
        """The (d, n) log φ(U_j) of a sample."""

    def _exponentials_and_uniforms(self, key: Array, n: int, extra: int) -> tuple[Array, Array]:
        """The logarithms of (d, n) exponentials, and (extra, n) uniforms for the frailty."""
        draws = open_uniform(key, (self.dim + extra, n), self.sample_dtype)
        return jnp.log(-jnp.log(draws[extra:])), draws[:extra]

    def _multivariate(self) -> ArchimedeanMultivariate:
        return ArchimedeanMultivariate(self)

    def _check_extension(self) -> None:
        allowed = f"at least 0 with {self.dim} variables, which cannot all oppose each other"
        check.values(f"{type(self).__name__}'s theta", self.theta, lambda x: x >= 0, allowed)

    def _sample(self, key: Array, n: int) -> Array:
        # A pair's conditional has a quick inverse, which also serves a negative θ.
        return Copula._sample(self, key, n)
