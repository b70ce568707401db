"""The default estimate: several are mixed, and the mixture is corrected where it misses the data.

No one estimate suits every shape. The local likelihood is best near the usual families, normal
mixtures follow crossing ridges and outliers, and a correction finds detail that both smooth over.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density import probit
from jaxcop.density.kernel_copula import mixtures, resolution
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth, adaptive_surface
from jaxcop.density.kernel_copula.knots import Knots, places
from jaxcop.density.kernel_copula.stacking import best_shares
from jaxcop.density.kernel_copula.surfaces import Surface
from jaxcop.density.tuning import Tuning
from jaxcop.numerics.products import einsum, on_both_sides
from jaxcop.samples.sample import Sample

# Enough to take most of the error out of the margins.
_SWEEPS = 6


class Estimates(NamedTuple):
    """Densities at the knots, those without an observation there, and degrees of freedom."""

    density: Array
    left_out: Array
    dof: Array

    def mixed(self, shares: Array) -> "Estimates":
        return Estimates(*(einsum("m,m...->...", shares, field) for field in self))


def _nearly_uniform(masses: Array, margin: Array) -> Array:
    """Tables with most of the error taken out of their margins, so that it is not judged."""

    def sweep(_: int, masses: Array) -> Array:
        rows, columns = (jnp.sqrt(margin[None] / masses.sum(axis=axis)) for axis in (2, 1))
        return masses * rows[:, :, None] * columns[:, None]

    masses = lax.fori_loop(0, _SWEEPS, sweep, masses)
    return masses / masses.sum(axis=(1, 2), keepdims=True)


def _blurred(tables: Array) -> Array:
    """Each table's bilinear interpolant, averaged over each knot's hat as the sample is."""
    size = tables.shape[-1]
    gaps = np.diff(places(size)[0])
    overlaps = np.diag(gaps, 1) + np.diag(gaps, -1)
    overlaps += 2 * np.diag(overlaps.sum(axis=1))
    average = jnp.asarray(overlaps / overlaps.sum(axis=1, keepdims=True), tables.dtype)
    return on_both_sides(average, tables)


def _candidates(
    data: Sample, knots: Knots, local: Surface, own: Array, tuning: Tuning
) -> Estimates:
    n, cells = data.effective_size, resolution.for_chosen_bandwidth(len(data)).cells
    normal = mixtures.log_densities(data, knots.z, cells, tuning)
    logs = jnp.concatenate([local.log_density[None], normal, probit.log_normal(knots.z)[None]])
    masses = jax.vmap(knots.masses, (0, None))(logs, n)
    density = _nearly_uniform(masses, knots.areas) / knots.cells[None]
    # As in the trace of a smoother, a normal density has 6. Independence has one fewer.
    dof = jnp.append(local.effective_dof, jnp.asarray([*6 * mixtures.COMPONENTS, 5], data.dtype))
    # Akaike's approximation: leaving an observation out costs its log density dof / n on average.
    cost = dof[:, None, None] / n * own[None]
    return Estimates(density, _blurred(density) * jnp.exp(-cost), dof)


def _windows(size: int, number: int, widest: Any) -> tuple[Any, Any]:
    """Gaussian weights between the knots, and the weight that an observation has at its own knot.

    The windows are on the scale arcsin(2u - 1) / 2, and each is half as wide as the last.
    """
    scaled = np.arcsin(2 * places(size)[0] - 1) / 2 * 2 ** np.c_[:number]
    steps, gaps = (
        np.gradient(scaled, axis=1) / widest,
        (scaled[:, :, None] - scaled[:, None]) / widest,
    )
    # Binning puts an observation one knot away from its own a third of the time.
    return math.e ** (-(gaps**2) / 2), (2 + math.e ** (-(steps**2) / 2)) / 3


def _corrected(
    start: Estimates, knots: Knots, counts: Array, own: Array, number: int, tuning: Tuning
) -> Estimates:
    """`start`, and its products with the ratios of observed to expected counts in windows."""
    tables = _windows(len(counts), number, tuning.widest_window)
    windows, kept = (jnp.asarray(x, counts.dtype) for x in tables)
    n, masses = counts.sum(), _blurred(start.density[None])[0] * knots.cells
    smoothed = jnp.stack([on_both_sides(x, jnp.stack([counts, n * masses])) for x in windows], 1)
    observed, expected = tuning.window_prior + smoothed
    itself = kept[:, :, None] * kept[:, None] * own[None]
    ratio = observed / expected
    total = jnp.sum(ratio * masses[None], axis=(1, 2), keepdims=True)
    left_out = jnp.maximum(observed - itself, tuning.window_prior) / expected
    trace = jnp.sum(counts[None] * itself / observed, axis=(1, 2))
    ratio, left_out = (
        jnp.concatenate([jnp.ones_like(x[:1]), x / total]) for x in (ratio, left_out)
    )
    dof = start.dof + jnp.pad(trace, (1, 0))
    return Estimates(start.density[None] * ratio, start.left_out[None] * left_out, dof)


def _sharpened(density: Array) -> Array:
    """One Richardson-Lucy step against the blur that interpolation will add. It stays positive."""
    return density * (density / _blurred(density[None])[0])


def estimate(
    sample: Sample, knots: Knots, bandwidth: AdaptiveBandwidth | None, tuning: Tuning
) -> tuple[Array, Array, AdaptiveBandwidth]:
    """The masses at the knots, the degrees of freedom, and `bandwidth` or the one chosen here."""
    data = probit.on_probit_scale(sample)
    local, chosen = adaptive_surface(data, knots.z, bandwidth, tuning)
    if bandwidth is not None and bandwidth.shares is None:
        return knots.masses(local.log_density, data.effective_size), local.effective_dof, chosen
    counts, own = knots.tally(sample)
    candidates = _candidates(data, knots, local, own, tuning)
    shares, corrections = chosen.shares, chosen.corrections
    if shares is None:
        larger = [tuning.mixture_prior] * (len(mixtures.COMPONENTS) - 1)
        prior = [tuning.local_prior, tuning.rigid_prior, *larger, tuning.rigid_prior]
        shares = best_shares(candidates.left_out, counts, jnp.asarray(prior, sample.dtype))
    number = resolution.for_chosen_bandwidth(len(sample)).windows
    number = number if corrections is None else len(corrections) - 1
    corrected = _corrected(candidates.mixed(shares), knots, counts, own, number, tuning)
    if corrections is None:
        prior = [tuning.uncorrected_prior, *[tuning.correction_prior] * number]
        corrections = best_shares(corrected.left_out, counts, jnp.asarray(prior, sample.dtype))
    result = corrected.mixed(corrections)
    chosen = dataclasses.replace(chosen, shares=shares, corrections=corrections)
    return _sharpened(result.density) * knots.cells, result.dof, chosen
