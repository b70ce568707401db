"""Least-squares and likelihood cross-validation of the whole bandwidth matrix."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.density.local import binning
from jaxcop.density.local.moments import closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.optimize import minimize

CRITERIA = ("least_squares", "likelihood")
EXACT_UP_TO = 200
_BINS = 96
_QUADRATURE = 48


def _exact_terms(sample: Array, bandwidth: Array, degree: int) -> tuple[Array, ...]:
    """log f on a mesh, its cell's area, the leave-one-out log f at the data, their weights."""
    root = plane.square_root(plane.covariance(sample))
    axis = jnp.linspace(-binning.REACH, binning.REACH, _QUADRATURE, dtype=sample.dtype)
    nodes = plane.transform(root, plane.mesh(axis, axis).reshape(-1, 2))
    area = (axis[1] - axis[0]) ** 2 * plane.determinant(root)
    whole, _ = local_moments(sample, nodes, bandwidth, GAUSSIAN)
    without, _ = local_moments(sample, sample, bandwidth, GAUSSIAN, leave_out=True)
    return closed_form(whole, degree), area, closed_form(without, degree), jnp.ones_like(area)


def _binned_terms(sample: Array, bandwidth: Array, degree: int) -> tuple[Array, ...]:
    binned, widths = binning.bin_for_bandwidth(sample, bandwidth, _BINS)
    whole, without, _ = binning.fit_bins(binned, widths, len(sample), degree)
    return whole, jnp.exp(binned.log_cell_area), without, binned.counts


@jax.jit(static_argnums=(2, 3, 4))
def cv_score(sample: Array, bandwidth: Array, degree: int, criterion: str, binned: bool) -> Array:
    terms = _binned_terms if binned else _exact_terms
    whole, area, without, counts = terms(sample, bandwidth, degree)
    n = len(sample)
    if criterion == "least_squares":
        return area * jnp.sum(jnp.exp(2 * whole)) - 2 * jnp.sum(counts * jnp.exp(without)) / n
    return area * jnp.sum(jnp.exp(whole)) - 1 - jnp.sum(counts * floored(without, sample)) / n


def floored(log_density: Array, sample: Array) -> Array:
    """log(f + 1/n²). The floor keeps one isolated observation from deciding a likelihood."""
    return jnp.logaddexp(log_density, -2 * jnp.log(jnp.asarray(len(sample), sample.dtype)))


def minimize_score(sample: Array, start: Array, floor: Array, degree: int, criterion: str) -> Array:
    """The best matrix whose two widths are within a factor of about 4 of those of `start`."""
    root = plane.square_root(start)

    def matrix(logs: Array) -> Array:
        size, stretch, shear = logs
        middle = jnp.sqrt(1 + stretch**2 + shear**2)
        shape = plane.symmetric(middle + stretch, shear, middle - stretch)
        return plane.sandwich(root, shape) * jnp.exp(2 * size) + floor

    def score(logs: Array) -> Array:
        return cv_score(sample, matrix(logs), degree, criterion, len(sample) > EXACT_UP_TO)

    bounds = jnp.asarray([1.1, 1.0, 1.0], sample.dtype)
    best, _ = minimize(score, 0 * bounds, lower=-bounds, upper=bounds, steps=25, step_size=0.15)
    return matrix(best)
