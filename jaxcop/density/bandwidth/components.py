"""Cross-validation by component (Geenens, Charpentier and Paindaveine 2017, section 4)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.local.binning import effective_counts, own_counts
from jaxcop.density.local.moments import neighbor_count
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import plane
from jaxcop.numerics.maxima import max_over, min_over
from jaxcop.numerics.products import einsum
from jaxcop.numerics.sorting import argsort, sort_positive, take
from jaxcop.samples.sample import Sample

# A component is rounded to this many nodes, which makes the criterion's cost independent of n.
_NODES = 160
# The resolution of the search. The powers of n below are those of the paper.
_CANDIDATES = 50


def _scores(sample: Sample) -> tuple[Array, Array, Array]:
    """The (2, n) principal components in cells from the first node, their axes and cell sizes."""
    z, weights = sample.values, sample.weights
    axes = plane.principal_axes(plane.covariance(z, weights))
    if weights is not None:  # A row that does not count must not stretch the range.
        z = jnp.where(weights[:, None] > 0, z, plane.centre(z, weights)[None])
    scores = plane.transform(axes, z).T
    low, high = min_over(scores, 1)[:, None], max_over(scores, 1)[:, None]
    cell = jnp.maximum(high - low, 1e-2) / (_NODES - 9)
    return (scores - low) / cell + 4, axes, cell[:, 0]


def _criterion(component: Sample, widths: Array, widths_without: Array, degree: int) -> Array:
    """∫ f² - (2/n) Σ f₋ᵢ(Xᵢ) for each column of `widths`, the (nodes, candidates) bandwidths."""
    n, nodes = component.effective_size, jnp.arange(_NODES, dtype=component.dtype)
    nearest = jnp.zeros_like(nodes).at[jnp.round(component.values).astype(jnp.int32)]
    each: Any = 1 if component.weights is None else effective_counts(component.weights)
    counts = nearest.add(each)
    own = 1 if component.weights is None else own_counts(nearest.add(each**2), counts)[:, None]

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
    without = density(sums[:, 1, 0] - own, sums[:, 1, 1], sums[:, 1, 2], widths_without) / (n - own)
    return jnp.sum(whole**2 - 2 / n * counts[:, None] * without, axis=0)


def _quantiles(component: Sample) -> Array:
    """The sorted values. With weights, the first `count` are at equal steps of the weight."""
    if component.weights is None:
        return sort_positive(component.values)
    order = argsort(component.values)
    running = jnp.cumsum(take(component.weights, order))
    steps = (jnp.arange(len(order), dtype=running.dtype) + 0.5) * running[-1] / component.count
    return take(component.values, order)[jnp.searchsorted(running, steps)]


def _neighbor_distances(ordered: Array, k: Array, n: float | Array) -> Array:
    """(nodes, len(k)) distances to the k-th neighbour. The k nearest are a run of `ordered[:n]`."""
    nodes, k = jnp.arange(_NODES, dtype=ordered.dtype)[:, None], k[None]

    def advance(first: Array, stride: Array) -> tuple[Array, None]:
        trial = jnp.minimum(first + stride, n - k)
        closer = ordered[trial + k - 1] - nodes < nodes - ordered[jnp.maximum(trial - 1, 0)]
        return jnp.where(closer, trial, first), None

    strides = jnp.asarray([1 << j for j in reversed(range(len(ordered).bit_length()))], jnp.int32)
    first, _ = lax.scan(advance, jnp.zeros((_NODES, k.size), jnp.int32), strides)
    return jnp.maximum(nodes - ordered[first], ordered[first + k - 1] - nodes)


def nearest_neighbor_rule(sample: Sample, degree: int) -> NearestNeighbors:
    """Equations 4.4 and 4.5, searched from n^(-1/5) to 1."""
    n, rows = sample.effective_size, jnp.asarray(sample.count, jnp.int32)
    alphas = jnp.linspace(n**-0.2, 1, _CANDIDATES, dtype=sample.dtype)
    k, k_without = (neighbor_count(alphas, count) for count in (sample.count, sample.count - 1))
    counts = jnp.concatenate([k, jnp.minimum(k_without + 1, rows)])

    def select(scores: Array) -> Array:
        component = Sample(scores, sample.weights)
        distances = _neighbor_distances(_quantiles(component), counts, rows)
        whole, without = jnp.split(jnp.maximum(distances / GAUSSIAN.neighbor_scale, 1), 2, axis=1)
        if sample.weights is not None:  # The row that is left out is worth this many places.
            without = whole + (without - whole) * sample.count / n
        return alphas[jnp.argmin(_criterion(component, whole, without, degree))]

    first, second = jax.vmap(select)(_scores(sample)[0])
    return NearestNeighbors(first * n ** (-4 / 45 if degree == 2 else -2 / 15), first / second)


def fixed_rule(sample: Sample, degree: int) -> Array:
    """Equation 4.3, searched from 1.5 cells (about 0.07 standard deviations) to half the range."""
    scores, axes, cell = _scores(sample)
    candidates = jnp.geomspace(1.5, _NODES / 2, _CANDIDATES, dtype=sample.dtype)
    widths = jnp.broadcast_to(candidates, (_NODES, _CANDIDATES))
    values = jax.vmap(lambda x: _criterion(Sample(x, sample.weights), widths, widths, degree))(
        scores
    )
    chosen = candidates[jnp.argmin(values, axis=1)] * cell
    inflation = sample.effective_size ** (1 / 45 if degree == 2 else 1 / 15)
    return inflation * plane.sandwich(axes.T, jnp.diag(chosen**2))
