"""Mixtures of normal densities on the probit scale, which follow crossing ridges and outliers."""

import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density import probit
from jaxcop.density.local.binning import effective_counts
from jaxcop.density.tuning import SHIPPED, Tuning
from jaxcop.numerics import plane
from jaxcop.numerics.derivatives import share_of
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

# Keeps a covariance invertible in float32.
_LEAST_VARIANCE = 1e-3


def _layouts(tuning: Tuning) -> list[list[tuple[Any, ...]]]:
    """Where each component starts: its weight, means and variances along and across the diagonal.

    Each layout is its own mirror image, so turning the data turns the fit. They are a normal
    density; a core in a halo; a core with outliers on either side; a chain in a halo; a lattice.
    """
    core = 1, 0, 0, 1, tuning.core_variance
    halo = tuning.halo_share, 0, 0, 1, tuning.halo_variance
    outliers = [(tuning.outlier_share, 0, r * tuning.outlier_offset, 1, 1) for r in (-1, 1)]
    chain = [(1 / 3, x * tuning.chain_spacing, 0, *[tuning.chain_variance] * 2) for x in (-1, 0, 1)]
    places = itertools.product([x * tuning.lattice_spacing for x in (-1, 0, 1)], repeat=2)
    lattice = [(1, *place, *[tuning.lattice_variance] * 2) for place in places]
    return [[(1, 0, 0, 1, 1)], [core, halo], [core, *outliers], [*chain, halo], lattice]


COMPONENTS = np.array([len(layout) for layout in _layouts(SHIPPED)])
_MEMBERS = np.repeat(np.eye(len(COMPONENTS)), COMPONENTS, axis=1)


def _monomials(points: Array) -> Array:
    """1, x, r, x², xr and r² on a new first axis. A normal log density is linear in them."""
    x, r = jnp.moveaxis(points, -1, 0)
    return jnp.stack([jnp.ones_like(x), x, r, x * x, x * r, r * r])


def _pool(points: Array, weights: Array | None, size: int) -> Array:
    """The (size², 6) sums of the monomials in cells that widen outwards and cover the plane."""
    places = jnp.round(points * lax.rsqrt(points**2 + 4) * (size / 2)).astype(jnp.int32)
    row, column = jnp.clip(places + size // 2, 0, size - 1).T
    terms = _monomials(points)
    terms = terms if weights is None else terms * effective_counts(weights)[None]
    return jnp.zeros((size**2, 6), points.dtype).at[row * size + column].add(terms.T)


def _coefficients(share: Array, x: Array, r: Array, xx: Array, xr: Array, rr: Array) -> Array:
    """The (components, 6) coefficients of the monomials in log(2π · share · density)."""
    determinant = jnp.maximum(xx * rr - xr**2, _LEAST_VARIANCE * (xx + rr) / 2)
    a, b, c = rr / determinant, -xr / determinant, xx / determinant
    along, across = a * x + b * r, b * x + c * r
    level = jnp.log(share * lax.rsqrt(determinant)) - (along * x + across * r) / 2
    return jnp.stack([level, along, across, -a / 2, -b, -c / 2], axis=1)


def _maximize(sums: Array, tuning: Tuning) -> Array:
    """The EM algorithm, in which a cell's observations share their responsibilities."""
    components, prior = itertools.chain(*_layouts(tuning)), tuning.spread_prior
    share, x, r, start_xx, start_rr = jnp.asarray(list(zip(*components, strict=True)), sums.dtype)
    means = (sums / jnp.where(sums[:, :1] > 0, sums[:, :1], 1)).T
    total = sums[:, 0].sum()

    def step(_: int, coefficients: Array) -> Array:
        # A cell beyond the reach of every component is shared equally, which widens them.
        parts = jnp.split(jnp.exp(matmul(coefficients, means)) + 1e-30, np.cumsum(COMPONENTS)[:-1])
        responsibilities = jnp.concatenate([share_of(part, sum(part[:, None])) for part in parts])
        # XLA would fold a transpose into the product, which is then four times slower on a CPU.
        count, x, r, xx, xr, rr = jnp.unstack(matmul(responsibilities, sums), axis=1)
        count += 1e-6
        x, r = x / count, r / count
        xx, rr = (
            jnp.maximum((square - count * mean * mean + prior * start) / (count + prior), 0)
            + _LEAST_VARIANCE
            for square, mean, start in ((xx, x, start_xx), (rr, r, start_rr))
        )
        xr = (xr - count * x * r) / (count + prior)
        return _coefficients(count / total, x, r, xx, xr, rr)

    start = _coefficients(share, x, r, start_xx, jnp.zeros_like(x), start_rr)
    return lax.fori_loop(0, tuning.mixture_steps, step, start)


def log_densities(data: Sample, z: Array, size: int, tuning: Tuning) -> Array:
    """Each mixture's log density at `z`, from a probit sample in an odd number of cells a side."""
    spread = plane.covariance(data.values, data.weights)
    _, sign = plane.leading_diagonal(spread)
    frame = jnp.array([[1, sign], [-sign, 1]], data.dtype)
    frame /= jnp.sqrt(jnp.diag(plane.sandwich(frame, spread)))[:, None]
    sums = _pool(plane.transform(frame, data.values), data.weights, size)
    coefficients = _maximize(sums, tuning)
    logs = matmul(coefficients, _monomials(plane.transform(frame, z)).reshape(6, -1))
    densities = matmul(jnp.asarray(_MEMBERS, data.dtype), jnp.exp(logs)).reshape(-1, *z.shape[:-1])
    return jnp.log(densities + 1e-30) + jnp.log(plane.determinant(frame)) - probit.LOG_TWO_PI
