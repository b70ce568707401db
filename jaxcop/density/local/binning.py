"""Gaussian local moments of a binned sample, at a cost that does not grow with n."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcop.density.local.gaussian import NO_WEIGHT, ORDERS, moments_from_sums, weighted_powers
from jaxcop.density.local.moments import closed_form, has_maximum, self_influence
from jaxcop.numerics import plane
from jaxcop.numerics.bilinear import even_corners
from jaxcop.numerics.products import matmul

# A resolution: half the side of the mesh, in standard deviations of the sample.
REACH = 5.0


class Bins(NamedTuple):
    """A sample shared linearly among the nodes of a square mesh with unit spacing.

    A point z lies at `matrix` · (z - `centre`) from the middle of the mesh. With weights,
    `counts` add up to the effective sample size, and `own` is what one observation at each node
    adds to them: the weighted mean of the weights there, which is 1 over the whole sample.
    """

    counts: Array
    matrix: Array
    centre: Array
    own: Array | None = None

    @property
    def log_cell_area(self) -> Array:
        return -jnp.log(jnp.abs(plane.determinant(self.matrix)))

    def offset(self, z: Array) -> Array:
        return plane.transform(self.matrix, z - jnp.broadcast_to(self.centre, z.shape))

    def corners(self, z: Array) -> tuple[Array, Array]:
        """The flat indices of the four nodes round each point and their shares, both (4, ...)."""
        size = len(self.counts)
        position = jnp.clip(self.offset(z) + (size - 1) / 2, 0, size - 1)
        return even_corners(position[..., 0], position[..., 1], size)


def effective_counts(weights: Array) -> Array:
    """Weights of mean 1, scaled to add up to the effective size. So then do their squares."""
    return weights / jnp.mean(weights**2)


def own_counts(squares: Array, counts: Array) -> Array:
    """What one observation adds to each of `counts`, given the like sums of squared weights."""
    return jnp.where(counts > NO_WEIGHT, squares / jnp.maximum(counts, NO_WEIGHT), 1)


def tally(
    indices: Array, shares: Array, size: int, weights: Array | None
) -> tuple[Array, Array | None]:
    """The `counts` and `own` of `Bins`, from each row's four corners and its shares of them."""

    terms = shares[..., None]
    if weights is not None:
        each = effective_counts(weights)
        terms = terms * jnp.stack([each, each**2], axis=-1)[None]
    empty = jnp.zeros((size**2, terms.shape[-1]), shares.dtype)
    sums = empty.at[indices].add(terms, wrap_negative_indices=False).T.reshape(-1, size, size)
    return sums[0], None if weights is None else own_counts(sums[1], sums[0])


def bin_sample(sample: Array, standardise: Array, size: int, weights: Array | None = None) -> Bins:
    """Bin along the rows of `standardise`, a map that gives the sample unit variances."""
    matrix = standardise * ((size - 1) / (2 * REACH))
    empty = Bins(jnp.zeros((size, size), sample.dtype), matrix, plane.centre(sample, weights))
    counts, own = tally(*empty.corners(sample), size, weights)
    return empty._replace(counts=counts, own=own)


def bin_for_bandwidth(
    sample: Array, bandwidth: Array, size: int, weights: Array | None = None
) -> tuple[Bins, Array]:
    """Bin on axes that make `bandwidth` diagonal, the first along the sample's diagonal.

    Also returns the kernel's two standard deviations, in cells.
    """
    whiten = plane.inverse(plane.square_root((bandwidth + bandwidth.T) / 2))
    spread = plane.covariance(sample, weights)
    # The kernel is spherical by now, so it stays separable under any rotation.
    along = plane.transform(whiten, plane.leading_diagonal(spread))
    axes = jnp.array([[along[0], along[1]], [-along[1], along[0]]]) / jnp.sqrt(jnp.sum(along**2))
    frame = matmul(axes, whiten)
    deviations = jnp.sqrt(jnp.diag(plane.sandwich(frame, spread)))
    binned = bin_sample(sample, frame / deviations[:, None], size, weights)
    return binned, (size - 1) / (2 * REACH) / deviations


def node_offsets(size: int, width: Array) -> Array:
    """(size, size) offsets from the node of a row to the node of a column, in bandwidths."""
    nodes = jnp.arange(size, dtype=width.dtype)
    return (nodes[None] - nodes[:, None]) / width


def _weighted_sums(counts: Array, widths: Array) -> tuple[Array, ...]:
    """Σ w, Σ wx, Σ wy, Σ wx², Σ wxy and Σ wy² at each node, as nine small products."""

    def powers(width: Array) -> tuple[Array, Array, Array]:
        return weighted_powers(node_offsets(len(counts), width))

    rows = [matmul(power, counts) for power in powers(widths[0])]
    columns = powers(widths[1])
    return tuple(matmul(rows[i], columns[j].T) for i, j in ORDERS)


class BinnedFit(NamedTuple):
    """At each node: log f, log f without an observation there, and that observation's influence."""

    log_density: Array
    log_without: Array
    influence: Array


def fit_bins(binned: Bins, widths: Array, n: float | Array, degree: int) -> BinnedFit:
    """The local likelihood, for a kernel whose standard deviations are `widths` cells.

    `n` is the effective sample size.
    """
    sums = _weighted_sums(binned.counts, widths)
    log_area = jnp.log(widths.prod()) + binned.log_cell_area
    # Binning puts an observation one cell away from its own node a third of the time.
    away = jnp.exp(-1 / (2 * widths**2)) / 3
    own = 2 / 3 + away
    own_xx, own_yy = away / widths**2 * own[::-1]
    total, x, y, xx, xy, yy = sums
    one: Any = 1 if binned.own is None else binned.own
    others = (total - one * own.prod(), x, y, xx - one * own_xx, xy, yy - one * own_yy)
    log: Any = math.log if isinstance(n - one, int) else jnp.log
    whole = moments_from_sums(sums, log(n) + log_area)
    without = moments_from_sums(others, log(n - one) + log_area)
    # A guard: beside an isolated observation, what remains is only the error of that average.
    alone = (others[0] < 0.05 * one) | (without.xx <= 0)
    alone |= (degree == 2) & ~has_maximum(without, 2)
    log_without = jnp.where(alone, math.log(NO_WEIGHT), closed_form(without, degree))
    return BinnedFit(closed_form(whole, degree), log_without, self_influence(whole, total / one))
