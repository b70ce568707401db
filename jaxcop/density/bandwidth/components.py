"""Cross-validation by component (Geenens, Charpentier and Paindaveine 2017, section 4)."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.local.moments import neighbor_count
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.products import einsum
from jaxcop.numerics.sorting import sort_positive

# A component is rounded to this many nodes, which makes the criterion's cost independent of n.
_NODES = 160
_CANDIDATES = 50


def _scores(sample: Array) -> tuple[Array, Array, Array]:
    """The (2, n) principal components in cells from the first node, their axes and cell sizes."""
    axes = plane.principal_axes(plane.covariance(sample))
    scores = plane.transform(axes, sample).T
    low, high = scores.min(axis=1, keepdims=True), scores.max(axis=1, keepdims=True)
    cell = jnp.maximum(high - low, 1e-2) / (_NODES - 9)
    return (scores - low) / cell + 4, axes, cell[:, 0]


def _criterion(scores: Array, widths: Array, widths_without: Array, degree: int) -> Array:
    """∫ f² - (2/n) Σ f₋ᵢ(Xᵢ) for each column of `widths`, the (nodes, candidates) bandwidths."""
    n = len(scores)
    nodes = jnp.arange(_NODES, dtype=scores.dtype)
    counts = jnp.zeros_like(nodes).at[jnp.round(scores).astype(jnp.int32)].add(1)

    def at_node(node: tuple[Array, Array, Array]) -> Array:
        offsets = nodes - node[0]
        powers = jnp.stack([counts * offsets**j for j in range(5)])
        precision, precision_without = 1 / node[1] ** 2, 1 / node[2] ** 2
        sums = einsum("jb,bc->jc", powers, jnp.exp(-(offsets**2)[:, None] * precision[None] / 2))
        # Leaving one out moves the last neighbour by one place. A linear term follows that.
        change = (precision_without - precision) / 2
        return jnp.stack([sums[:3], sums[:3] - change[None] * sums[2:]])

    sums = lax.map(at_node, (nodes, widths, widths_without), batch_size=16)

    def density(total: Array, first: Array, second: Array, width: Array) -> Array:
        total = jnp.maximum(total, 1e-10)
        mean = first / total
        # Rounding to nodes cannot show a variance below that of one cell.
        variance = jnp.maximum(second / total - mean**2, 1 / 12) if degree == 2 else width**2
        tilt = jnp.exp(-(mean**2) / (2 * variance)) if degree else 1
        return total * tilt / jnp.sqrt(2 * math.pi * variance)

    whole = density(sums[:, 0, 0], sums[:, 0, 1], sums[:, 0, 2], widths) / n
    without = density(sums[:, 1, 0] - 1, sums[:, 1, 1], sums[:, 1, 2], widths_without) / (n - 1)
    return jnp.sum(whole**2 - 2 / n * counts[:, None] * without, axis=0)


def _neighbor_distances(ordered: Array, k: Array) -> Array:
    """(nodes, len(k)) distances to the k-th neighbour. The k nearest are a run of `ordered`."""
    n = len(ordered)
    nodes, k = jnp.arange(_NODES, dtype=ordered.dtype)[:, None], k[None]

    def advance(first: Array, stride: Array) -> tuple[Array, None]:
        trial = jnp.minimum(first + stride, n - k)
        closer = ordered[trial + k - 1] - nodes < nodes - ordered[jnp.maximum(trial - 1, 0)]
        return jnp.where(closer, trial, first), None

    strides = jnp.asarray([1 << j for j in reversed(range(n.bit_length()))], jnp.int32)
    first, _ = lax.scan(advance, jnp.zeros((_NODES, k.size), jnp.int32), strides)
    return jnp.maximum(nodes - ordered[first], ordered[first + k - 1] - nodes)


def nearest_neighbor_rule(sample: Array, floor: Array, degree: int) -> NearestNeighbors:
    """Equations 4.4 and 4.5, searched from n^(-1/5) to 1. `floor` is the matrix for ties."""
    n = len(sample)
    scores, axes, cell = _scores(sample)
    alphas = jnp.linspace(n**-0.2, 1, _CANDIDATES, dtype=sample.dtype)
    k = neighbor_count(alphas, n)
    counts = jnp.concatenate([k, jnp.minimum(neighbor_count(alphas, n - 1) + 1, n)])

    def select(component: Array, narrowest: Array) -> Array:
        distances = _neighbor_distances(sort_positive(component), counts)
        widths = jnp.maximum(distances / GAUSSIAN.neighbor_scale, narrowest)
        whole, without = jnp.split(widths, 2, axis=1)
        return alphas[jnp.argmin(_criterion(component, whole, without, degree))]

    narrowest = jnp.maximum(jnp.sqrt(jnp.diag(plane.sandwich(axes, floor))) / cell, 1)
    first, second = jax.vmap(select)(scores, narrowest)
    alpha = first * n ** (-4 / 45 if degree == 2 else -2 / 15)
    # With heavy ties, the neighbours must reach past the observations tied with the point.
    alpha = jnp.clip(alpha, 3 * jnp.trace(floor) / 2, 1)
    return NearestNeighbors(alpha, first / second)


def fixed_rule(sample: Array, degree: int) -> Array:
    """Equation 4.3, searched from 1.5 cells (about 0.07 standard deviations) to half the range."""
    scores, axes, cell = _scores(sample)
    candidates = jnp.geomspace(1.5, _NODES / 2, _CANDIDATES, dtype=sample.dtype)
    widths = jnp.broadcast_to(candidates, (_NODES, _CANDIDATES))
    values = jax.vmap(lambda component: _criterion(component, widths, widths, degree))(scores)
    chosen = candidates[jnp.argmin(values, axis=1)] * cell
    inflation = len(sample) ** (1 / 45 if degree == 2 else 1 / 15)
    return inflation * plane.sandwich(axes.T, jnp.diag(chosen**2))
