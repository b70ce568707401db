"""Ranking and padding concrete data in NumPy, which compiles nothing for a new length."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcop.core.tracing import is_concrete, is_placed, is_transformed
from jaxcop.samples.sample import Ranking, Sample
from jaxcop.samples.sizes import SHARED_SIZES, shared_size
from jaxcop.samples.ties import is_wide_group, largest_chance_group


def rank_on_host(columns: Iterable[np.ndarray]) -> Ranking:
    """Each column keeps its own precision."""

    def rank(column: np.ndarray) -> tuple[np.ndarray, ...]:
        n, order = len(column), np.argsort(column)
        ordered, places = column[order], np.arange(n + 1, dtype=np.int32)
        edges = places[np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])]
        below, up_to = (ends.repeat(edges[1:] - edges[:-1]) for ends in (edges[:-1], edges[1:]))
        if len(edges) <= n:  # Much quicker than a stable sort.
            order = np.sort(below.astype(np.int64) * n + order) % n
        ranks = np.empty(n, np.int32)
        ranks[order] = places[:-1]
        return ranks, below + 1, up_to

    fields: Any = map(np.array, zip(*map(rank, columns), strict=True))
    return Ranking(next(fields).T, *fields)


def placed_on_host(terms: Any, ranks: Any) -> np.ndarray:
    """From one term for each row, the (d, n) terms of the places in the sorted columns."""
    placed = np.empty(ranks.T.shape, terms.dtype)
    np.put_along_axis(placed, ranks.T, terms[None], axis=1)
    return placed


def has_spread_group(sample: Sample) -> bool:
    """What `tied` should be, for a concrete sample that is ranked."""
    ties = sample.ties
    if sample.weights is None:
        return bool((ties.greatest - ties.least).max() >= largest_chance_group(len(sample)))
    weights: Any = placed_on_host(sample.weights, sample.ranks)
    before, through, _ = ties.totals(weights > 0, np)
    below, up_to, running = ties.totals(weights, np)
    widths = (up_to - below) / running[:, -1:]
    return bool(is_wide_group(through - before, widths, np.count_nonzero(sample.weights)).any())


def with_ranks(sample: Sample) -> Sample:
    if sample.ranking is not None or not is_concrete(sample.values):
        return sample.ranked()
    return dataclasses.replace(sample, ranking=rank_on_host(np.asarray(sample.values).T))


def padded(sample: Sample) -> Sample:
    """With rows of weight 0 up to a `shared_size`. Under jit the size is fixed anyway."""
    n, size = len(sample), shared_size(len(sample))
    if n > SHARED_SIZES[-1] or is_placed(sample.values) or is_transformed():
        return sample
    # Whatever is finite for the sample is finite for copies of its first row.
    values: Any = np.empty((size, sample.dim), sample.dtype)
    values[:n] = sample.values
    values[n:] = values[0]
    weights: Any = np.zeros(size, sample.dtype)
    weights[:n] = size / n * (1 if sample.weights is None else np.asarray(sample.weights))
    ranking: Any = None
    if sample.ranking is not None:
        places = np.tile(np.arange(n, size, dtype=np.int32), (sample.dim, 1))
        ends: Any = (np.hstack([end, places + 1]) for end in sample.ranking[1:])
        ranks: Any = np.vstack([sample.ranks, places.T])
        ranking = Ranking(ranks, *ends)
    unpadded_n: Any = np.int32(n)
    return Sample(values, weights, ranking, sample.tied, unpadded_n, sample.weights is None)


def copied_columns(sample: Sample, least_rows: int = 10) -> dict[int, tuple[int, bool]]:
    """For each column with an earlier one's ranks: that column, and whether they are reversed.

    In fewer than `least_rows` rows columns often agree by chance, and traced ones cannot be told.
    """
    if not is_concrete(sample) or (n := sample.n) < least_rows:
        return {}
    ranks, least, greatest = sample.ranking or rank_on_host(np.asarray(sample.values)[:n].T)
    seen: dict[bytes, tuple[int, bool]] = {}
    copies = {}
    doubled = np.take_along_axis(np.add(least, greatest), np.asarray(ranks)[:n].T, axis=1)
    for index, column in enumerate(doubled):
        if column.tobytes() in seen:
            copies[index] = seen[column.tobytes()]
        else:
            seen[(2 * n + 2 - column).tobytes()] = index, True
            seen[column.tobytes()] = index, False
    return copies
