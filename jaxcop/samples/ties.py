"""Blocks of tied values, each of which stands for an interval of its margin."""

import math
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.types import is_concrete
from jaxcop.numerics.division import divide
from jaxcop.numerics.sorting import take

# A block of at most √n / 50 rows stays a point, which moves an estimate of C by under 0.01 / √n.
# Large samples then pay nothing for the few values that float32 rounds together.
_POINT_BLOCKS_PER_ROOT_N = 50
# From this n, float32 often rounds two draws together. Pairs alone then leave a sample untied.
_CHANCE_PAIRS_FROM = 1000


def _largest_point_block(n: int) -> int:
    return max(1, math.isqrt(n) // _POINT_BLOCKS_PER_ROOT_N)


def largest_chance_block(n: int) -> int:
    """The most rows, of n with equal weights, that may share a value in a sample held untied."""
    return max(_largest_point_block(n), 2 if n >= _CHANCE_PAIRS_FROM else 1)


def has_block_over(rows: int, ordered: Any) -> Any:
    """Whether more than so many `rows` share a value, in any of the (d, n) sorted columns."""
    return (ordered[:, rows:] == ordered[:, :-rows]).any()


def most_spread_blocks(n: int) -> int:
    return min(n // 2, _POINT_BLOCKS_PER_ROOT_N * (math.isqrt(n) + 1))


class Blocks(NamedTuple):
    """For each place in each sorted column, what its block of ties stands for. All are (d, n)."""

    lower: Array  # the share of the weight that is below the block
    upper: Array  # and up to its end. Only at these two do the data identify the copula.
    spread: Array  # whether its rows are spread over that interval, or stay points
    places: Array  # its rows' pseudo-observations if their tie were broken, evenly spaced
    shares: Array  # each row's share of its block: equal, or 0 for a row of weight 0
    slots: Array  # its number among the spread blocks of its column, from 0

    def column(self, index: int) -> "Blocks":
        return Blocks(*(field[index] for field in self))

    def around(self, u: Array) -> tuple[Array, Array]:
        """In one column, the ends of the spread block that each `u` is inside, or else u itself."""
        place = jnp.minimum(jnp.searchsorted(self.upper, u), len(self.upper) - 1)
        lower, upper = self.lower[place], self.upper[place]
        inside = self.spread[place] & (lower < u) & (u < upper)
        return jnp.where(inside, lower, u), jnp.where(inside, upper, u)

    def nearest_end(self, u: Array) -> Array:
        """In one column, each `u` moved to the nearest place where the copula is identified."""
        lower, upper = self.around(u)
        return jnp.where(u - lower < upper - u, lower, upper)


class Ties(NamedTuple):
    """For each place in each sorted column, the least and greatest rank, from 1, of its block.

    Both are (d, n). Nothing here depends on the order of the rows, so resamples can share it.
    If rows of equal weight were padded, the first `unpadded_n` places are theirs.
    """

    least: Array
    greatest: Array
    unpadded_n: Array | None = None

    @classmethod
    def none(cls, n: int, d: int = 2) -> Self:
        ranks = jnp.tile(jnp.arange(1, n + 1, dtype=jnp.int32), (d, 1))
        return cls(ranks, ranks)

    @property
    def n(self) -> int:
        return self.least.shape[-1]

    @property
    def rows(self) -> Any:
        """n without the padding."""
        return self.n if self.unpadded_n is None else self.unpadded_n

    def of_columns(self, columns: Array) -> Self:
        """Their indices may be traced."""
        least, greatest = (take(jnp.asarray(ends), columns) for ends in self[:2])
        return self._replace(least=least, greatest=greatest)

    def without_padding(self, terms: Array, fill: Any = 0) -> Array:
        """`terms`, whose last axis is the rows or the places, with `fill` for the padding."""
        if self.unpadded_n is None:
            return terms
        places = lax.broadcasted_iota(jnp.int32, terms.shape, terms.ndim - 1)
        return jnp.where(places < self.unpadded_n, terms, fill)

    def _scaled(self, ranks: Array) -> Array:
        ranks = (
            ranks
            if self.unpadded_n is None
            else jnp.minimum(ranks, self.unpadded_n.astype(ranks.dtype))
        )
        return divide(ranks, self.rows + 1)

    def middles(self, dtype: Any) -> Array:
        """Pseudo-observations from average ranks."""
        return self._scaled((self.least + self.greatest).astype(dtype) / 2)

    def tops(self, dtype: Any) -> Array:
        """Pseudo-observations from greatest ranks. Only there do ties not bias an estimate of C."""
        return self._scaled(self.greatest.astype(dtype))

    def totals(self, terms: Array) -> tuple[Array, Array, Array]:
        """Sums of (d, n) `terms`: below each place's block, to its end, and to the place."""
        xp: Any = np if all(isinstance(x, np.ndarray) for x in (terms, *self[:2])) else jnp
        running = xp.pad(xp.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        below, up_to = (xp.take_along_axis(running, x, 1) for x in (self.least - 1, self.greatest))
        return below, up_to, running[:, 1:]

    def blocks(self, dtype: Any, weights: Array | None = None) -> Blocks:
        """The blocks, given the (d, n) `weights` of the places. In NumPy if these all are."""
        on_host = is_concrete(self, weights) and isinstance(weights, np.ndarray)
        xp: Any = np if on_host else jnp
        place = xp.broadcast_to(xp.arange(1, self.n + 1, dtype=xp.int32), self.least.shape)
        if weights is None:
            rows = self.greatest - self.least + 1
            ends = (xp.asarray(x).astype(dtype) for x in (self.least - 1, self.greatest))
            lower, upper = (self.without_padding(divide(x, self.rows), 1) for x in ends)
            chance: Any = largest_chance_block(self.n)
            if self.unpadded_n is not None:
                chance = jnp.where(self.unpadded_n < _CHANCE_PAIRS_FROM, 1, chance)
            spread = (rows > _largest_point_block(self.n)) & (rows.max() > chance)
            shares = 1 / xp.asarray(rows, dtype)
            places = self._scaled(place.astype(dtype))
        else:
            before, through, so_far = self.totals((weights > 0).astype(xp.int32))
            rows = xp.maximum(through - before, 1).astype(dtype)
            count = so_far[:, -1:].astype(dtype)
            below, up_to, running = self.totals(weights)
            lower, upper = (xp.minimum(divide(x, running[:, -1:]), 1) for x in (below, up_to))
            width, shares = upper - lower, xp.where(weights > 0, 1 / rows, 0)
            spread = (rows > 1) & (width * xp.sqrt(count) * _POINT_BLOCKS_PER_ROOT_N > 1)
            places = (lower + width * (so_far - before).astype(dtype) / rows) * count / (count + 1)
        slots = xp.cumsum(spread & (place == self.least), axis=1, dtype=xp.int32) - 1
        return Blocks(lower, upper, spread, places, shares, xp.maximum(slots, 0))
