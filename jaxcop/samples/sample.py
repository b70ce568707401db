"""A sample as one value: its rows, their weights, their ranks and their blocks of ties."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float, is_concrete
from jaxcop.numerics.sorting import argsort, invert, run_starts, take, unsort
from jaxcop.samples.columns import check_not_constant


def scale_ranks(ranks: Array, divisor: int) -> Array:
    # The barrier stops XLA multiplying by a rounded reciprocal, which would move 50 / 100 off 0.5.
    return ranks / lax.optimization_barrier(jnp.full_like(ranks, divisor))


class Ties(NamedTuple):
    """For each place in each sorted column, the least and greatest rank, from 1, of its block.

    Both are (d, n). Nothing here depends on the order of the rows, so resamples can share it.
    """

    least: Array
    greatest: Array

    @classmethod
    def none(cls, n: int, d: int = 2) -> Self:
        ranks = jnp.tile(jnp.arange(1, n + 1, dtype=jnp.int32), (d, 1))
        return cls(ranks, ranks)

    @property
    def n(self) -> int:
        return self.least.shape[-1]

    def middles(self, dtype: Any) -> Array:
        """Pseudo-observations from average ranks, on which estimators and fits work."""
        return scale_ranks((self.least + self.greatest).astype(dtype) / 2, self.n + 1)

    def tops(self, dtype: Any) -> Array:
        """Pseudo-observations from greatest ranks. Only there do ties not bias an estimate of C."""
        return scale_ranks(self.greatest.astype(dtype), self.n + 1)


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
        weights: (n,) factors of the rows' terms in a mean, or None for all 1. A row of weight 0,
            such as padding, is ranked after all the others and is tied with none of them.
        ranking: `ranks` and `ties`. It is None until `ranked` is called, as some work needs none.
            For concrete values it is in NumPy, so compute with it under jit.
    """

    values: Array
    weights: Array | None = None
    ranking: tuple[Array, Ties] | None = None

    @classmethod
    def from_ranks(cls, ranks: Array, ties: Ties, dtype: Any) -> "Sample":
        """The sample that has these (n, d) ranks, once it is given these ties."""
        return cls(by_row(ties.middles(dtype), ranks), None, (ranks, ties))

    def ranked(self) -> Self:
        """This sample with its ranking, which is made only if it is missing."""
        if self.ranking is not None:
            return self
        values = self.values
        if self.weights is not None:
            values = jnp.where(self.weights[:, None] == 0, jnp.inf, values)
        on_host = is_concrete(values)
        ranking = rank_on_host(np.asarray(values).T) if on_host else _rank_on_device(values)
        return dataclasses.replace(self, ranking=ranking)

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

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype)

    def blocks(self) -> tuple[Array, Array]:
        """The (n, d) least and greatest ranks, from 1, of each row's blocks of ties."""
        return by_row(self.ties.least, self.ranks), by_row(self.ties.greatest, self.ranks)

    @jax.jit
    def sorted_values(self) -> Array:
        return jax.vmap(unsort, 1, 1)(self.values, self.ranks)

    def untied_ranks(self, column: int, shuffle: Array) -> Array:
        """A column's `ranks` with its tied rows in the order that they have in `shuffle`."""
        blocks = take(self.ties.least[column], take(self.ranks[:, column], shuffle))
        return invert(take(shuffle, argsort(blocks)))


def by_row(columns: Array, ranks: Array) -> Array:
    """From (d, n) values for the places in the sorted columns, the (n, d) values of the rows."""
    chex.assert_shape(ranks, columns.shape[::-1])
    chex.assert_type(ranks, int)
    return jnp.stack([take(*pair) for pair in zip(columns, ranks.T, strict=True)], axis=-1)


def as_sample(uv: Any) -> Sample:
    """The boundary for pseudo-observations: check an (n, 2) array, and make it a `Sample`."""
    if isinstance(uv, Sample):
        return uv
    array = as_float(uv)
    check.sample_shape("uv", array.shape)
    if is_concrete(uv):
        values = np.asarray(uv, dtype=array.dtype)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            place = f"row {row}, column {column} (counting from 0)"
            raise ValueError(f"uv has {values[row, column]} in {place}")
        check_not_constant("uv", values.T)
        if values.min() < 0 or values.max() > 1:
            raise ValueError(
                f"uv must lie in [0, 1] but runs from {values.min():g} to {values.max():g}; "
                "pass raw data through jaxcop.pseudo_obs first"
            )
    return Sample(array)
