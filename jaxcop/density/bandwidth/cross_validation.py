"""Least-squares and likelihood cross-validation of the whole bandwidth matrix."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.checks import as_pseudo_obs, check_choice
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import as_matrix
from jaxcop.density.local import binning
from jaxcop.density.local.moments import DEGREES, closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.optimize import minimize

CRITERIA = ("least_squares", "likelihood")
_EXACT_UP_TO = 200
_BINS = 96
_QUADRATURE = 48


def _exact_terms(sample: Array, bandwidth: Array, degree: int) -> tuple[Array, Array, Array, Array]:
    """log f on a mesh, its cell's area, the leave-one-out log f at the data, their weights."""
    root = plane.square_root(plane.covariance(sample))
    axis = jnp.linspace(-binning.REACH, binning.REACH, _QUADRATURE, dtype=sample.dtype)
    nodes = plane.transform(root, plane.mesh(axis, axis).reshape(-1, 2))
    area = (axis[1] - axis[0]) ** 2 * plane.determinant(root)
    whole, _ = local_moments(sample, nodes, bandwidth, GAUSSIAN)
    without, _ = local_moments(sample, sample, bandwidth, GAUSSIAN, leave_out=True)
    return closed_form(whole, degree), area, closed_form(without, degree), jnp.ones_like(area)


def _binned_terms(
    sample: Array, bandwidth: Array, degree: int
) -> tuple[Array, Array, Array, Array]:
    binned, widths = binning.bin_for_bandwidth(sample, bandwidth, _BINS)
    whole, without, _ = binning.fit_bins(binned, widths, len(sample), degree)
    return whole, jnp.exp(binned.log_cell_area), without, binned.counts


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _score(sample: Array, bandwidth: Array, degree: int, criterion: str, binned: bool) -> Array:
    terms = _binned_terms if binned else _exact_terms
    whole, area, without, counts = terms(sample, bandwidth, degree)
    n = len(sample)
    if criterion == "least_squares":
        return area * jnp.sum(jnp.exp(2 * whole)) - 2 * jnp.sum(counts * jnp.exp(without)) / n
    return area * jnp.sum(jnp.exp(whole)) - 1 - jnp.sum(counts * floored(without, sample)) / n


def floored(log_density: Array, sample: Array) -> Array:
    """log(f + 1/n²). The floor keeps one isolated observation from deciding a likelihood."""
    return jnp.logaddexp(log_density, -2 * jnp.log(jnp.asarray(len(sample), sample.dtype)))


def pdf_cv_score(
    uv: Any,
    bandwidth: Any,
    *,
    method: str = "log_quadratic",
    criterion: str = "least_squares",
    binned: bool | None = None,
) -> Array:
    """The cross-validation score of a bandwidth matrix, differentiable in it. Smaller is better.

    With f the Gaussian-kernel estimate on the probit scale and f₋ᵢ the one without Zᵢ, it is
    ∫ f² - (2/n) Σ f₋ᵢ(Zᵢ) for "least_squares", and ∫ f - 1 - (1/n) Σ log(f₋ᵢ(Zᵢ) + 1/n²) for
    "likelihood" (Loader 1999, section 5.3).

    Args:
        uv: (n, 2) pseudo-observations.
        bandwidth: the 2 x 2 matrix H, or a number h for h² times the identity.
        method: "probit", "log_linear" or "log_quadratic".
        criterion: "least_squares" or "likelihood".
        binned: whether to bin the sample on a 96 x 96 mesh instead of summing over all pairs.
            By default it is binned above 200 observations.

    Returns:
        A scalar.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(jc.pdf_cv_score(uv, 1.0) < jc.pdf_cv_score(uv, 0.15))
        True
    """
    uv = as_pseudo_obs(uv)
    check_choice("method", method, DEGREES)
    check_choice("criterion", criterion, CRITERIA)
    binned = len(uv) > _EXACT_UP_TO if binned is None else bool(binned)
    matrix = as_matrix(bandwidth, uv.dtype)
    return _score(probit.probit_sample(uv), matrix, DEGREES[method], criterion, binned)


def minimize_score(sample: Array, start: Array, floor: Array, degree: int, criterion: str) -> Array:
    """The best matrix whose two widths are within a factor of about 4 of those of `start`."""
    root = plane.square_root(start)

    def matrix(logs: Array) -> Array:
        size, stretch, shear = logs
        middle = jnp.sqrt(1 + stretch**2 + shear**2)
        shape = plane.symmetric(middle + stretch, shear, middle - stretch)
        return plane.sandwich(root, shape) * jnp.exp(2 * size) + floor

    def score(logs: Array) -> Array:
        return _score(sample, matrix(logs), degree, criterion, len(sample) > _EXACT_UP_TO)

    bounds = jnp.asarray([1.1, 1.0, 1.0], sample.dtype)
    best, _ = minimize(
        score, jnp.zeros_like(bounds), lower=-bounds, upper=bounds, steps=25, step_size=0.15
    )
    return matrix(best)
