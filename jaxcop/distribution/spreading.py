"""Spreading a tied row over its block: it takes the mean of a table over the block's places.

An estimate is then its own mean over all the ways to break the ties.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import take
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import most_spread_blocks

# From an axis and some rows of a column to their (len(rows), len(axis)) values.
Table = Callable[[Array, Array], Array]
_BLOCK_ELEMENTS = 2**18


def rows_per_block(width: int) -> int:
    """How many rows of a table this wide to make at once."""
    return max(16, min(4096, _BLOCK_ELEMENTS // max(width, 1)))


class Spreading(NamedTuple):
    """The places of the sorted columns, as in `Blocks`. Each field is (2, n), or (n,) for one."""

    places: Array
    shares: Array  # 0 at a place that is not spread
    slots: Array  # -1 there

    @classmethod
    def of(cls, sample: Sample) -> Self:
        blocks = sample.blocks()
        shares, slots = (
            jnp.where(blocks.spread, x, y) for x, y in [(blocks.shares, 0), (blocks.slots, -1)]
        )
        return cls(blocks.places, shares, slots)

    def column(self, index: int) -> "Spreading":
        return Spreading(*(field[index] for field in self))

    def _sums(self, table: Array, count: int, first: Any = 0) -> Array:
        """Over each of `count` slots from `first`. Most terms are 0 or 1, and add up exactly."""
        terms = jnp.where(self.shares[:, None] > 0, table, 0)
        return jax.ops.segment_sum(terms, jnp.maximum(self.slots - first, 0), count)

    def _as_means(self, sums: Array) -> Array:
        shares = jnp.zeros_like(sums[:, 0]).at[jnp.maximum(self.slots, 0)].max(self.shares)
        return sums * shares[:, None]

    def means(self, table: Table, axis: Array) -> Array:
        """In one column, the (slots, len(axis)) mean of the table in each spread block."""
        n, count = len(self.places), most_spread_blocks(len(self.places))
        parts = -(-n // rows_per_block(len(axis)))
        if parts == 1:
            return self._as_means(self._sums(table(axis, self.places), count))

        def add(sums: Array, part: Spreading) -> Array:
            first = jnp.where(part.slots < 0, count, part.slots).min()
            own = part._sums(table(axis, part.places), min(count, len(part.places) // 2 + 2), first)
            return sums.at[first + jnp.arange(len(own), dtype=first.dtype)].add(own, mode="drop")

        @jax.checkpoint
        def add_if_spread(sums: Array, part: Spreading) -> tuple[Array, None]:
            return if_any(part.shares.any(), lambda: add(sums, part), lambda: sums), None

        fields = zip(self, (0.5, 0, -1), strict=True)
        padded = (jnp.pad(x, (0, -n % parts), constant_values=fill) for x, fill in fields)
        zero, split = (
            jnp.zeros((count, len(axis)), axis.dtype),
            (x.reshape(parts, -1) for x in padded),
        )
        return self._as_means(lax.scan(add_if_spread, zero, Spreading(*split))[0])

    def spread(self, table: Array) -> Array:
        """In one column, a whole table of the sorted rows with each block's rows made its mean."""
        means = self._as_means(self._sums(table, most_spread_blocks(len(table))))
        return spread_rows(table, means, self.slots)

    def whole_blocks(self, bounds: Array) -> Array:
        """In one column, bounds between places, each moved to the nearer end of its block."""
        index = jnp.arange(len(self.slots) + 1, dtype=bounds.dtype)
        slots = jnp.pad(self.slots, 1, constant_values=-1)
        is_end = (slots[1:] != slots[:-1]) | (slots[1:] < 0)
        below = take(lax.cummax(jnp.where(is_end, index, 0)), bounds)
        above = take(lax.cummin(jnp.where(is_end, index, index[-1]), reverse=True), bounds)
        return jnp.where(bounds - below < above - bounds, below, above)


def spread_rows(table: Array, means: Array, slots: Array) -> Array:
    """`table` with the mean of its block in each row that has a slot."""
    return jnp.where(slots[:, None] < 0, table, take(means, jnp.maximum(slots, 0)))
