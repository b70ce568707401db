"""Theorems 3.1 to 3.3 of Geenens, Charpentier and Paindaveine (2017): bias and variance."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import At, Points, as_at
from jaxcop.core.types import Numbers, Scalar
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import as_bandwidth_matrix
from jaxcop.density.methods.local import PROBIT_METHODS, LocalLikelihood
from jaxcop.numerics import plane


def roughness(method: LocalLikelihood) -> float:
    """The integral of the squared equivalent kernel."""
    return (2.5 if method.degree == 2 else 1) / (4 * math.pi)


def _checked(copula: Copula, at: Any, h: Any, method: str) -> tuple[At, Array, LocalLikelihood]:
    check_copula(copula)
    check.choice("method", method, PROBIT_METHODS)
    at = as_at(at)
    return at, as_bandwidth_matrix(h, jax.tree.leaves(at)[0].dtype), PROBIT_METHODS[method]


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (direction,))[1]


@jax.jit(static_argnames=["method"])
def _bias(copula: Copula, at: At, bandwidth: Array, method: LocalLikelihood) -> Array:
    # Derivatives along the rows of this root turn the theorems for h²·I into those for H.
    directions = plane.square_root(bandwidth)

    def log_density(z: Array) -> Array:
        return copula.logpdf(ndtr(z)) + probit.log_normal(z)

    def gradient(function: Callable[[Array], Array], z: Array) -> Array:
        return jax.vmap(lambda direction: _along(function, direction)(z))(directions)

    def laplacian(function: Callable[[Array], Array], z: Array) -> Array:
        return jax.vmap(lambda d: _along(_along(function, d), d)(z))(directions).sum()

    def relative_bias(z: Array) -> Array:
        curvature = functools.partial(laplacian, log_density)
        slope = gradient(log_density, z)
        if method.degree == 2:
            return -(laplacian(curvature, z) + 4 * jnp.sum(slope * gradient(curvature, z))) / 8
        if method.degree == 1:
            return curvature(z) / 2
        return (curvature(z) + jnp.sum(slope**2)) / 2 + (1 - method.amendment(z, bandwidth))

    z = probit.probit_points(at)
    relative = jax.vmap(relative_bias)(z.reshape(-1, 2)).reshape(z.shape[:-1])
    return copula.pdf(at) * relative


def pdf_bias(
    copula: Copula, at: Points, bandwidth: Numbers, *, method: str = "log_quadratic"
) -> Array:
    """The leading term of the bias of `pdf` with a Gaussian kernel, by automatic differentiation.

    With g = log f on the probit scale and H = h²·I, the bias over c(u, v) is (Geenens, Charpentier
    and Paindaveine 2017, theorems 3.1 to 3.3):

    - "probit": $h^2 (Δg + |∇g|^2) / 2$.
    - "probit_amended": that less $h^2 (|z|^2 - 2) / 2$.
    - "log_linear": $h^2 Δg / 2$.
    - "log_quadratic": $-h^4 (ΔΔg + 4 ∇g · ∇Δg) / 8$.

    `bandwidth` is h or any 2 x 2 matrix H, and `copula` is a smooth family. The result has the
    shape of `copula.pdf(at)`.

    Example:
        >>> print(f"{jc.pdf_bias(jc.Independence(), [0.5, 0.5], 0.3, method='log_linear'):.2f}")
        -0.09
    """
    return _bias(copula, *_checked(copula, at, bandwidth, method))


def pdf_variance(
    copula: Copula, at: Points, bandwidth: Numbers, n: Scalar, *, method: str = "log_quadratic"
) -> Array:
    r"""The leading term of the variance of `pdf` with a Gaussian kernel, for n observations.

    $$\frac{c(u, v)}{4π n |H|^{1/2} φ(s) φ(t)}$$

    It is 5/2 times that for "log_quadratic" (Geenens, Charpentier and Paindaveine 2017, theorems
    3.1 to 3.3). The rest is as in `pdf_bias`.

    Example:
        >>> print(f"{jc.pdf_variance(jc.Independence(), [0.5, 0.5], 0.5, 100):.3f}")
        0.050
    """
    at, matrix, chosen = _checked(copula, at, bandwidth, method)
    check.positive("n", n)
    return _variance(copula, at, matrix, n, chosen)


@jax.jit(static_argnames=["method"])
def _variance(
    copula: Copula, at: At, matrix: Array, n: float | Array, method: LocalLikelihood
) -> Array:
    log_area = jnp.log(plane.determinant(matrix)) / 2
    log_scale = -probit.log_normal(probit.probit_points(at)) - log_area
    return roughness(method) * jnp.exp(copula.logpdf(at) + log_scale) / n
