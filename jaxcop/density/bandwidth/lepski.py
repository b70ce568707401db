"""Lepski's rule: the widest kernel whose estimate agrees with every narrower window.

The narrower estimates are plain kernel counts, whose noise is known even where rows are few. They
are compared at the worst point, which finds a cluster, and in mean square, which finds waves that
stand out nowhere (Lepski 1992; Lepski, Mammen and Spokoiny 1997).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density.local import binning
from jaxcop.density.local.binning import Bins
from jaxcop.numerics.products import on_both_sides
from jaxcop.samples.sample import Sample

# Resolutions: half the side of the mesh, and of its part that is judged, on the probit scale.
_REACH, _JUDGED = 3.5, 2.0
_RUNGS, _RATIO, _NARROWEST_IN_CELLS = 7, 2**-0.5, 0.8
# These were chosen on the development copulas of experiments/density_shapes.py.
# A window judges kernels that are this many rungs above it: at worst, and in mean square.
_WORST_STEPS, _SQUARE_STEPS = 2, 3
# The standard errors by which the window on each rung from the third may differ: at worst, beyond
# the greatest of so many normal values, and in mean square. A wide window is so precise that it
# would otherwise find biases which are too small to matter.
_AT_WORST = (3.0, 2.0, 1.0, 0.75, 0.75)
_IN_SQUARE = (math.inf, math.inf, 3.0, 2.0, 1.7)
# The chosen kernel's bias may be as large as can go unseen, so the result is this much narrower.
_UNDERSMOOTHING = 0.6
# In standard errors, what limits add for the bias that is still left.
BIAS_ALLOWANCE = 0.9


def _widest(n: Array, degree: int) -> Array:
    """So narrow that the bias of a smooth density vanishes beside the noise as n grows."""
    return n ** (-1 / 8) if degree == 2 else 1.1 * n ** (-1 / 5)


def _unexplained(ratio: Array, degree: int) -> Array:
    """The share of a window's variance that is left by a fit whose kernel is `ratio` times as wide.

    The fit keeps (1 + x) exp(-x) of a wave, for x = ω²h² / 2, or below degree 2 exp(-x).
    """
    t, is_quadratic = ratio**2 / 2, degree == 2
    once, twice = t / (1 + t), t / (1 + 2 * t)
    kept = (1 + is_quadratic * once) / (1 + t)
    return 1 - 2 * kept + (1 + is_quadratic * 2 * twice * (1 + twice)) / (1 + 2 * t)


def _window(size: int, width: Array) -> Array:
    """Gaussian weights from each node that is judged to every node."""
    is_judged = np.abs(np.linspace(-_REACH, _REACH, size)) <= _JUDGED
    return jnp.exp(-(binning.node_offsets(size, width)[np.flatnonzero(is_judged)] ** 2) / 2)


def _rejected(binned: Bins, widths: Array, n: Array, degree: int) -> Array:
    """For each of the `widths`, which are in cells, whether a narrower window contradicts it."""
    size, counts = len(binned.counts), binned.counts
    spacing, squares = 2 * _REACH / (size - 1), counts * (1 if binned.own is None else binned.own)

    def expected_at(width: Array) -> Array:
        fit = binning.fit_bins(binned, jnp.stack([width, width]), n, degree)
        # Beside a lone row the fit is a spike, which the mesh cannot integrate.
        return jnp.minimum(n * jnp.exp(fit.log_density) * spacing**2, 1 + counts.max())

    expected = lax.map(expected_at, widths[:-_WORST_STEPS])
    # Where weights are larger than usual, so is the variance of a count.
    nearby = 1 + on_both_sides(_window(size, widths[0]), jnp.stack([squares, counts]))
    heavier = nearby[:1] / nearby[1:]

    def by_window(rung: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        width, unexplained, (at_worst, in_square) = rung
        window = _window(size, width)
        residuals = on_both_sides(window, counts[None] - expected) ** 2
        variances = on_both_sides(window**2, jnp.concatenate([squares[None], expected]))
        # Binning widens a window a little, and ranks take out what varies along one axis alone.
        left = unexplained * width**2 / (width**2 + 1 / 6) * (1 - width * spacing) ** 2
        residuals, observed = residuals / left[:, None, None], variances[:1]
        modelled, cells = heavier * variances[1:], 2 * math.pi * width**2
        worst = jnp.max(residuals / (1 + (observed + modelled) / 2), axis=(1, 2))
        usual = jnp.sqrt(2 * jnp.log(1 + len(window) ** 2 / cells))
        excess = jnp.sum((residuals - observed) / (1 + modelled), axis=(1, 2))
        noise = jnp.sqrt(2 * cells * jnp.sum((modelled / (1 + modelled)) ** 2, axis=(1, 2)))
        return jnp.sqrt(worst) - usual > at_worst, excess > in_square * noise

    steps = np.arange(_WORST_STEPS, _RUNGS)[:, None] - np.arange(len(expected))[None]
    ratios = jnp.maximum(widths[None, : len(expected)] / widths[_WORST_STEPS:, None], 1 / _RATIO)
    limits = jnp.asarray([_AT_WORST, _IN_SQUARE], n.dtype).T
    rungs = widths[_WORST_STEPS:], _unexplained(ratios, degree), limits
    worst, square = lax.map(by_window, rungs)
    return ((worst & (steps >= _WORST_STEPS)) | (square & (steps >= _SQUARE_STEPS))).any(axis=0)


def lepski(data: Sample, degree: int) -> Array:
    """The h of H = h² I, for a sample on the probit scale."""
    size, dtype = 128 if len(data) <= 4000 else 256, data.dtype
    spacing, n = 2 * _REACH / (size - 1), jnp.asarray(data.effective_size, dtype)
    ladder = _widest(n, degree) * jnp.asarray(_RATIO ** np.arange(_RUNGS), dtype)
    data, n, cells = lax.stop_gradient((data, n, ladder / spacing))
    empty = Bins(
        jnp.zeros((size, size), dtype), jnp.eye(2, dtype=dtype) / spacing, jnp.zeros(2, dtype)
    )
    counts, own = binning.tally(*empty.corners(data.values), size, data.weights)
    widths = jnp.maximum(cells, _NARROWEST_IN_CELLS)
    rejected = _rejected(empty._replace(counts=counts, own=own), widths, n, degree)
    # The first rung below all that are rejected.
    return _UNDERSMOOTHING * ladder[jnp.max(rejected * jnp.arange(1, len(rejected) + 1))]
