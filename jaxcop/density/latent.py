"""Points in place of intervals, so that every estimator of the density can take tied data.

Each tied row moves to a point of its own cell. The rows of a cell share out the quantiles of a
pilot copula evenly, so nothing is random and their order does not matter.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.density.pilot import class_overlaps, fit_pilot
from jaxcop.density.tie_classes import SIDE, CellTable, grid_step, grid_value
from jaxcop.density.tuning import SHIPPED, Tuning
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.sample import Sample, by_row

# Modulo 1, any run of multiples of the inverse golden ratio fills a line evenly. The plastic
# number does so for a square, and for its diagonals too, which cross-validation looks along.
_LINE_STRIDE = 0.6180339887
_SQUARE_STRIDES = (0.7548776662, 0.5698402910)


def latent_points(sample: Sample, tuning: Tuning = SHIPPED) -> Sample:
    """An untied sample that has a point in each cell of `sample`, in an order of its own."""
    return sample if sample.tied is False else _latent_points(sample, tuning)


@jax.jit
def _latent_points(sample: Sample, tuning: Tuning) -> Sample:
    return sample.by_ties(
        lambda tied: _impute(tied, tuning), lambda points: Sample(points.values, points.weights)
    )


def _cell_order(sample: Sample, spread: Array) -> Array:
    """The rows group by group, and inside a group by their other column, and then by weight."""
    n, (first, second) = len(sample), by_row(sample.ties.least, sample.ranks).T
    group = jnp.where(spread[:, 0], first, n + second)
    keys = [jnp.where(spread[:, 0], second, first), group]
    if sample.weights is not None:  # Rows that do not count come last, and take no one's turn.
        keys = [sample.weights, keys[0], jnp.where(sample.weights > 0, group, 2 * n + 1)]
    order = argsort(keys[0])
    for key in keys[1:]:
        order = take(order, argsort(take(key, order)))
    return order


def _even_levels(in_square: Array, dtype: jnp.dtype) -> list[Array]:
    """Two numbers in [0, 1] for each row. Integers wrap round exactly, however long the sample."""
    line, *square = (jnp.uint32(x * 2**32) for x in (_LINE_STRIDE, *_SQUARE_STRIDES))
    turns = jnp.arange(1, len(in_square) + 1, dtype=jnp.uint32)
    return [(turns * jnp.where(in_square, x, line)).astype(dtype) / 2.0**32 for x in square]


def _quantile(masses: Array, row: Array, lower: Array, upper: Array, level: Array) -> Array:
    """A quantile of each given `row` of `masses`, between `lower` and `upper`."""
    running = jnp.pad(jnp.cumsum(masses, axis=1), ((0, 0), (1, 0))).ravel()
    start = row * (SIDE + 1)

    def edge(step: Array) -> Array:
        return grid_value(step.astype(lower.dtype))

    def mass_below(u: Array) -> Array:
        step = grid_step(u)
        left, right = take(running, start + step), take(running, start + step + 1)
        return left + (right - left) * (u - edge(step)) / (edge(step + 1) - edge(step))

    target = (1 - level) * mass_below(lower) + level * mass_below(upper)

    def halve(place: Array, step: Array) -> Array:
        trial = jnp.minimum(step + (1 << (bits - 1 - place)), SIDE - 1)
        return jnp.where(take(running, start + trial) <= target, trial, step)

    bits = (SIDE - 1).bit_length()
    step = lax.fori_loop(0, bits, halve, jnp.zeros_like(row))
    left, right = take(running, start + step), take(running, start + step + 1)
    share = (target - left) / jnp.where(right > left, right - left, jnp.inf)
    return jnp.clip(edge(step) + share * (edge(step + 1) - edge(step)), lower, upper)


def _impute(sample: Sample, tuning: Tuning) -> Sample:
    lower, upper = sample.cells()
    order = _cell_order(sample, lower < upper)
    lower, upper = take(lower, order), take(upper, order)
    weights = None if sample.weights is None else take(sample.weights, order)
    table = CellTable.tally(lower, upper, weights)
    pilot = fit_pilot(table, sample.effective_size, tuning)

    first, second = _even_levels((lower < upper).all(axis=1), sample.dtype)
    given_class = matmul(class_overlaps(table)[1], pilot.T)
    v_class = grid_step((lower + upper) / 2)[:, 1]
    u = _quantile(given_class, v_class, lower[:, 0], upper[:, 0], first)
    v = _quantile(pilot, grid_step(u), lower[:, 1], upper[:, 1], second)
    # As with ranks over n + 1, no point comes nearer to an edge than one row's share.
    margin = 1 / (sample.count + 1)
    drawn = jnp.clip(jnp.stack([u, v], axis=1), margin, 1 - margin)
    values = jnp.where(lower < upper, drawn, take(sample.values, order))
    return Sample(sample.unless_missing(values), weights)
