"""Theorems 3.1 to 3.3 of Geenens, Charpentier and Paindaveine (2017), and pointwise intervals."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxcop.copulas.base import Copula
from jaxcop.core.checks import as_pseudo_obs, check_choice, check_level, check_positive
from jaxcop.core.points import At, as_at
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, as_matrix, brief
from jaxcop.density.estimate import amended_mass, amendment, resolve_bandwidth
from jaxcop.density.local.moments import DEGREES, closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane

_METHODS = ("probit", "probit_amended", "log_linear", "log_quadratic")


def _roughness(method: str) -> float:
    """The integral of the squared equivalent kernel."""
    return (2.5 if method == "log_quadratic" else 1) / (4 * math.pi)


def _checked(copula: Copula, at: Any, bandwidth: Any, method: str) -> tuple[At, Array]:
    if not isinstance(copula, Copula):
        raise TypeError(f"copula must be a copula, such as Frank(5.0); got {type(copula).__name__}")
    check_choice("method", method, _METHODS)
    at = as_at(at)
    return at, as_matrix(bandwidth, jax.tree.leaves(at)[0].dtype)


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (direction,))[1]


@functools.partial(jax.jit, static_argnums=3)
def _bias(copula: Copula, at: At, bandwidth: Array, method: str) -> Array:
    # Derivatives along the rows of this root turn the theorems for h²·I into those for H.
    directions = plane.square_root(bandwidth)

    def log_density(z: Array) -> Array:
        return copula._logpdf(ndtr(z[0]), ndtr(z[1])) + probit.log_normal(z)

    def gradient(function: Callable[[Array], Array], z: Array) -> Array:
        return jax.vmap(lambda direction: _along(function, direction)(z))(directions)

    def laplacian(function: Callable[[Array], Array], z: Array) -> Array:
        return jax.vmap(lambda d: _along(_along(function, d), d)(z))(directions).sum()

    def relative_bias(z: Array) -> Array:
        curvature = functools.partial(laplacian, log_density)
        slope = gradient(log_density, z)
        if method == "log_quadratic":
            return -(laplacian(curvature, z) + 4 * jnp.sum(slope * gradient(curvature, z))) / 8
        if method == "log_linear":
            return curvature(z) / 2
        naive = (curvature(z) + jnp.sum(slope**2)) / 2
        return naive if method == "probit" else naive - amendment(z, bandwidth) + 1

    z = probit.probit_points(at)
    relative = jax.vmap(relative_bias)(z.reshape(-1, 2)).reshape(z.shape[:-1])
    return copula.pdf(at) * relative


def pdf_bias(copula: Copula, at: Any, bandwidth: Any, *, method: str = "log_quadratic") -> Array:
    """The leading term of the bias of `pdf` with a Gaussian kernel, by automatic differentiation.

    With g = log f on the probit scale and H = h²·I, the bias over c(u, v) is h²(Δg + |∇g|²)/2 for
    "probit", that less h²(|z|² - 2)/2 for "probit_amended", h²Δg/2 for "log_linear", and
    -h⁴(ΔΔg + 4∇g·∇Δg)/8 for "log_quadratic" (Geenens, Charpentier and Paindaveine 2017, theorems
    3.1 to 3.3). `bandwidth` is h or any 2 x 2 matrix H, and `copula` is a smooth family. The
    result has the shape of `copula.pdf(at)`.

    Example:
        >>> print(f"{jc.pdf_bias(jc.Independence(), [0.5, 0.5], 0.3, method='log_linear'):.2f}")
        -0.09
    """
    return _bias(copula, *_checked(copula, at, bandwidth, method), method)


def pdf_variance(
    copula: Copula, at: Any, bandwidth: Any, n: Any, *, method: str = "log_quadratic"
) -> Array:
    """The leading term of the variance of `pdf` with a Gaussian kernel, for n observations.

    It is c(u, v) / (4π·n·|H|^(1/2)·φ(s)·φ(t)), and 5/2 times that for "log_quadratic" (Geenens,
    Charpentier and Paindaveine 2017, theorems 3.1 to 3.3). The rest is as in `pdf_bias`.

    Example:
        >>> print(f"{jc.pdf_variance(jc.Independence(), [0.5, 0.5], 0.5, 100):.3f}")
        0.050
    """
    at, matrix = _checked(copula, at, bandwidth, method)
    check_positive("n", n)
    log_scale = (
        -probit.log_normal(probit.probit_points(at)) - jnp.log(plane.determinant(matrix)) / 2
    )
    return _roughness(method) * jnp.exp(copula.logpdf(at) + log_scale) / n


@pytree_dataclass
class DensityInterval:
    """The result of `pdf_interval`. `estimate`, `lower` and `upper` have the shape of the points.

    Example:
        >>> jc.DensityInterval(jnp.ones(3), jnp.zeros(3), jnp.full(3, 2.0), jnp.asarray(0.9))
        DensityInterval(level=0.9, pointwise, shape=(3,))
    """

    estimate: Array
    lower: Array
    upper: Array
    level: Array

    def __repr__(self) -> str:
        shape = np.shape(self.estimate)
        return f"DensityInterval(level={brief(self.level)}, pointwise, shape={shape})"


@functools.partial(jax.jit, static_argnums=4)
def _interval(
    uv: Array, at: At, bandwidth: Bandwidth, level: Array, method: str
) -> DensityInterval:
    sample, z = probit.probit_sample(uv), probit.probit_points(at)
    points = z.reshape(-1, 2)
    moments, log_area = local_moments(sample, points, bandwidth, GAUSSIAN)
    estimate = probit.to_copula_density(closed_form(moments, DEGREES.get(method, 0)), points)
    if method == "probit_amended":
        assert isinstance(bandwidth, Array)
        estimate /= amendment(points, bandwidth) * amended_mass(sample, bandwidth, GAUSSIAN)
    # The variance is c times this, so on the scale of √c it does not depend on c.
    unit = _roughness(method) * probit.to_copula_density(-log_area, points) / len(uv)
    margin = ndtri((1 + level) / 2) * jnp.sqrt(unit) / 2
    root = jnp.sqrt(estimate)
    bounds = jnp.stack([estimate, jnp.maximum(root - margin, 0) ** 2, (root + margin) ** 2])
    estimate, lower, upper = bounds.reshape(3, *z.shape[:-1])
    return DensityInterval(estimate, lower, upper, level)


def pdf_interval(
    uv: Any, at: Any, bandwidth: Any = None, *, level: Any = 0.95, method: str = "log_quadratic"
) -> DensityInterval:
    """Pointwise confidence intervals round `pdf`, for a probit method with a Gaussian kernel.

    They are (√ĉ ± z·√(V/c) / 2)², where V is `pdf_variance` and z the normal quantile of `level`
    (Geenens, Charpentier and Paindaveine 2017, theorems 3.1 to 3.3). The root keeps them positive,
    and open where ĉ is 0. They leave out the bias, so use a smaller bandwidth than is best for the
    estimate. Each holds at its own point, and not over the square at once. Arguments and shapes are
    as in `pdf`, except that the default rule is "reference": the variance formula needs a kernel
    that is narrow beside the density.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> interval = jc.pdf_interval(uv, jc.grid(11), 0.8)
        >>> bool((interval.lower <= interval.upper).all())
        True
    """
    uv = as_pseudo_obs(uv)
    check_choice("method", method, _METHODS)
    check_level(level)
    bandwidth = resolve_bandwidth(
        uv, "reference" if bandwidth is None else bandwidth, method, "gaussian"
    )
    return _interval(uv, as_at(at, uv.dtype), bandwidth, jnp.asarray(level, uv.dtype), method)
