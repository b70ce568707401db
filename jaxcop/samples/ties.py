"""Tie groups, each of which stands for an interval of its margin."""

import math
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.numerics.division import divide
from jaxcop.numerics.sorting import count_below, take

# A group of at most √n / 50 rows stays a point, which moves an estimate of C by under 0.01 / √n.
# Large samples then pay nothing for the few values that float32 rounds together.
_POINT_GROUPS_PER_ROOT_N = 50
# From this n, float32 often rounds two draws together. Pairs alone then leave a sample untied.
_CHANCE_PAIRS_FROM = 1000


def _largest_point_group(n: int) -> int:
    return max(1, math.isqrt(n) // _POINT_GROUPS_PER_ROOT_N)


def largest_chance_group(n: int) -> int:
    """The most rows, of n with equal weights, that may share a value in a sample held untied."""
    return max(_largest_point_group(n), 2 if n >= _CHANCE_PAIRS_FROM else 1)


def has_group_over(rows: int, ordered: Any) -> Any:
    """Whether more than so many `rows` share a value, in any of the (d, n) sorted columns."""
    return (ordered[:, rows:] == ordered[:, :-rows]).any()


def is_wide_group(rows: Any, width: Any, n: Any) -> Any:
    """Whether so many weighted `rows` of n, with this share of the weight, are an interval."""
    return (rows > 1) & (width * n**0.5 * _POINT_GROUPS_PER_ROOT_N > 1)


def most_spread_groups(n: int) -> int:
    return min(n // 2, _POINT_GROUPS_PER_ROOT_N * (math.isqrt(n) + 1))


class TieGroups(NamedTuple):
    """For each place in each sorted column, what its tie group stands for. All are (d, n)."""

    lower: Array  # the share of the weight that is below the group
    upper: Array  # and up to its end. Only at these two do the data identify the copula.
    spread: Array  # whether its rows are spread over that interval, or stay points
    places: Array  # its rows' pseudo-observations if their tie were broken, evenly spaced
    shares: Array  # each row's share of its group: equal, or 0 for a row of weight 0
    slots: Array  # its number among the spread groups of its column, from 0

    def column(self, index: int) -> "TieGroups":
        return TieGroups(*(field[index] for field in self))

    def around(self, u: Array) -> tuple[Array, Array]:
        """In one column, the ends of the spread group that each `u` is inside, or else u itself."""
        place = jnp.minimum(count_below(self.upper, u), len(self.upper) - 1)
        lower, upper = self.lower[place], self.upper[place]
        inside = self.spread[place] & (lower < u) & (u < upper)
        return jnp.where(inside, lower, u), jnp.where(inside, upper, u)

    def nearest_end(self, u: Array) -> Array:
        """In one column, each `u` moved to the nearest place where the copula is identified."""
        lower, upper = self.around(u)
        return jnp.where(u - lower < upper - u, lower, upper)


class Ties(NamedTuple):
    """For each place in each sorted column, the least and greatest rank, from 1, of its group.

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
        if self.unpadded_n is not None:
            ranks = jnp.minimum(ranks, self.unpadded_n.astype(ranks.dtype))
        return divide(ranks, self.rows + 1)

    def middles(self, dtype: DTypeLike) -> Array:
        """Pseudo-observations from average ranks."""
        return self._scaled((self.least + self.greatest).astype(dtype) / 2)

    def tops(self, dtype: DTypeLike) -> Array:
        """Pseudo-observations from greatest ranks. Only there do ties not bias an estimate of C."""
        return self._scaled(self.greatest.astype(dtype))

    def totals(self, terms: Array, xp: Any = jnp) -> tuple[Array, Array, Array]:
        """Sums of (d, n) `terms`: below each place's group, to its end, and to the place."""
        running = xp.pad(xp.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        below, up_to = (xp.take_along_axis(running, x, 1) for x in (self.least - 1, self.greatest))
        return below, up_to, running[:, 1:]

    def tie_groups(self, dtype: DTypeLike, weights: Array | None = None) -> TieGroups:
        """The groups, given the (d, n) `weights` of the places."""
        place = jnp.broadcast_to(jnp.arange(1, self.n + 1, dtype=jnp.int32), self.least.shape)
        if weights is None:
            rows = self.greatest - self.least + 1
            ends = (jnp.asarray(x).astype(dtype) for x in (self.least - 1, self.greatest))
            lower, upper = (self.without_padding(divide(x, self.rows), 1) for x in ends)
            chance: Any = largest_chance_group(self.n)
            if self.unpadded_n is not None:
                chance = jnp.where(self.unpadded_n < _CHANCE_PAIRS_FROM, 1, chance)
            spread = (rows > _largest_point_group(self.n)) & (rows.max() > chance)
            shares = 1 / jnp.asarray(rows, dtype)
            places = self._scaled(place.astype(dtype))
        else:
            before, through, so_far = self.totals((weights > 0).astype(jnp.int32))
            rows = jnp.maximum(through - before, 1).astype(dtype)
            count = so_far[:, -1:].astype(dtype)
            below, up_to, running = self.totals(weights)
            lower, upper = (jnp.minimum(divide(x, running[:, -1:]), 1) for x in (below, up_to))
            width, shares = upper - lower, jnp.where(weights > 0, 1 / rows, 0)
            spread = is_wide_group(rows, width, count)
            places = (lower + width * (so_far - before).astype(dtype) / rows) * count / (count + 1)
        slots = jnp.cumsum(spread & (place == self.least), axis=1, dtype=jnp.int32) - 1
        return TieGroups(lower, upper, spread, places, shares, jnp.maximum(slots, 0))
