"""Exact estimates from tables of weights, with a row for each rank, that all samples share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.engine import product_over
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take
from jaxcop.samples.weights import weighted
from jaxcop.supremum.sweeps import costs
from jaxcop.supremum.sweeps.banded_weights import Strip, unrolled_sum, window
from jaxcop.supremum.sweeps.summaries import Draws, EstimateRows, Summary

# Both keep a batch's sums in a CPU's cache.
_BANDED_BATCH = 128
_DENSE_BATCH_ELEMENTS = 2**19


def _summarise_terms(
    total: Callable[[Array], Array], right: Array, summary: Summary, draws: Draws
) -> Any:
    def estimate(permutation: Array, weights: Array | None) -> Array:
        rows = take(right, permutation)
        return total(rows if weights is None else rows * weights[:, None]) / len(right)

    estimates = jax.vmap(estimate)(draws.permutations, draws.weights)
    return summary.of_estimates(estimates)


def _in_cache(summarise: Callable[[Draws], Any], right: Array, draws: Draws) -> Any:
    return map_in_batches(summarise, draws, max(1, _DENSE_BATCH_ELEMENTS // right.size))


def at_points(left: Array, right: Array, shape: tuple, summary: Summary, draws: Draws) -> Any:
    """For (n, points) tables, and estimates of that `shape`."""

    def total(rows: Array) -> Array:
        return (left * rows).sum(axis=0).reshape(shape)

    summarise = partial(_summarise_terms, total, right, summary)
    return lax.platform_dependent(
        draws, cpu=partial(_in_cache, summarise, right), default=summarise
    )


def for_many(each: Array, shape: tuple, summary: Summary, draws: Draws) -> Any:
    """As `at_points`, for a (d, n, points) table. Draws of weights may share one permutation."""

    def terms(permutations: Array) -> Array:
        return product_over(lambda x: take(*x), (each[1:], permutations), each[0])

    def of_sums(sums: Array) -> Any:
        return summary.of_estimates(sums.reshape(-1, *shape) / each.shape[1])

    def summarise(draws: Draws) -> Any:
        return of_sums(jax.vmap(lambda x, w: weighted(terms(x), w).sum(axis=0))(*draws))

    if draws.weights is not None and len(draws.permutations) == 1:
        return of_sums(matmul(draws.weights, terms(draws.permutations[0])))
    in_cache = partial(_in_cache, summarise, each[0])
    return lax.platform_dependent(draws, cpu=in_cache, default=summarise)


def dense(left: Array, right: Array, summary: Summary, draws: Draws) -> Any:
    """One wide product for all the samples, from (n, grid size) tables."""
    return _summarise_terms(partial(matmul, left.T), right, summary, draws)


def banded(strip: Strip, right: Array, columns: int, summary: Summary, draws: Draws) -> Any:
    """The sum over ranks i of outer(left[i], right[permutation[i]]), along the left's strip."""
    n = len(right)
    length = strip.changes.shape[1] - n

    def by_rank(values: Array) -> Array:
        return jnp.pad(values.T, ((0, length), (0, 0)))

    partners, weights = jax.tree.map(by_rank, (draws.permutations, draws.weights))

    def add(total: Array, row: Array, start: Array) -> Array:
        factors = strip.segment(row, start, length)[:, None] / n
        factors = factors if weights is None else factors * window(weights, start, length)
        factors, rows = lax.optimization_barrier((factors, window(partners, start, length)))
        return total + unrolled_sum(lambda k: factors[k, :, None] * take(right, rows[k]), length)

    shape = len(draws.permutations), right.shape[1]

    def scan(visit: Callable, state: Any) -> tuple[Any, Any]:
        return strip.scan(length, add, jnp.zeros(shape, right.dtype), visit, state)[1:]

    return summary.of_rows(EstimateRows(scan, shape, columns))


def on_cpu(
    left: Array, right: Array, columns: int, summary: Summary, draws: Draws, for_gradient: Array
) -> Any:
    """The banded sum, or the dense product if the strip is too wide to pay.

    A gradient takes the product too: a strip's loops have no fixed length to run backwards.

    `right` repeats the last of its `columns`, to fill whole vector registers.
    """
    n, rows = left.shape
    fixed_left, fixed_right, fixed_draws = lax.stop_gradient((left, right, draws))
    strip = Strip.of(fixed_left.T, costs.segment_length(n, rows))
    along_strip = partial(banded, strip, fixed_right, columns, summary)
    pays = costs.banded_sum(strip.terms, *right.shape) <= costs.dense_sum(n, rows, columns)
    return lax.cond(
        pays & ~for_gradient,
        lambda: map_in_batches(along_strip, fixed_draws, _BANDED_BATCH),
        lambda: _in_cache(partial(dense, left, right[:, :columns], summary), right, draws),
    )


def on_grid(
    left: Array, right: Array, columns: int, summary: Summary, draws: Draws, for_gradient: Array
) -> Any:
    return lax.platform_dependent(
        cpu=lambda: on_cpu(left, right, columns, summary, draws, for_gradient),
        default=lambda: dense(left, right[:, :columns], summary, draws),
    )
