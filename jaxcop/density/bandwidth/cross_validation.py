"""Least-squares and likelihood cross-validation of the whole bandwidth matrix."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.local import binning
from jaxcop.density.local.moments import closed_form, local_moments
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.derivatives import without_gradient
from jaxcop.numerics.minima import Criterion, smooth_minimum
from jaxcop.numerics.rprop import minimize
from jaxcop.samples.sample import Sample

CRITERIA = ("least_squares", "likelihood")
# Resolutions: the most rows that are summed in pairs, and the nodes a side of the two meshes.
EXACT_UP_TO = 200
_BINS = 96
_QUADRATURE = 48
# In the logarithms of the widths. A score is so flat that float32 could not resolve much less.
_SPACING = 0.04
_TOO_ROUGH = (
    f"above {EXACT_UP_TO} rows cross-validation bins the sample, and its bandwidth then has no "
    'gradient; use the rule "unbinned_cv" or "unbinned_likelihood_cv", or pass a fixed bandwidth'
)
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


@jax.jit(static_argnames=["degree", "criterion", "binned"])
def cv_score(sample: Sample, bandwidth: Array, degree: int, criterion: str, binned: bool) -> Array:
    terms = _binned_terms if binned else _exact_terms
    whole, area, without, counts = terms(sample, bandwidth, degree)
    n = sample.effective_size
    if criterion == "least_squares":
        return area * jnp.sum(jnp.exp(2 * whole)) - 2 * jnp.sum(counts * jnp.exp(without)) / n
    # The floor keeps one isolated observation from deciding the likelihood.
    floored = jnp.logaddexp(without, -2 * jnp.log(jnp.asarray(n, sample.dtype)))
    return area * jnp.sum(jnp.exp(whole)) - 1 - jnp.sum(counts * floored) / n


def _reshaped(root: Array, logs: Array) -> Array:
    size, stretch, shear = logs
    return plane.sandwich(root, plane.with_unit_determinant(stretch, shear)) * jnp.exp(2 * size)


def minimize_score(
    sample: Sample, start: Array, degree: int, criterion: str, binned: bool
) -> Array:
    """The best matrix whose two widths are within a factor of about 4 of those of `start`."""

    def score_of(data: tuple[Sample, Array]) -> Criterion:
        return lambda logs: cv_score(data[0], _reshaped(data[1], logs), degree, criterion, binned)

    # The range of the search is a guard, and its steps are a resolution.
    root, bounds = plane.square_root(start), jnp.asarray([1.1, 1.0, 1.0], sample.dtype)
    if not binned:
        box = -bounds, bounds
        best = smooth_minimum(score_of, (sample, root), 0 * bounds[None], box, 0.15, _SPACING)
        return _reshaped(root, best)
    # The mesh turns with the matrix, which gives the score many shallow minima and small jumps.
    score = score_of(lax.stop_gradient((sample, root)))
    best, _ = minimize(score, 0 * bounds, lower=-bounds, upper=bounds, steps=25, step_size=0.15)
    return without_gradient(_reshaped(root, best), _TOO_ROUGH)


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
