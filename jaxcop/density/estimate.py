"""The copula density estimators."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core.checks import (
    as_float,
    as_pseudo_obs,
    check_choice,
    check_positive,
    check_values,
    is_concrete,
)
from jaxcop.core.points import At, as_at
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, as_bandwidth, as_matrix
from jaxcop.density.bandwidth.rules import RULES, pdf_bandwidth
from jaxcop.density.local.moments import DEGREES, Moments, closed_form, has_maximum, moments_at
from jaxcop.density.local.radial_kernels import Profile, RadialKernel, as_kernel
from jaxcop.density.local.solver import newton_fit
from jaxcop.density.methods import competitors
from jaxcop.density.methods.spline import SplinePenalty, spline_pdf
from jaxcop.numerics import plane
from jaxcop.numerics.batches import map_blocks

METHODS = (*RULES, "empirical_beta")
_KERNEL_METHODS = (*DEGREES, "probit_amended", "mirror")
_ANGLES = 12


@pytree_dataclass
class LocalFit:
    """The result of `local_likelihood`: the `density`, and where the fit `converged`.

    Both have the shape of the points. The likelihood has no maximum where the kernel's window is
    empty or, for degree 2, holds only observations on one line.

    Example:
        >>> jc.LocalFit(jnp.ones(3), jnp.array([True, True, False]))
        LocalFit(converged at 2 of 3 points)
    """

    density: Array
    converged: Array

    def __repr__(self) -> str:
        if not is_concrete(self.converged):
            return f"LocalFit(shape={np.shape(self.converged)})"
        count, size = np.count_nonzero(self.converged), np.size(self.converged)
        return f"LocalFit(converged at {count} of {size} points)"


def maximize(
    moments: Moments, degree: int, kernel: RadialKernel, newton: bool
) -> tuple[Array, Array]:
    """The log density on the probit scale, and whether it is a maximum of the likelihood."""
    if newton or not kernel.is_gaussian:
        return newton_fit(moments, degree, kernel)
    return closed_form(moments, degree), has_maximum(moments, degree)


@functools.partial(jax.jit, static_argnums=(3, 4, 5))
def _local_fit(
    uv: Array, at: At, bandwidth: Bandwidth, degree: int, kernel: RadialKernel, newton: bool
) -> LocalFit:
    z = probit.probit_points(at)
    moments = moments_at(probit.probit_sample(uv), z, bandwidth, kernel)
    log_density, converged = maximize(moments, degree, kernel, newton)
    return LocalFit(probit.to_copula_density(log_density, z), converged)


def amendment(z: Array, spread: Array) -> Array:
    """1 + (zᵀHz - tr H) / 2, where `spread` is the kernel's covariance H."""
    quadratic = jnp.sum(z * plane.transform(spread, z), axis=-1)
    return jnp.maximum(1 + (quadratic - jnp.trace(spread)) / 2, 1e-3)


def amended_mass(sample: Array, bandwidth: Array, kernel: RadialKernel) -> Array:
    """∫ f / amendment, by cubature under the kernel of each observation."""
    radii, areas, weights = kernel.rings(sample.dtype)
    angles = (np.arange(_ANGLES) + 0.5) * 2 * math.pi / _ANGLES
    circle = jnp.asarray(np.stack([np.cos(angles), np.sin(angles)], axis=-1), sample.dtype)
    nodes = plane.transform(plane.square_root(bandwidth), radii[:, None, None] * circle[None])
    shares = jnp.repeat(areas * weights, _ANGLES) / (_ANGLES * jnp.sum(areas * weights))
    spread = bandwidth * kernel.variance(sample.dtype)

    def block(rows: Array) -> Array:
        return jnp.sum(shares[None] / amendment(rows[:, None] + nodes.reshape(1, -1, 2), spread), 1)

    return map_blocks(block, sample, shares.size).mean()


@functools.partial(jax.jit, static_argnums=(3, 4))
def _pdf(uv: Array, at: At, bandwidth: Any, method: str, kernel: RadialKernel) -> Array:
    if method in DEGREES:
        return _local_fit(uv, at, bandwidth, DEGREES[method], kernel, False).density
    if method == "probit_amended":
        naive = _local_fit(uv, at, bandwidth, 0, kernel, False).density
        divisor = amendment(probit.probit_points(at), bandwidth * kernel.variance(uv.dtype))
        return naive / (divisor * amended_mass(probit.probit_sample(uv), bandwidth, kernel))
    if method == "mirror":
        return competitors.mirror_pdf(uv, at, bandwidth, kernel)
    if method == "beta":
        return competitors.beta_kernel_pdf(uv, at, bandwidth)
    if method == "bernstein":
        return competitors.bernstein_pdf(uv, at, bandwidth)
    if method == "spline":
        return spline_pdf(uv, at, bandwidth)
    return competitors.empirical_beta_pdf(uv, at)


def _as_scalar(bandwidth: Any, method: str, dtype: np.dtype) -> Array:
    if np.shape(bandwidth) != ():
        raise ValueError(
            f"bandwidth must be one number for method {method!r}; got shape {np.shape(bandwidth)}"
        )
    name = f"bandwidth for method {method!r}"
    if method == "bernstein":
        check_values(
            name, bandwidth, lambda k: (k >= 1) & (k == np.floor(k)), "a whole degree >= 1"
        )
    elif method == "beta":
        check_values(name, bandwidth, lambda h: (h > 0) & (h < 1), "in (0, 1)")
    check_positive(name, bandwidth)
    return as_float(bandwidth).astype(dtype)


def resolve_bandwidth(uv: Array, bandwidth: Any, method: str, kernel: str | Profile) -> Any:
    """The checked bandwidth of `method`: the user's, a named rule's or the default rule's."""
    if method == "empirical_beta":
        if bandwidth is not None:
            raise ValueError("method 'empirical_beta' takes no bandwidth")
        return None
    if bandwidth is None or isinstance(bandwidth, str):
        bandwidth = pdf_bandwidth(uv, method=method, rule=bandwidth, kernel=kernel)
    if method in DEGREES:
        return as_bandwidth(bandwidth, uv)
    if method == "spline":
        if isinstance(bandwidth, SplinePenalty):
            return bandwidth
        return SplinePenalty(_as_scalar(bandwidth, method, uv.dtype))
    if method == "probit_amended":
        matrix = as_matrix(bandwidth, uv.dtype)
        trace = jnp.trace(matrix) * as_kernel(kernel).variance(uv.dtype)
        name = "the trace of the kernel's covariance for method 'probit_amended'"
        check_values(name, trace, lambda x: x < 2, "below 2, so use a smaller bandwidth")
        return matrix
    if method == "mirror" and np.shape(bandwidth) != ():
        return as_matrix(bandwidth, uv.dtype)
    return _as_scalar(bandwidth, method, uv.dtype)


def pdf(
    uv: Any,
    at: Any,
    bandwidth: Any = None,
    *,
    method: str = "log_quadratic",
    kernel: str | Profile = "gaussian",
) -> Array:
    """Estimate the copula density, as in Geenens, Charpentier and Paindaveine (2017).

    The first four methods give c(u, v) = f(z) / (φ(s) φ(t)) at z = (s, t) = (Φ⁻¹(u), Φ⁻¹(v)), and
    read a coordinate of 0 or 1 as 2⁻²⁴ or 1 - 2⁻²⁴.

    - "probit": f(z) = Σ K(H^(-1/2) (z - Zᵢ)) / (n |H|^(1/2)).
    - "probit_amended": that over 1 + (zᵀHz - tr H) / 2, scaled to mass 1.
    - "log_linear", "log_quadratic": see `local_likelihood`, which also gives a status per point.
    - "mirror": a kernel estimate of the sample and its eight reflections.
    - "beta": Beta kernels with Chen's correction, for a bandwidth h in (0, 1).
    - "bernstein": the Bernstein polynomial whose degree is `bandwidth`. Its margins are uniform
      only if the degree divides n and there are no ties.
    - "spline": penalised B-splines, for a penalty or a `SplinePenalty`.
    - "empirical_beta": the density of the empirical beta copula, which has no bandwidth.

    Args:
        uv: (n, 2) pseudo-observations.
        at: a `Grid`, or (m, 2) points.
        bandwidth: the 2 x 2 matrix H, a number h for H = h²·I, a `NearestNeighbors`, or the name
            of a rule of `pdf_bandwidth`. None takes the method's default rule.
        method: one of the names above.
        kernel: "gaussian", whose covariance is H; or "tricube", "epanechnikov", "biweight",
            "uniform" or a function of the radius on [0, 1], which end where dᵀH⁻¹d = 1.

    Returns:
        A (len(u), len(v)) array on a grid, or (m,) at points. For a true copula use `fit_kernel`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> density = jc.pdf(uv, jc.grid(11), 0.8)
        >>> bool(density[1, 1] > 1 > density[1, 9])
        True
    """
    uv = as_pseudo_obs(uv)
    check_choice("method", method, METHODS)
    if method not in _KERNEL_METHODS and kernel != "gaussian":
        raise ValueError(f"method {method!r} takes no kernel; got kernel={kernel!r}")
    bandwidth = resolve_bandwidth(uv, bandwidth, method, kernel)
    return _pdf(uv, as_at(at, uv.dtype), bandwidth, method, as_kernel(kernel))


def local_likelihood(
    uv: Any,
    at: Any,
    bandwidth: Any = None,
    *,
    method: str = "log_quadratic",
    kernel: str | Profile = "gaussian",
    solver: str = "auto",
) -> LocalFit:
    """The local likelihood estimate of the copula density, with a status at each point.

    At each z on the probit scale, a polynomial P of degree 1 or 2 maximises
    Σ K_H(Zᵢ - z) P(Zᵢ - z) - n ∫ K_H(d) exp P(d) dd, and f(z) = exp P(0) (Loader 1996).
    The arguments and shapes are those of `pdf`. With `solver="auto"` the Gaussian kernel takes its
    closed form, and the others damped Newton steps, which `solver="newton"` forces. Gradients are
    implicit, so they do not depend on the steps. Newton's method gives 0 where it finds no maximum.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.local_likelihood(uv, [[0.5, 0.5], [0.001, 0.999]], 1.0, kernel="tricube")
        LocalFit(converged at 1 of 2 points)
    """
    uv = as_pseudo_obs(uv)
    check_choice("method", method, DEGREES)
    check_choice("solver", solver, ("auto", "newton"))
    bandwidth = resolve_bandwidth(uv, bandwidth, method, kernel)
    at = as_at(at, uv.dtype)
    return _local_fit(uv, at, bandwidth, DEGREES[method], as_kernel(kernel), solver == "newton")
