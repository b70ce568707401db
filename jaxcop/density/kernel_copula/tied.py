"""What ties add to a kernel copula: the masses of large cells, and the likelihood of intervals."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.scaling import match_cells
from jaxcop.density.tie_classes import SIDE, CellTable
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import bilinear
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample


def _slack(group: Array, n: float | Array, tuning: Tuning) -> Array:
    """How far each cell's mass may be from the observed one, given its wider large group or 0."""
    roots = jnp.where(group < tuning.narrow_share, tuning.narrow_slack_roots, tuning.slack_roots)
    rows = jnp.maximum(tuning.slack_rows, roots * n**0.5)
    return jnp.where(group > 0, rows / n, jnp.inf).astype(group.dtype)


def _keep_masses(fit: KernelCopula, table: CellTable, n: float | Array, tuning: Tuning) -> Array:
    """The fit's values, rescaled on the cells that are in a large group of either column."""
    large = table.widths >= jnp.maximum(tuning.large_share, tuning.large_roots / n**0.5)
    pieces = jnp.where(large, -1, jnp.floor(sum(table.ends) / 2 * tuning.pieces))
    starts = large[:, 1:] | (jnp.diff(pieces) != 0)
    groups = jnp.pad(jnp.cumsum(starts, axis=1, dtype=jnp.int32), ((0, 0), (1, 0)))
    members = jax.nn.one_hot(groups, SIDE, axis=1, dtype=fit.values.dtype)
    observed = matmul(matmul(members[0], table.shares), members[1].T)
    areas = bilinear.hat_areas(fit.knots)
    lower, upper = CellTable(observed).ends
    overlaps = bilinear.hat_integrals(fit.knots, lower, upper) / areas[None, None]
    cells = areas[:, None] * areas[None]
    rows, columns = jnp.sum(members * jnp.where(large, table.widths, 0)[:, None], axis=-1)
    slack = _slack(jnp.maximum(rows[:, None], columns[None]), n, tuning)
    masses = match_cells(fit.values * cells, areas, overlaps, observed, slack)
    return jnp.where(large.any(), masses / cells, fit.values)


def _mean_densities(knots: Array, values: Array, sample: Sample) -> Array:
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
    table = CellTable.tally(*sample.cells(), sample.weights)
    values = _keep_masses(fit, table, sample.effective_size, tuning)
    terms = jnp.log(_mean_densities(fit.knots, values, sample))
    return dataclasses.replace(fit, values=values, log_likelihood=sample.mean(terms) * sample.count)


@jax.jit
def fit_to_cells(fit: KernelCopula, sample: Sample, tuning: Tuning) -> KernelCopula:
    """`fit`, which was made from the latent points of `sample`, as a fit to its intervals."""
    fit = sample.by_ties(lambda tied: _for_intervals(fit, tied, tuning), lambda _: fit)
    values, likelihood = map(sample.unless_missing, (fit.values, fit.log_likelihood))
    return dataclasses.replace(fit, values=values, log_likelihood=likelihood)
