"""A sample as one value: its rows, their weights, their ranks and their tie groups."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.core.labels import Names
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import argsort, invert, run_starts, sort_positive, take, unsort
from jaxcop.samples.ties import TieGroups, Ties, has_group_over, largest_chance_group
from jaxcop.samples.weights import weighted

T = TypeVar("T")


class Ranking(NamedTuple):
    ranks: Array  # (n, d) places in the sorted columns, from 0. Tied rows keep their order.
    least: Array  # (d, n), as in `Ties`
    greatest: Array

    def ties(self, unpadded_n: Array | None = None) -> Ties:
        return Ties(self.least, self.greatest, unpadded_n)


@jax.jit
def _rank(values: Array) -> Ranking:
    def rank(column: Array) -> Ranking:
        n, order = len(column), argsort(column)
        ordered = take(column, order)
        return Ranking(invert(order), run_starts(ordered) + 1, n - run_starts(ordered[::-1])[::-1])

    return jax.vmap(rank, 1, Ranking(1, 0, 0))(lax.stop_gradient(values))  # type: ignore[arg-type]


@pytree_dataclass
class Sample:
    """The result of `as_sample`: checked and ranked data, as a pytree that serves as `uv`.

    `len` gives its rows, and `np.asarray` its values.

    Attributes:
        values: the (n, d) pseudo-observations.
        weights: (n,) sampling weights with mean 1, or None if they are equal.
        names: the columns' names, or None.

    Example:
        >>> print(jc.as_sample([[1, 30], [5, 10], [3, 20]]).values[:, 1])
        [0.75 0.25 0.5 ]
    """

    values: Array
    weights: Array | None = None
    ranking: Ranking | None = None  # None for work that needs no ranks
    # Whether some rows are intervals. For traced data it is None, and `by_ties` finds out.
    tied: bool | None = static(default=False)
    # The rows that it had before the boundary padded it. They come first, in the ranks too.
    unpadded_n: Array | None = None
    only_padding: bool = static(default=False)  # whether `weights` do no more than mark the padding
    names: Names = static(default=None)

    @classmethod
    def from_ranks(
        cls, ranks: Array, ties: Ties, dtype: DTypeLike, tied: bool | None = False
    ) -> Self:
        """The sample that has these (n, d) ranks, once it is given these ties."""
        values, ranking = by_row(ties.middles(dtype), ranks), Ranking(ranks, *ties[:2])
        if ties.unpadded_n is None:
            return cls(values, None, ranking, tied)
        weights = ties.without_padding(jnp.full(ties.n, ties.n / ties.unpadded_n.astype(dtype)))
        return cls(values, weights, ranking, tied, ties.unpadded_n, only_padding=True)

    def unranked(self) -> Self:
        """For work that reads no ranks, so that ranked and unranked samples share its program."""
        return dataclasses.replace(self, ranking=None, tied=False)

    def ranked(self) -> Self:
        """This sample with its ranking, which is made only if it is missing."""
        if self.ranking is not None:
            return self
        assert self.unpadded_n is None, "a padded sample gets its ranks at the boundary"
        return dataclasses.replace(self, ranking=_rank(self.values))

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
        return if_any(self.has_spread_group(), spread, lambda: points(self.as_points()))

    def by_own_ties(self, intervals: Callable[[Self], T], points: Callable[[Self], T]) -> T:
        """As `by_ties`, but an untied sample keeps its own result in a batch with tied ones."""
        if self.tied is not None:
            return self.by_ties(intervals, points)
        plain, is_tied = points(self.as_points()), self.tie_groups().spread.any()
        spread = self.by_ties(intervals, lambda _: plain)
        return jax.tree.map(lambda x, y: jnp.where(is_tied, x, y), spread, plain)

    def branch(self, function: Callable[[Self], T]) -> T:
        """`function` of this sample, with `tied` known to it."""
        return self.by_ties(function, function)

    def has_spread_group(self) -> Array:
        run = largest_chance_group(len(self)) if self.weights is None else 1
        if self.ranking is None:  # Sorting the values alone is several times quicker than ranking.
            return has_group_over(run, sort_positive(jnp.abs(self.values.T)))
        return jnp.any(self.ties.greatest - self.ties.least >= run)

    @property
    def ranks(self) -> Array:
        assert self.ranking is not None, "ask the boundary for ranks"
        return self.ranking.ranks

    @property
    def ties(self) -> Ties:
        assert self.ranking is not None, "ask the boundary for ranks"
        return self.ranking.ties(self.unpadded_n if self.only_padding else None)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None and not self.only_padding

    @property
    def n(self) -> int:
        """Its rows without the padding, for a public function's checks and its result."""
        return len(self) if self.unpadded_n is None else int(self.unpadded_n)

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

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def __repr__(self) -> str:
        if np.ndim(self.values) != 2:
            return f"Sample(shape={np.shape(self.values)})"
        return f"Sample({len(self)} rows, {self.dim} columns{', weighted' * self.is_weighted})"

    def mean(self, terms: Array) -> Array:
        """The weighted mean over the first axis."""
        return weighted(terms, self.weights).mean(axis=0)

    def unless_missing(self, result: Array) -> Array:
        """`result`, or NaN if a NaN got past the checks under jit. Ranking would hide it."""
        missing = jnp.isnan(self.values).any()
        missing |= self.weights is not None and jnp.isnan(self.weights[0])
        return jnp.where(missing, jnp.nan, result)

    def rank_ranges(self) -> tuple[Array, Array]:
        """The (n, d) least and greatest ranks, from 1, of each row's tie groups."""
        return by_row(self.ties.least, self.ranks), by_row(self.ties.greatest, self.ranks)

    def tie_groups(self) -> TieGroups:
        if self.weights is None or self.only_padding:
            return self.ties.tie_groups(self.dtype)
        return self.ties.tie_groups(self.dtype, by_place(self.weights, self.ranks))

    def cells(self) -> tuple[Array, Array]:
        """The (n, d) lower and upper ends of the rows' intervals. A point's are its value."""
        lower, upper, spread = (by_row(field, self.ranks) for field in self.tie_groups()[:3])
        return jnp.where(spread, lower, self.values), jnp.where(spread, upper, self.values)

    def sorted_values(self) -> Array:
        return jax.vmap(unsort, 1, 1)(self.values, self.ranks)

    def untied_ranks(self, column: int | Array, shuffle: Array) -> Array:
        """A column's `ranks` with its tied rows in the order that they have in `shuffle`."""
        groups = take(self.ties.least[column], take(self.ranks[:, column], shuffle))
        return invert(take(shuffle, argsort(groups)))


def by_row(columns: Array, ranks: Array) -> Array:
    """From (d, n) values for the places in the sorted columns, the (n, d) values of the rows."""
    chex.assert_shape(ranks, columns.shape[::-1])
    chex.assert_type(ranks, int)
    if len(columns) > 2:  # The program must not grow with the columns.
        return jax.vmap(take, (0, 1), 1)(jnp.asarray(columns), jnp.asarray(ranks))
    pairs = zip(jnp.asarray(columns), ranks.T, strict=True)
    return jnp.stack([take(*pair) for pair in pairs], axis=-1)


def by_place(terms: Array, ranks: Array) -> Array:
    """From one term for each row, the (d, n) terms of the places in the sorted columns."""
    if ranks.shape[1] > 2:
        return jax.vmap(unsort, (None, 1))(terms, ranks)
    return jnp.stack([unsort(terms, column) for column in ranks.T])
