"""A rough copula that fits a table of cells, and says where in its cell a row is likely to be."""

from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density.tie_classes import GRID, CellTable
from jaxcop.density.tuning import Tuning
from jaxcop.numerics.maxima import max_over, min_over
from jaxcop.numerics.products import matmul

_AREAS = np.diff(GRID)
_SCORES = np.array([NormalDist().inv_cdf(u) for u in GRID[:-1] + _AREAS / 2])
# Fisher's transforms of the correlations that are tried, and the lines between them.
_LADDER = np.linspace(-3.5, 3.5, 21)
_BETWEEN = np.maximum(1 - np.abs(np.linspace(0, 20, 321)[:, None] - np.arange(21)), 0)
# Enough to make the margins nearly uniform.
_SWEEPS = 8
# A guard: a share of independence, so that no cell is impossible.
_FLOOR = 1e-3
_TINY = 1e-12


def _sweep(masses: Array, judged: Array | None = None) -> Array:
    """Half a step on both sides towards uniform margins: of `judged`, or else of `masses`."""
    judged = masses if judged is None else judged
    areas = jnp.asarray(_AREAS, masses.dtype)
    rows, columns = (jnp.sqrt(areas / jnp.maximum(judged.sum(axis=axis), _TINY)) for axis in (1, 0))
    return masses * rows[:, None] * columns[None]


def _gaussian(transform: Array) -> Array:
    """The Gaussian copula's masses on the grid, for the correlation tanh(`transform`)."""
    scores, areas = (jnp.asarray(x, transform.dtype) for x in (_SCORES, _AREAS))
    s, t, slope = scores[:, None], scores[None], jnp.sinh(transform)
    log_density = slope * (jnp.cosh(transform) * s * t - slope * (s**2 + t**2) / 2)
    return _sweep(jnp.exp(log_density) * areas[:, None] * areas[None])


def _matching_gaussian(
    table: CellTable, overlaps: Array, n: float | Array, tuning: Tuning
) -> Array:
    """The Gaussian copula under which the classes' mean scores have their observed covariance.

    It is a posterior mean. One empty cell would otherwise send the correlation to 1 or -1.
    """
    scores, areas, ladder = (jnp.asarray(x, overlaps.dtype) for x in (_SCORES, _AREAS, _LADDER))
    means = matmul(overlaps, scores * areas) / jnp.maximum(matmul(overlaps, areas), _TINY)
    observed = jnp.sum(table.shares * means[0][:, None] * means[1][None])
    s, t = jnp.sum(means[:, :, None] * overlaps, axis=1)
    products, between = (s[:, None] * t[None]).ravel(), _BETWEEN.astype(s.dtype)
    gaussians = jax.vmap(_gaussian)(ladder).reshape(len(ladder), -1)
    expected, squares = (matmul(between, matmul(gaussians, x)) for x in (products, products**2))
    gaps = expected - jnp.clip(observed, min_over(expected), max_over(expected))
    transforms = matmul(between, ladder)
    # With the margins given, the noise falls as the correlation nears 1 or -1.
    unexplained = 1 / jnp.cosh(transforms) ** 2
    noise = unexplained * jnp.maximum(squares, squares[len(squares) // 2]) / n + _TINY
    posterior = jax.nn.softmax(
        tuning.correlation_prior * jnp.log(unexplained) - gaps**2 / (2 * noise)
    )
    return _gaussian(jnp.sum(posterior * transforms))


def class_overlaps(table: CellTable) -> Array:
    """The (2, classes, steps) share of each step of the grid that lies in each class."""
    grid = jnp.asarray(GRID, table.shares.dtype)[None, None]
    lower, upper = (end[..., None] for end in table.ends)
    common = jnp.minimum(upper, grid[..., 1:]) - jnp.maximum(lower, grid[..., :-1])
    return jnp.maximum(common, 0) / jnp.diff(grid)


def fit_pilot(table: CellTable, n: float | Array, tuning: Tuning) -> Array:
    """Masses on the grid: a Gaussian copula, corrected by a few smoothed steps of EM."""
    first, second = overlaps = class_overlaps(table)
    scores, areas = (jnp.asarray(x, overlaps.dtype) for x in (_SCORES, _AREAS))
    width = tuning.pilot_width * n ** (-1 / 6)
    kernel = jnp.exp(-(((scores[:, None] - scores[None]) / width) ** 2) / 2)

    def smooth(masses: Array) -> Array:
        return matmul(matmul(kernel, masses), kernel) + 1 / n

    def complete(masses: Array) -> Array:
        ratios = table.shares / jnp.maximum(matmul(matmul(first, masses), second.T), _TINY)
        return masses * matmul(matmul(first.T, ratios), second)

    def step(_: int, masses: Array) -> Array:
        return _sweep(masses * smooth(complete(masses)) / smooth(masses))

    start = _matching_gaussian(table, overlaps, n, tuning) + _FLOOR * areas[:, None] * areas[None]
    masses = lax.fori_loop(0, tuning.pilot_steps, step, start)
    # The margins that matter are those of the rows, once they are spread over their cells.
    return lax.fori_loop(0, _SWEEPS, lambda _, masses: _sweep(masses, complete(masses)), masses)
