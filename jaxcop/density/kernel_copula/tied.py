"""What ties add to a kernel copula: the masses of large cells, and the likelihood of intervals."""

import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.heaps import GroupCells, Heaps
from jaxcop.density.kernel_copula.scaling import match_cells
from jaxcop.density.tie_classes import SIDE, CellTable, grid_step
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import bilinear
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample

# In rows. A heap's group is small, so whatever its other cells keep is taken from the heap.
_HEAP_SLACK = 0.2


def _slack(group: Array, n: float | Array, tuning: Tuning) -> Array:
    """How far each cell's mass may be from the observed one, given its wider large group or 0."""
    roots = jnp.where(group < tuning.narrow_share, tuning.narrow_slack_roots, tuning.slack_roots)
    rows = jnp.maximum(tuning.slack_rows, roots * n**0.5)
    return jnp.where(group > 0, rows / n, jnp.inf).astype(group.dtype)


def _classes(sample: Sample, heaps: Heaps, tuning: Tuning) -> tuple[Array, Array, Array]:
    """For each row and column: its class, the width of its large group or 0, and if it is a heap's.

    A large group or a heap's is a class of its own, and the rest of a column is cut into pieces.
    """
    lower, upper = sample.cells()
    table, n = CellTable.tally(lower, upper, sample.weights), sample.effective_size
    large = table.widths >= jnp.maximum(tuning.large_share, tuning.large_roots / n**0.5)
    pieces = jnp.where(large, -1, jnp.floor(sum(table.ends) / 2 * tuning.pieces))
    starts = large[:, 1:] | (jnp.diff(pieces) != 0)
    groups = jnp.pad(jnp.cumsum(starts, axis=1, dtype=jnp.int32), ((0, 0), (1, 0)))
    middles = ((lower + upper) / 2).T
    classes, widths = (
        jnp.take_along_axis(x, grid_step(middles), axis=1) for x in (groups, large * table.widths)
    )
    begun, ended = (jnp.sum(middles[..., None] > end[:, None], -1, jnp.int32) for end in heaps)
    is_heap = begun > ended
    return classes + begun + ended, jnp.where(is_heap, (upper - lower).T, widths), is_heap


def _keep_masses(fit: KernelCopula, sample: Sample, tuning: Tuning) -> KernelCopula:
    """The fit, rescaled on the cells that are in a large group or a heap's, of either column."""
    heaps = GroupCells.of(fit.knots, fit.values, sample).heaps(len(fit.knots), tuning)
    n = sample.effective_size
    knots, size = heaps.knots(fit.knots), SIDE + 2 * heaps.lower.shape[1]
    values = bilinear.interpolate(fit.knots, fit.values, knots[:, None], knots[None])
    classes, widths, is_heap = _classes(sample, heaps, tuning)
    table = CellTable.of_classes(classes, size, sample.weights, sample.dtype)
    marks = jnp.stack([widths, is_heap], -1)
    by_class = jax.vmap(partial(jax.ops.segment_max, num_segments=size))(marks, classes)
    (rows, columns), (heap_rows, heap_columns) = jnp.moveaxis(jnp.maximum(by_class, 0), -1, 0)
    slack = _slack(jnp.maximum(rows[:, None], columns[None]), n, tuning)
    slack = jnp.where(heap_rows[:, None] + heap_columns[None] > 0, _HEAP_SLACK / n, slack)

    areas = bilinear.hat_areas(knots)
    integrals = bilinear.hat_integrals(knots, *table.ends)
    cells = areas[:, None] * areas[None]
    masses = match_cells(values * cells, areas, integrals / areas[None, None], table.shares, slack)
    # A cell that had to move follows its count from then on, which is one degree of freedom.
    gaps = jnp.abs(matmul(matmul(integrals[0], values), integrals[1].T) - table.shares)
    dof = fit.effective_dof + jnp.sum(gaps > slack, dtype=sample.dtype)
    values = jnp.where(widths.any(), masses / cells, fit.values)
    return dataclasses.replace(fit, knots=knots, values=values, effective_dof=dof)


def mean_densities(knots: Array, values: Array, sample: Sample) -> Array:
    """Each row's mass over the widths of its intervals, with no differences that could cancel.

    Between two knots the mean is the value at the middle. At most one group lies across each knot,
    so the means over those groups are a second table.
    """
    size, groups, tables, places = len(knots), sample.tie_groups(), [], []
    for axis, (lower, upper) in enumerate(zip(*(end.T for end in sample.cells()), strict=True)):
        integrals = bilinear.hat_integrals(knots, *groups.column(axis).around(knots))
        widths = integrals.sum(axis=1, keepdims=True)
        means = integrals / jnp.where(widths > 0, widths, 1)
        tables.append(jnp.concatenate([jnp.eye(size, dtype=knots.dtype), means]))
        cell, share, width = bilinear.locate(knots, lower)
        across = upper > knots[cell + 1]
        middle = jnp.where(across, 0, share + (upper - lower) / (2 * width))
        places.append((jnp.where(across, size + cell + 1, cell), middle))
    (row, x), (column, y) = places
    table = matmul(matmul(tables[0], values), tables[1].T)
    return bilinear.combine(table, *bilinear.cell_corners(row * 2 * size + column, 2 * size, x, y))


def _for_intervals(fit: KernelCopula, sample: Sample, tuning: Tuning) -> KernelCopula:
    fit = _keep_masses(fit, sample, tuning)
    terms = jnp.log(mean_densities(fit.knots, fit.values, sample))
    return dataclasses.replace(fit, log_likelihood=sample.mean(terms) * sample.count)


@jax.jit
def fit_to_cells(fit: KernelCopula, sample: Sample, tuning: Tuning) -> KernelCopula:
    """`fit`, which was made from the latent points of `sample`, as a fit to its intervals."""
    fit = sample.by_ties(lambda tied: _for_intervals(fit, tied, tuning), lambda _: fit)
    values, likelihood = map(sample.unless_missing, (fit.values, fit.log_likelihood))
    return dataclasses.replace(fit, values=values, log_likelihood=likelihood)
