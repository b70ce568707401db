"""Counts over the pairs of rows, and the rank correlations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.numerics.sorting import (
    argsort,
    argsort_by,
    count_smaller_before,
    invert,
    run_starts,
    take,
    unsort,
)
from jaxcop.samples.pairwise import as_matrix, map_pairs
from jaxcop.samples.sample import Sample, by_place, by_row
from jaxcop.samples.ties import Ties
from jaxcop.samples.weights import weighted

# Up to this n, comparing all pairs beats sorting for a batch; up to half of it, for one sample.
# A count must fit in 16 bits, so it is below 2**15.
PAIRWISE_LIMIT = 2048
_ROWS_IN_A_STEP = 4  # It divides every padded size.


class Concordance(NamedTuple):
    dominated: Array  # (..., n): how many rows are at most this one in both columns
    tau: Array


def widest_batch(n: int) -> int:
    """How many samples these counts keep in a CPU's cache. Comparing needs a full vector."""
    fitting = 1 << max((2**15 // n).bit_length() - 1, 0)
    return min(max(fitting // 4, 32), 128) if n <= PAIRWISE_LIMIT else fitting


def _sum_over_rows(terms: Callable[..., Any], x: Array, y: Array, unpadded_n: Array | None) -> Any:
    """Sum the `terms` of each row of x and y. A batch is the last axis, so it vectorises.

    Rows of padding may be read too. They are above all the others, and must add nothing.
    """

    def add(k: Array, total: Any) -> Any:
        row = (lax.dynamic_index_in_dim(z, k, allow_negative_indices=False) for z in (x, y))
        return jax.tree.map(jnp.add, total, terms(*row))

    def add_several(step: Array, total: Any) -> Any:
        for k in range(_ROWS_IN_A_STEP):
            total = add(_ROWS_IN_A_STEP * step + k, total)
        return total

    if x.ndim == 1 and unpadded_n is not None:  # A padded sample is alone, so all its pairs fit.
        pairs = jax.vmap(terms)(x, y)
        return jax.tree.map(lambda leaf: leaf.sum(axis=0, dtype=leaf.dtype), pairs)
    zero = jax.tree.map(jnp.zeros_like, terms(x, y))
    if unpadded_n is None:
        return lax.fori_loop(0, len(x), add, zero, unroll=5)
    return lax.fori_loop(jnp.int32(0), -(-unpadded_n // _ROWS_IN_A_STEP), add_several, zero)


def _count_smaller(x: Array, y: Array, unpadded_n: Array | None) -> list[Array]:
    def terms(a: Array, b: Array) -> Array:  # Packed in one integer, they make one kernel.
        return (a < x).astype(jnp.int32) + ((b < y).astype(jnp.int32) << 16)

    total = _sum_over_rows(terms, x, y, unpadded_n)
    return [(total & 0xFFFF).T, (total >> 16).T]


def _count_concordant(x: Array, y: Array, unpadded_n: Array | None) -> list[Array]:
    """Each row's dominated count, and of those to its left the concordant less the discordant."""
    x, y = x.astype(jnp.int16), y.astype(jnp.int16)  # A vector holds twice as many.

    def terms(a: Array, b: Array) -> tuple[Array, Array]:
        return ((a <= x) & (b <= y)).astype(x.dtype), jnp.where(a < x, jnp.clip(y - b, -1, 1), 0)

    return [total.astype(jnp.int32).T for total in _sum_over_rows(terms, x, y, unpadded_n)]


def _count_in_columns(draws: Array, unpadded_n: Array | None) -> Array:
    batch, n, d = draws.shape
    if d == 2:
        return jnp.stack(_count_smaller(draws[..., 0].T, draws[..., 1].T, unpadded_n), axis=-1)
    # All the columns of all the draws are one longer batch of pairs.
    columns = jnp.pad(draws.swapaxes(1, 2).reshape(-1, n), ((0, batch * d % 2), (0, 0)))
    first, second = jnp.split(columns.T, 2, axis=1)
    counts = _count_smaller(first, second, unpadded_n)
    return jnp.concatenate(counts)[: batch * d].reshape(batch, d, n).swapaxes(1, 2)


def rank_draws(draws: Array, unpadded_n: Array | None = None) -> Array:
    """The ranks, from 0, of (batch, n, d) draws. Values that rounded together may share one.

    Rows after the first `unpadded_n` are padding, and are ranked last.
    """
    chex.assert_shape(draws, (None, None, None))
    rows = lax.broadcasted_iota(jnp.int32, draws.shape, 1)
    if unpadded_n is not None:
        is_float = jnp.issubdtype(draws.dtype, jnp.floating)
        top = draws.dtype.type(jnp.inf if is_float else jnp.iinfo(draws.dtype).max)
        draws = jnp.where(rows < unpadded_n, draws, top)
    if draws.shape[1] > PAIRWISE_LIMIT:
        return jax.vmap(jax.vmap(lambda x: invert(argsort(x)), 1, 1))(draws)
    ranks = _count_in_columns(lax.stop_gradient(draws), unpadded_n)
    return ranks if unpadded_n is None else jnp.where(rows < unpadded_n, ranks, rows)


def _last_duplicates(x: Array, y: Array) -> Array:
    return len(x) - 1 - run_starts(x[::-1], y[::-1])[::-1]


def count_by_sorting(x: Array, y: Array, y_ranks: Array) -> tuple[Array, Array]:
    """Each row's dominated count, and terms that add up to concordant less discordant pairs."""
    place, by_y = jnp.arange(len(x), dtype=jnp.int32), invert(y_ranks)
    order = take(by_y, argsort(take(x, by_y)))
    untied_y = take(run_starts(take(y, by_y)), take(y_ranks, order))
    x, y = take(x, order), take(y, order)
    ranks = invert(argsort(y))
    smaller = count_smaller_before(ranks)
    tied_in_y_alone = (ranks - untied_y) - (place - run_starts(x, y))
    score = run_starts(x) - tied_in_y_alone - 2 * (place - smaller)
    return unsort(take(smaller + 1, _last_duplicates(x, y)), order), score


def _quadrants(sample: Sample, signs: list[tuple[int, int]]) -> Array:
    """For each pair of signs and each row, the weight of the rows at most it in both columns."""
    least, ones = sample.rank_ranges()[0], jnp.ones(len(sample), sample.dtype)

    def dominated(signs: Array) -> Array:
        x, y = (signs[None] * least).T
        order = argsort_by(x, y)
        x, y, weights = (take(z, order) for z in (x, y, weighted(ones, sample.weights)))
        smaller = count_smaller_before(invert(argsort(y)), weights)
        return unsort(take(smaller + weights, _last_duplicates(x, y)), order)

    return lax.map(dominated, jnp.array(signs, jnp.int32))


def agreements(sample: Sample) -> Array:
    """For each row, the weight of the rows that are concordant with it, less the discordant."""
    quadrants = _quadrants(sample, [(1, 1), (1, -1), (-1, -1), (-1, 1)])
    return (quadrants[0] - quadrants[1]) + (quadrants[2] - quadrants[3])


def weight_above(sample: Sample) -> Array:
    """For each row, the weight of the rows that are at least it in both columns."""
    return _quadrants(sample, [(-1, -1)])[0]


def untied_pairs(ties: Ties, dtype: DTypeLike) -> Array:
    """The denominator of tau-b."""
    first, second = ties.without_padding(ties.least - 1).astype(dtype).sum(axis=1)
    return jnp.maximum(jnp.sqrt(first * second), 1)


def concordance(ranks: Array, ties: Ties, dtype: DTypeLike) -> Concordance:
    """For (n, 2) ranks or a batch of them, once they are given `ties` (Kojadinovic 2017)."""
    chex.assert_shape(ranks, (..., ties.n, 2))
    x, y = (take(ties.greatest[j], ranks.T[j]) for j in (0, 1))
    if ties.n <= (PAIRWISE_LIMIT if ranks.ndim > 2 else PAIRWISE_LIMIT // 2):
        dominated, terms = _count_concordant(x, y, ties.unpadded_n)
        score = ties.without_padding(terms).sum(axis=-1).astype(dtype)
    else:
        count = jnp.vectorize(count_by_sorting, signature="(n),(n),(n)->(n),(n)")
        dominated, terms = count(x.T, y.T, ranks[..., 1])
        score = ties.without_padding(terms).astype(dtype).sum(axis=-1)
    return Concordance(dominated, jnp.clip(score / untied_pairs(ties, dtype), -1, 1))


def _weighted_tau(sample: Sample) -> Array:
    below, above = _quadrants(sample, [(1, 1), (1, -1)]) / len(sample)
    untied = sample.mean(by_row(sample.tie_groups().lower, sample.ranks)).prod()
    return jnp.clip(sample.mean(below - above) / jnp.sqrt(jnp.where(untied > 0, untied, 1)), -1, 1)


@jax.jit
def sample_tau(sample: Sample) -> Array:
    """Kendall's tau-b of a ranked sample, or a matrix for more than two columns."""
    if sample.dim > 2:
        return as_matrix(map_pairs(sample_tau, sample), sample.dim)
    if sample.is_weighted:
        return sample.unless_missing(_weighted_tau(sample))
    return sample.unless_missing(concordance(sample.ranks, sample.ties, sample.dtype).tau)


def _centred_ranks(sample: Sample) -> Array:
    n, (least, greatest) = len(sample), sample.rank_ranges()
    if sample.weights is None or sample.only_padding:
        rows = sample.ties.rows
        return (least + greatest - (rows + 1)).astype(sample.dtype) / (2 * sample.count)
    weights, groups = by_place(sample.weights, sample.ranks) / n, sample.tie_groups()
    below, up_to, _ = sample.ties.totals(weights**2)
    width = groups.upper - groups.lower
    # The weight below a row, if its group is put in a random order.
    squares = jnp.minimum((up_to - below) / jnp.where(width > 0, width, 1), width)
    ranks = by_row(groups.lower + (width - squares) / 2, sample.ranks)
    return ranks - sample.mean(ranks)[None]


@jax.jit
def sample_rho(sample: Sample) -> Array:
    """Spearman's rho, likewise."""
    if sample.dim > 2:
        return as_matrix(map_pairs(sample_rho, sample), sample.dim)
    u, v = _centred_ranks(sample).T
    spread = jnp.sqrt(sample.mean(u * u) * sample.mean(v * v))
    rho = sample.mean(u * v) / jnp.where(spread > 0, spread, 1)
    return sample.unless_missing(jnp.clip(rho, -1, 1))


def rho_terms(sample: Sample) -> Array:
    """Each row's influence on 12 times the covariance of the ranks, as shares of the rows."""
    ranks = _centred_ranks(sample)
    terms = ranks[:, 0] * ranks[:, 1]
    for axis in (0, 1):  # A row raises the ranks above it, and those in its group by half.
        other = by_place(weighted(ranks[:, 1 - axis], sample.weights), sample.ranks)
        below, up_to, _ = sample.ties.totals(other / len(sample))
        terms -= take((below + up_to)[axis], sample.ranks[:, axis]) / 2
    return 12 * terms
