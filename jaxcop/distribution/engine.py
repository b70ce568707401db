"""The plain sum (1/n) sum w(u, U_i, h) w(v, V_i, h), in batches that bound the memory."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid, as_rows, dimension, shape_at
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, Local, on_axis
from jaxcop.distribution.own_estimator import Estimator, own_values
from jaxcop.distribution.smoothers import CdfMethod, SmoothedMargins, Smoother
from jaxcop.distribution.tie_averages import Steps, TableOf, TieAverages, in_steps, spread_rows
from jaxcop.numerics.batches import map_in_batches, map_rows
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.ties import most_spread_groups
from jaxcop.samples.weights import weighted

_MOST_GROUP_MEANS = 2**22


class Factor(NamedTuple):
    """A column's table of weights, and what first moves its axis, given the column."""

    table: TableOf
    locate: Callable[[Array, Array], Array] = lambda axis, column: axis


Factors = tuple[Factor, Factor]  # Further columns are like the first.


class Terms(NamedTuple):
    """Rows as the sums read them. Under ties, a row's slots in a `TieAverages` name its groups."""

    values: Array
    weights: Array | None
    slots: Array | None = None

    @classmethod
    def of(cls, sample: Sample) -> tuple[Self, TieAverages | None]:
        """For a sample whose `tied` is known."""
        if not sample.tied:
            return cls(sample.values, sample.weights), None
        spreading = TieAverages.of(sample)
        return cls(sample.values, sample.weights, by_row(spreading.slots, sample.ranks)), spreading


def column_table(
    table: TableOf, axis: Array, spreading: TieAverages | None, index: int | Array
) -> Callable[[Terms], Array]:
    """A function from some rows to their table in one column, with tied ones spread."""
    means = None if spreading is None else spreading.column(index).means(table, axis)
    return partial(_in_column, table, axis, means, index)


def _in_column(table: TableOf, axis: Array, means: Array | None, index: Any, rows: Terms) -> Array:
    own = table(axis, rows.values[:, index])
    if means is None or rows.slots is None:
        return own
    return spread_rows(own, means, rows.slots[:, index])


def product_over(factor: Callable[[Any], Array], columns: Any, first: Array) -> Array:
    """`first` times the factor of each of `columns`, in a loop so that no program grows with d."""
    return lax.scan(lambda product, column: (product * factor(column), None), first, columns)[0]


def sum_in_batches(batch_sum: Callable[[Terms], Any], rows: Terms, width: int) -> Any:
    """Add up a pytree of sums over the rows, whose tables are `width` wide."""
    return in_steps(partial(_sum_in_steps, batch_sum, rows), len(rows.values), width)


def _sum_in_steps(batch_sum: Callable[[Terms], Any], rows: Terms, steps: Steps) -> Any:
    if steps == Steps(1):
        return batch_sum(rows)

    @jax.jit  # so that it is traced once, for its shapes and for the loop
    def step_sum(batches: Terms) -> Any:
        if steps.lanes == 1:
            return batch_sum(batches)
        return jax.tree.map(lambda leaf: leaf.sum(axis=0), jax.vmap(batch_sum)(batches))

    @jax.checkpoint
    def add(sums: tuple[Any, Any], batch: Terms) -> tuple[tuple, None]:
        # Kahan's summation keeps float32 accurate over thousands of batches.
        total, lost = sums
        term = jax.tree.map(jnp.subtract, step_sum(batch), lost)
        lost = jax.tree.map(lambda total, term: ((total + term) - total) - term, total, term)
        return (jax.tree.map(jnp.add, total, term), lost), None

    values, slots = jax.tree.map(partial(steps.split, mode="edge"), (rows.values, rows.slots))
    weights = jnp.ones_like(rows.values[:, 0]) if rows.weights is None else rows.weights
    parts = Terms(values, steps.split(weights), slots)
    shapes = step_sum.eval_shape(jax.tree.map(lambda leaf: leaf[0], parts))
    zero = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    return lax.scan(add, (zero, zero), parts)[0][0]


def _sum_for_many(
    table: TableOf, rows: Terms, spreading: TieAverages | None, points: Array
) -> Array:
    """At (m, d) points that are already located."""
    axes, indices = points.T, jnp.arange(points.shape[1])
    means = (
        None if spreading is None else lax.map(lambda x: x[0].means(table, x[1]), (spreading, axes))
    )

    def batch_sum(rows: Terms) -> Array:
        ones = weighted(jnp.ones((len(rows.values), len(points)), axes.dtype), rows.weights)
        each = axes, means, indices
        terms = product_over(lambda x: _in_column(table, x[0], x[1], x[2], rows), each, ones)
        return terms.sum(axis=0)

    return sum_in_batches(batch_sum, rows, len(points))


def _summed_product(factors: Factors, rows: Terms, spreading: TieAverages | None, at: At) -> Array:
    (n, d), on_grid = rows.values.shape, isinstance(at, Grid)
    chex.assert_equal(d, dimension(at))
    first, second = factors
    if d > 2 and not isinstance(at, Grid):
        points = lax.map(lambda x: first.locate(*x), (at.reshape(-1, d).T, rows.values.T)).T
        room = _MOST_GROUP_MEANS // (d * (1 if spreading is None else most_spread_groups(n)))
        some = partial(_sum_for_many, first.table, rows, spreading)
        return map_in_batches(some, points, max(1, room)).reshape(at.shape[:-1])
    axes = (at.u, at.v) if isinstance(at, Grid) else at.reshape(-1, 2).T
    u, v = first.locate(axes[0], rows.values[:, 0]), second.locate(axes[1], rows.values[:, 1])

    def total(u: Array, v: Array) -> Array:
        of_u = column_table(first.table, u, spreading, 0)
        of_v = column_table(second.table, v, spreading, 1)

        def batch_sum(rows: Terms) -> Array:
            left, right = of_u(rows), of_v(rows)
            left = left if rows.weights is None else left * rows.weights[:, None]
            return matmul(left.T, right) if on_grid else jnp.sum(left * right, axis=0)

        return sum_in_batches(batch_sum, rows, max(len(u), len(v)))

    if isinstance(at, Grid):
        return total(u, v)
    room = len(u) if spreading is None else max(1, _MOST_GROUP_MEANS // most_spread_groups(n))
    return map_in_batches(lambda axes: total(*axes), (u, v), room).reshape(at.shape[:-1])


def _mean_product(factors: Factors, sample: Sample, at: At) -> Array:
    def mean(known: Sample) -> Array:
        (rows, spreading), n = Terms.of(known), len(known)
        if known.only_padding and known.weights is not None:  # Weights of 1 keep a count exact.
            rows, n = rows._replace(weights=jnp.sign(known.weights)), known.count
        return _summed_product(factors, rows, spreading, at) / n

    return sample.branch(mean)


def mean_product(table: TableOf, sample: Sample, at: At) -> Array:
    """The weighted mean over the rows of a function of (u, U) times the same of each other column.

    A tied row takes the function's mean over its group.
    """
    return _mean_product((Factor(table), Factor(table)), sample, at)


def locator(smoother: Smoother, h: Array, weights: Array | None) -> Callable[[Array, Array], Array]:
    if isinstance(smoother, SmoothedMargins):
        return partial(smoother.quantiles, h=h, weights=weights)
    return partial(smoother.locate, h=h)


def factors_of(smoother: Smoother, h: CdfBandwidth, n: Any, weights: Array | None) -> Factors:
    def factor(h: Array) -> Factor:
        return Factor(partial(smoother.table, h=h, n=n), locator(smoother, h, weights))

    return factor(on_axis(h, 0)), factor(on_axis(h, 1))


def _point_by_point(one: Callable[[Array, Any], Array], at: At, h: Local, n: int) -> Array:
    """`one` of each point and its own bandwidth."""
    each = jax.vmap(lambda point, factor: one(point, h.h * factor))
    points = as_rows(at), h.factors(at).ravel()
    return map_rows(lambda batch: each(*batch), points, n).reshape(shape_at(at))


def estimate_terms(
    method: CdfMethod, rows: Terms, spreading: TieAverages | None, at: At, h: CdfBandwidth, n: Any
) -> Array:
    """The estimator at one bandwidth, for rows of which `n` count."""
    if isinstance(h, Local):
        one = partial(estimate_terms, method, rows, spreading, n=n)
        return _point_by_point(one, at, h, len(rows.values))
    if isinstance(method, Estimator):
        return own_values(method, rows.values, rows.weights, at, h)
    factors = factors_of(method, h, n, rows.weights)
    return _summed_product(factors, rows, spreading, at) / len(rows.values)


def as_smoothed(method: CdfMethod, sample: Sample) -> Sample:
    """Smoothing the margins spreads their ties by itself. An `Estimator` gets them as they are."""
    return sample.as_points() if isinstance(method, SmoothedMargins | Estimator) else sample


def estimate(method: CdfMethod, sample: Sample, at: At, h: CdfBandwidth) -> Array:
    """The estimator at one bandwidth."""
    sample = as_smoothed(method, sample)
    if isinstance(h, Local):
        return sample.branch(lambda x: _point_by_point(partial(estimate, method, x), at, h, len(x)))
    if isinstance(method, Estimator):
        return own_values(method, sample.values, sample.weights, at, h)
    return _mean_product(factors_of(method, h, sample.count, sample.weights), sample, at)
