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

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import At, Points, as_at
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, Scalar
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, BandwidthLike, as_matrix
from jaxcop.density.latent import latent_points
from jaxcop.density.local.moments import closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.density.methods.local import PROBIT_METHODS, LocalLikelihood
from jaxcop.numerics import plane
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.sample import Sample

# In standard deviations of the kernel. Smoothing hides where a row lies in a narrower block.
_WIDEST_BLOCK = 2.0


def _roughness(method: LocalLikelihood) -> float:
    """The integral of the squared equivalent kernel."""
    return (2.5 if method.degree == 2 else 1) / (4 * math.pi)


def _checked(copula: Copula, at: Any, h: Any, method: str) -> tuple[At, Array, LocalLikelihood]:
    check_copula(copula)
    check.choice("method", method, PROBIT_METHODS)
    at = as_at(at)
    return at, as_matrix(h, jax.tree.leaves(at)[0].dtype), PROBIT_METHODS[method]


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    return lambda z: jax.jvp(function, (z,), (direction,))[1]


@jax.jit(static_argnums=3)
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

    With g = log f on the probit scale and H = h²·I, the bias over c(u, v) is h²(Δg + |∇g|²)/2 for
    "probit", that less h²(|z|² - 2)/2 for "probit_amended", h²Δg/2 for "log_linear", and
    -h⁴(ΔΔg + 4∇g·∇Δg)/8 for "log_quadratic" (Geenens, Charpentier and Paindaveine 2017, theorems
    3.1 to 3.3). `bandwidth` is h or any 2 x 2 matrix H, and `copula` is a smooth family. The
    result has the shape of `copula.pdf(at)`.

    Example:
        >>> print(f"{jc.pdf_bias(jc.Independence(), [0.5, 0.5], 0.3, method='log_linear'):.2f}")
        -0.09
    """
    return _bias(copula, *_checked(copula, at, bandwidth, method))


def pdf_variance(
    copula: Copula, at: Points, bandwidth: Numbers, n: Scalar, *, method: str = "log_quadratic"
) -> Array:
    """The leading term of the variance of `pdf` with a Gaussian kernel, for n observations.

    It is c(u, v) / (4π·n·|H|^(1/2)·φ(s)·φ(t)), and 5/2 times that for "log_quadratic" (Geenens,
    Charpentier and Paindaveine 2017, theorems 3.1 to 3.3). The rest is as in `pdf_bias`.

    Example:
        >>> print(f"{jc.pdf_variance(jc.Independence(), [0.5, 0.5], 0.5, 100):.3f}")
        0.050
    """
    at, matrix, chosen = _checked(copula, at, bandwidth, method)
    check.positive("n", n)
    log_area = jnp.log(plane.determinant(matrix)) / 2
    log_scale = -probit.log_normal(probit.probit_points(at)) - log_area
    return _roughness(chosen) * jnp.exp(copula.logpdf(at) + log_scale) / n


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
        return f"DensityInterval(level={describe(self.level)}, pointwise, shape={shape})"


def _is_unresolved(sample: Sample, points: Array, log_area: Array) -> Array:
    """Whether each point is inside a block of ties that is too wide for the kernel to span."""
    blocks, u = sample.blocks(), ndtr(points)
    ends = (blocks.column(axis).around(u[:, axis]) for axis in range(2))
    widths = jnp.stack([jnp.where(a < b, ndtri(b) - ndtri(a), 0) for a, b in ends])
    return widths.max(axis=0) > _WIDEST_BLOCK * jnp.exp(log_area / 2)


@jax.jit(static_argnums=5)
def _interval(
    sample: Sample,
    latent: Sample,
    at: At,
    bandwidth: Bandwidth,
    level: Array,
    method: LocalLikelihood,
) -> DensityInterval:
    data, z = probit.on_probit_scale(latent), probit.probit_points(at)
    points = z.reshape(-1, 2)
    moments, log_area = local_moments(
        data.values, points, bandwidth, GAUSSIAN, weights=data.weights
    )
    estimate = probit.to_copula_density(closed_form(moments, method.degree), points)
    estimate /= method.divisor(data, points, bandwidth, GAUSSIAN)
    # The variance is c times this, so on the scale of √c it does not depend on c.
    unit = _roughness(method) * probit.to_copula_density(-log_area, points) / data.effective_size
    margin = ndtri((1 + level) / 2) * jnp.sqrt(unit) / 2
    root = jnp.sqrt(estimate)
    unresolved = sample.by_ties(
        lambda tied: _is_unresolved(tied, points, log_area), lambda _: jnp.zeros(len(points), bool)
    )
    margin = jnp.where(unresolved, jnp.inf, margin)
    bounds = jnp.stack([estimate, jnp.maximum(root - margin, 0) ** 2, (root + margin) ** 2])
    estimate, lower, upper = sample.unless_missing(bounds).reshape(3, *z.shape[:-1])
    return DensityInterval(estimate, lower, upper, level)


def pdf_interval(
    uv: Numbers,
    at: Points,
    bandwidth: BandwidthLike = None,
    *,
    level: Scalar = 0.95,
    method: str = "log_quadratic",
    weights: Numbers | None = None,
) -> DensityInterval:
    """Pointwise confidence intervals round `pdf`, for a probit method with a Gaussian kernel.

    They are (√ĉ ± z·√(V/c) / 2)², where V is `pdf_variance` and z the normal quantile of `level`
    (Geenens, Charpentier and Paindaveine 2017, theorems 3.1 to 3.3). The root keeps them positive,
    and open where ĉ is 0. They leave out the bias, so use a smaller bandwidth than is best for the
    estimate. Each holds at its own point, and not over the square at once. Arguments and shapes are
    as in `pdf`, except that the default rule is "reference": the variance formula needs a kernel
    that is narrow beside the density. With `weights`, n is the effective sample size. Inside a
    block of ties that is wider than two of the kernel's standard deviations, the data do not
    determine the density, and the interval runs from 0 to infinity.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> interval = jc.pdf_interval(uv, jc.grid(11), 0.8)
        >>> bool((interval.lower <= interval.upper).all())
        True
    """
    check.choice("method", method, PROBIT_METHODS)
    check.level(level)
    sample, chosen = as_sample(uv, weights), PROBIT_METHODS[method]
    latent = latent_points(sample)
    bandwidth = chosen.resolve(latent, "reference" if bandwidth is None else bandwidth, GAUSSIAN)
    at, level = as_at(at, sample.dtype), jnp.asarray(level, sample.dtype)
    return _interval(sample, latent, at, bandwidth, level, chosen)
