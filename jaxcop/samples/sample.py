"""A sample as one value: its rows, their weights, their ranks and their blocks of ties."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import is_concrete, is_placed, is_transformed
from jaxcop.numerics.batches import padded_count
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import argsort, invert, run_starts, sort_positive, take, unsort
from jaxcop.samples.sizes import shared_size
from jaxcop.samples.ties import Blocks, Ties, has_block_over, largest_chance_block
from jaxcop.samples.weights import weighted

T = TypeVar("T")


def rank_on_host(columns: Iterable[np.ndarray]) -> Any:
    """A `Sample.ranking` in NumPy, which compiles nothing and keeps each column's precision."""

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

    ranks, least, greatest = map(np.array, zip(*map(rank, columns), strict=True))
    return ranks.T, Ties(least, greatest)  # type: ignore[arg-type]


@jax.jit
def _rank_on_device(values: Array) -> tuple[Array, Ties]:
    def rank(column: Array) -> tuple[Array, Ties]:
        n, order = len(column), argsort(column)
        ordered = take(column, order)
        ties = Ties(run_starts(ordered) + 1, n - run_starts(ordered[::-1])[::-1])
        return invert(order), ties

    return jax.vmap(rank, 1, (1, 0))(lax.stop_gradient(values))


@pytree_dataclass
class Sample:
    """What a public function makes of its data, once, and hands to everything that it calls.

    Attributes:
        values: (n, d) pseudo-observations, as they were given. Gradients pass through these.
        weights: (n,) sampling weights with mean 1, or None if they are equal. A row of weight 0,
            such as padding, counts for nothing.
        ranking: `ranks` and `ties`. It is None until `ranked` is called, as some work needs none.
            For concrete values it is in NumPy, so compute with it under jit.
        tied: whether some rows are intervals. If False, every row is the point in `values`. It is
            None for traced data, where `by_ties` finds out as the program runs.
        unpadded_n: the rows that it had before it was `padded`. They come first, in the ranks too.
        only_padding: whether `weights` do no more than mark the padding.
    """

    values: Array
    weights: Array | None = None
    ranking: tuple[Array, Ties] | None = None
    tied: bool | None = static(default=False)
    unpadded_n: Array | None = None
    only_padding: bool = static(default=False)

    @classmethod
    def from_ranks(cls, ranks: Array, ties: Ties, dtype: Any, tied: bool | None = False) -> Self:
        """The sample that has these (n, d) ranks, once it is given these ties."""
        values, unpadded_n = by_row(ties.middles(dtype), ranks), ties.unpadded_n
        if unpadded_n is None:
            return cls(values, None, (ranks, ties), tied)
        weights = ties.without_padding(jnp.full(ties.n, ties.n / unpadded_n.astype(dtype)))
        return cls(values, weights, (ranks, ties), tied, unpadded_n, only_padding=True)

    def padded(self) -> Self:
        """This sample with rows of weight 0 up to a `shared_size`, which changes no result.

        Rank it first, if ranks are needed. Under jit the size is fixed anyway, so nothing is added.
        """
        n, size = len(self), shared_size(len(self))
        if (
            size is None
            or self.unpadded_n is not None
            or is_placed(self.values)
            or is_transformed()
        ):
            return self
        unpadded_n: Any = np.int32(n)
        # Whatever is finite for the sample is finite for copies of its first row.
        values: Any = np.empty((size, self.values.shape[1]), self.dtype)
        values[:n] = self.values
        values[n:] = values[0]
        weights: Any = np.zeros(size, self.dtype)
        weights[:n] = size / n * (1 if self.weights is None else np.asarray(self.weights))
        ranking: Any = None
        if self.ranking is not None:
            places = np.tile(np.arange(n, size, dtype=np.int32), (values.shape[1], 1))
            least, greatest = (np.hstack([ends, places + 1]) for ends in self.ties[:2])
            ties: Any = least, greatest, unpadded_n if self.weights is None else None
            ranking = np.vstack([self.ranks, places.T]), Ties(*ties)
        return type(self)(values, weights, ranking, self.tied, unpadded_n, self.weights is None)

    def unranked(self) -> Self:
        """For work that reads no ranks, so that ranked and unranked samples share its program."""
        return dataclasses.replace(self, ranking=None, tied=False)

    def ranked(self) -> Self:
        """This sample with its ranking, which is made only if it is missing."""
        if self.ranking is not None:
            return self
        assert self.unpadded_n is None, "rank a sample before it is padded"
        values, on_host = self.values, is_concrete(self.values)
        ranking = rank_on_host(np.asarray(values).T) if on_host else _rank_on_device(values)
        return dataclasses.replace(self, ranking=ranking)

    def as_points(self) -> Self:
        """This sample with no row spread, as suits draws that only rounding has tied."""
        return dataclasses.replace(self, tied=False)

    def by_ties(self, intervals: Callable[[Self], T], points: Callable[[Self], T]) -> T:
        """`intervals` of this sample, ranked, if it is tied, and otherwise `points` of it.

        Under vmap one tied sample sends its whole batch to `intervals`.
        """
        if self.tied is False:
            return points(self)

        def spread() -> T:
            return intervals(dataclasses.replace(self.ranked(), tied=True))

        if self.tied:
            return spread()
        return if_any(self._has_spread_block(), spread, lambda: points(self.as_points()))

    def by_own_ties(self, intervals: Callable[[Self], T], points: Callable[[Self], T]) -> T:
        """As `by_ties`, but an untied sample keeps its own result in a batch with tied ones."""
        if self.tied is not None:
            return self.by_ties(intervals, points)
        plain, is_tied = points(self.as_points()), self.blocks().spread.any()
        spread = self.by_ties(intervals, lambda _: plain)
        return jax.tree.map(lambda x, y: jnp.where(is_tied, x, y), spread, plain)

    def branch(self, function: Callable[[Self], T]) -> T:
        """`function` of this sample, with `tied` known to it."""
        return self.by_ties(function, function)

    def is_tied_on_host(self) -> bool:
        """What `tied` should be, for a concrete sample that is ranked."""
        if self.weights is not None:
            return bool(self.blocks().spread.any())
        return bool((self.ties.greatest - self.ties.least).max() >= largest_chance_block(len(self)))

    def _has_spread_block(self) -> Array:
        run = largest_chance_block(len(self)) if self.weights is None else 1
        if self.ranking is None:  # Sorting the values alone is several times quicker than ranking.
            return has_block_over(run, sort_positive(jnp.abs(self.values.T)))
        return jnp.any(self.ties.greatest - self.ties.least >= run)

    @property
    def ranks(self) -> Array:
        """(n, d) places in the sorted columns, from 0. Tied rows keep their order."""
        assert self.ranking is not None, "call ranked() at the boundary"
        return self.ranking[0]

    @property
    def ties(self) -> Ties:
        assert self.ranking is not None, "call ranked() at the boundary"
        return self.ranking[1]

    @property
    def dtype(self) -> Any:
        return self.values.dtype

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None and not self.only_padding

    @property
    def slots(self) -> int:
        """n for `draw`, so that padding changes no random number."""
        return padded_count(len(self), self.unpadded_n)

    @property
    def count(self) -> Any:
        """How many rows have a positive weight: an int, or a scalar array if there are weights."""
        if self.unpadded_n is not None:
            return self.unpadded_n.astype(self.dtype)
        return len(self) if self.weights is None else (self.weights > 0).sum().astype(self.dtype)

    @property
    def effective_size(self) -> Any:
        """Kish's (Σw)² / Σw², the size of an unweighted sample that is as precise. As `count`."""
        if self.weights is None or self.only_padding:
            return self.count
        return len(self) / (self.weights**2).mean()

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def mean(self, terms: Array) -> Array:
        """The weighted mean over the first axis."""
        return weighted(terms, self.weights).mean(axis=0)

    def unless_missing(self, result: Array) -> Array:
        """`result`, or NaN if a NaN got past the checks under jit. Ranking would hide it."""
        missing = jnp.isnan(self.values).any()
        missing |= self.weights is not None and jnp.isnan(self.weights[0])
        return jnp.where(missing, jnp.nan, result)

    def rank_ranges(self) -> tuple[Array, Array]:
        """The (n, d) least and greatest ranks, from 1, of each row's blocks of ties."""
        return by_row(self.ties.least, self.ranks), by_row(self.ties.greatest, self.ranks)

    def blocks(self) -> Blocks:
        if self.weights is None or self.only_padding:
            return self.ties.blocks(self.dtype)
        return self.ties.blocks(self.dtype, by_place(self.weights, self.ranks))

    def cells(self) -> tuple[Array, Array]:
        """The (n, d) lower and upper ends of the rows' intervals. A point's are its value."""
        lower, upper, spread = (by_row(field, self.ranks) for field in self.blocks()[:3])
        return jnp.where(spread, lower, self.values), jnp.where(spread, upper, self.values)

    @jax.jit
    def sorted_values(self) -> Array:
        return jax.vmap(unsort, 1, 1)(self.values, self.ranks)

    def untied_ranks(self, column: int | Array, shuffle: Array) -> Array:
        """A column's `ranks` with its tied rows in the order that they have in `shuffle`."""
        blocks = take(self.ties.least[column], take(self.ranks[:, column], shuffle))
        return invert(take(shuffle, argsort(blocks)))


def by_row(columns: Array, ranks: Array) -> Array:
    """From (d, n) values for the places in the sorted columns, the (n, d) values of the rows."""
    chex.assert_shape(ranks, columns.shape[::-1])
    chex.assert_type(ranks, int)
    if isinstance(columns, np.ndarray) and isinstance(ranks, np.ndarray):
        return np.take_along_axis(columns.T, ranks, axis=0)
    if len(columns) > 2:  # The program must not grow with the columns.
        return jax.vmap(take, (0, 1), 1)(jnp.asarray(columns), jnp.asarray(ranks))
    pairs = zip(jnp.asarray(columns), ranks.T, strict=True)
    return jnp.stack([take(*pair) for pair in pairs], axis=-1)


def by_place(terms: Array, ranks: Array) -> Array:
    """From one term for each row, the (d, n) terms of the places in the sorted columns."""
    if isinstance(terms, np.ndarray) and isinstance(ranks, np.ndarray):
        placed = np.empty(ranks.T.shape, terms.dtype)
        np.put_along_axis(placed, ranks.T, terms[None], axis=1)
        return placed
    if ranks.shape[1] > 2:
        return jax.vmap(unsort, (None, 1))(terms, ranks)
    return jnp.stack([unsort(terms, column) for column in ranks.T])
