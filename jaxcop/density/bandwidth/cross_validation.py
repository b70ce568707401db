"""Least-squares and likelihood cross-validation of the whole bandwidth matrix."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.local import binning
from jaxcop.density.local.moments import closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.optimize import minimize
from jaxcop.programs.program import program
from jaxcop.samples.sample import Sample

CRITERIA = ("least_squares", "likelihood")
# Resolutions: the most rows that are summed in pairs, and the nodes a side of the two meshes.
EXACT_UP_TO = 200
_BINS = 96
_QUADRATURE = 48
# `undersmoothed` tries this many halvings, the last of which is as narrow as the mesh allows.
_HALVINGS = 5
# experiments/interval_coverage.py scans this.
_BIAS_CUT = 8.0


def _exact_terms(sample: Sample, bandwidth: Array, degree: int) -> tuple[Array, ...]:
    """log f on a mesh, its cell's area, the leave-one-out log f at the data, their weights."""
    z, weights = sample.values, sample.weights
    root = plane.square_root(plane.covariance(z, weights))
    axis = jnp.linspace(-binning.REACH, binning.REACH, _QUADRATURE, dtype=sample.dtype)
    nodes = plane.transform(root, plane.mesh(axis, axis).reshape(-1, 2))
    area = (axis[1] - axis[0]) ** 2 * plane.determinant(root)
    whole, _ = local_moments(z, nodes, bandwidth, GAUSSIAN, weights=weights)
    without, _ = local_moments(z, z, bandwidth, GAUSSIAN, leave_out=True, weights=weights)
    counts = jnp.ones_like(area) if weights is None else binning.effective_counts(weights)
    return closed_form(whole, degree), area, closed_form(without, degree), counts


def _binned_terms(sample: Sample, bandwidth: Array, degree: int) -> tuple[Array, ...]:
    binned, widths = binning.bin_for_bandwidth(sample.values, bandwidth, _BINS, sample.weights)
    whole, without, _ = binning.fit_bins(binned, widths, sample.effective_size, degree)
    return whole, jnp.exp(binned.log_cell_area), without, binned.counts


@program(static=["degree", "criterion", "binned"])
def cv_score(sample: Sample, bandwidth: Array, degree: int, criterion: str, binned: bool) -> Array:
    terms = _binned_terms if binned else _exact_terms
    whole, area, without, counts = terms(sample, bandwidth, degree)
    n = sample.effective_size
    if criterion == "least_squares":
        return area * jnp.sum(jnp.exp(2 * whole)) - 2 * jnp.sum(counts * jnp.exp(without)) / n
    # The floor keeps one isolated observation from deciding the likelihood.
    floored = jnp.logaddexp(without, -2 * jnp.log(jnp.asarray(n, sample.dtype)))
    return area * jnp.sum(jnp.exp(whole)) - 1 - jnp.sum(counts * floored) / n


def minimize_score(sample: Sample, start: Array, degree: int, criterion: str) -> Array:
    """The best matrix whose two widths are within a factor of about 4 of those of `start`."""
    root = plane.square_root(start)

    def matrix(logs: Array) -> Array:
        size, stretch, shear = logs
        middle = jnp.sqrt(1 + stretch**2 + shear**2)
        shape = plane.symmetric(middle + stretch, shear, middle - stretch)
        return plane.sandwich(root, shape) * jnp.exp(2 * size)

    def score(logs: Array) -> Array:
        return cv_score(sample, matrix(logs), degree, criterion, len(sample) > EXACT_UP_TO)

    # The range of the search is a guard, and its steps are a resolution.
    bounds = jnp.asarray([1.1, 1.0, 1.0], sample.dtype)
    best, _ = minimize(score, 0 * bounds, lower=-bounds, upper=bounds, steps=25, step_size=0.15)
    return matrix(best)


def undersmoothed(sample: Sample, start: Array, degree: int) -> Array:
    """A matrix for intervals: the best of `start` and its halvings, made much narrower.

    At the best bandwidth, bias and standard error are alike. For degree 2 their ratio goes as
    H^(5/2), and it is cut by a multiple of log n, so that it vanishes as the sample grows.
    """
    fixed, shares = lax.stop_gradient(sample), 0.5 ** jnp.arange(_HALVINGS + 1, dtype=sample.dtype)
    ladder = shares[:, None, None] * lax.stop_gradient(start)[None]
    scores = lax.map(lambda matrix: cv_score(fixed, matrix, degree, "likelihood", True), ladder)
    best = shares[jnp.where(jnp.isnan(scores), jnp.inf, scores).argmin()]
    size = jnp.maximum(jnp.asarray(sample.effective_size, sample.dtype), 2)
    return start * best * (_BIAS_CUT * jnp.log(size)) ** (-2 / 5)
