"""Means over a sample of f(U) g(V), for many tables f and g: row by row, or from binned rows."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.distribution.engine import Terms, column_table
from jaxcop.distribution.tie_averages import TableOf
from jaxcop.numerics.products import matmul
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

# Beyond this many rows, cells are quicker.
MOST_ROWS = 768
# The cells' count is a multiple of this, so that the centres of 32 equal parts are on their edges.
_CELL_UNIT = 64


class Units(NamedTuple):
    """A sample as units, which are rows or cells, in each column.

    The mean of f(U) g(V) is `table(f, 0).T @ paired(table(g, 1), power)`.
    """

    # From a `TableOf`, its axis and a column to the units' means of it, with tied rows spread.
    table: Callable[[TableOf, Array, Array], Array]
    # Each row counts with its weight to the power, and those are scaled to add up to 1.
    paired: Callable[[Array, int], Array]
    values: Array  # (units, 2): columns with the sample's margins
    weights: Array | None  # and their weights
    cell_width: float


def _by_rows(sample: Sample) -> Units:
    rows, spreading = Terms.of(sample)

    def table(function: TableOf, axis: Array, column: Array) -> Array:
        return column_table(function, axis, spreading, column)(rows)

    def paired(table: Array, power: int) -> Array:
        if rows.weights is None:
            return table / len(sample)
        return weighted(table, rows.weights**power / jnp.sum(rows.weights**power))

    return Units(table, paired, rows.values, rows.weights, 0.0)


def _by_cells(sample: Sample) -> Units:
    # A good h shrinks like n^(-1/3), and should span several cells.
    size = _CELL_UNIT * min(max(round(len(sample) ** (1 / 3) / 6), 4), 32)
    edges = jnp.arange(size + 1, dtype=sample.dtype) / size
    centres = edges[1:] - 0.5 / size
    values = (from_own_ranks(sample) if sample.tied else sample).values
    cell = tuple(jnp.clip((values.T * size).astype(jnp.int32), 0, size - 1))

    def masses(terms: Array | int) -> Array:
        sums = jnp.zeros((size, size), sample.dtype).at[cell].add(terms)
        return sums / sums.sum()

    once = masses(1 if sample.weights is None else sample.weights)
    by_power = {1: once, 2: once if sample.weights is None else masses(sample.weights**2)}

    def overlaps(margin: Array) -> Array:
        """A tie group falls in one cell, which then stands for its whole share of the axis."""
        ends = jnp.cumsum(margin)[:, None]
        shared = jnp.diff(jnp.clip(edges[None], ends - margin[:, None], ends), axis=1)
        total = shared.sum(axis=1, keepdims=True)
        return shared / jnp.where(total > 0, total, 1)

    spreads = jax.vmap(overlaps)(jnp.stack([once.sum(1), once.sum(0)])) if sample.tied else None

    def table(function: TableOf, axis: Array, column: Array) -> Array:
        own = function(axis, centres)
        return own if spreads is None else matmul(spreads[column], own)

    def paired(table: Array, power: int) -> Array:
        return matmul(by_power[power], table)

    return Units(table, paired, jnp.stack([centres, centres], axis=-1), None, 1 / size)


def as_units(sample: Sample) -> Units:
    """For a sample whose `tied` is known."""
    return _by_rows(sample) if len(sample) <= MOST_ROWS else _by_cells(sample)
