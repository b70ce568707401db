"""Spreading a tied row over its group: it takes the mean of a table over the group's places.

An estimate is then its own mean over all the ways to break the ties.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import take
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import most_spread_groups

# From an axis and some rows of a column to their (len(rows), len(axis)) values.
TableOf = Callable[[Array, Array], Array]
T = TypeVar("T")
# A CPU wants a step's table in its cache, and an accelerator wants few, large launches.
_CPU_ELEMENTS = 2**18
_ACCELERATOR_ELEMENTS = 2**23
# A longer sum would lose float32's digits.
_LONGEST_BATCH = 4096


def rows_per_batch(width: int, elements: int = _CPU_ELEMENTS) -> int:
    """How many rows of a table this wide to make and add up at once."""
    return max(16, min(_LONGEST_BATCH, elements // max(width, 1)))


class Steps(NamedTuple):
    """A loop over equal batches of rows, which takes `lanes` of them side by side at each step."""

    length: int
    lanes: int = 1

    def split(self, leaf: Array, **padding: Any) -> Array:
        """The rows as (length, rows, ...), or (length, lanes, rows, ...) with several lanes."""
        ends = [(0, -len(leaf) % (self.length * self.lanes))] + [(0, 0)] * (leaf.ndim - 1)
        leading = self if self.lanes > 1 else self[:1]
        return jnp.pad(leaf, ends, **padding).reshape(*leading, -1, *leaf.shape[1:])


def in_steps(run: Callable[[Steps], T], n: int, width: int) -> T:
    """`run` of the steps that suit the device, for n rows of a table this wide."""
    on_cpu = Steps(-(-n // rows_per_batch(width)))
    if on_cpu.length == 1:
        return run(on_cpu)
    rows = rows_per_batch(width, _ACCELERATOR_ELEMENTS)
    batches = -(-n // rows)
    length = -(-batches // max(1, _ACCELERATOR_ELEMENTS // (rows * width)))
    # Without the checkpoint, a gradient would keep room for this branch's tables on a CPU too.
    elsewhere = jax.checkpoint(lambda: run(Steps(length, -(-batches // length))))
    return lax.platform_dependent(cpu=lambda: run(on_cpu), default=elsewhere)


class TieAverages(NamedTuple):
    """The sorted columns' places, as in `TieGroups`. Each field is (d, n), or (n,) for one."""

    places: Array
    shares: Array  # 0 at a place that is not spread
    slots: Array  # -1 there

    @classmethod
    def of(cls, sample: Sample) -> Self:
        groups = sample.tie_groups()
        shares, slots = (
            jnp.where(groups.spread, x, y) for x, y in [(groups.shares, 0), (groups.slots, -1)]
        )
        return cls(groups.places, shares, slots)

    def column(self, index: int | Array) -> "TieAverages":
        return TieAverages(*(field[index] for field in self))

    def _sums(self, table: Array, count: int, first: Any = 0) -> Array:
        """Over each of `count` slots from `first`. Most terms are 0 or 1, and add up exactly."""
        terms = jnp.where(self.shares[:, None] > 0, table, 0)
        return jax.ops.segment_sum(terms, jnp.maximum(self.slots - first, 0), count)

    def _as_means(self, sums: Array) -> Array:
        shares = jnp.zeros_like(sums[:, 0]).at[jnp.maximum(self.slots, 0)].max(self.shares)
        return sums * shares[:, None]

    def means(self, table: TableOf, axis: Array) -> Array:
        """In one column, the (slots, len(axis)) mean of the table in each spread group."""
        n, count = len(self.places), most_spread_groups(len(self.places))

        def of_part(part: TieAverages) -> tuple[Array, Array]:
            first = jnp.where(part.slots < 0, count, part.slots).min()
            own = part._sums(table(axis, part.places), min(count, len(part.places) // 2 + 2), first)
            return first + jnp.arange(len(own), dtype=first.dtype), own

        def add(sums: Array, parts: TieAverages) -> Array:
            slots, own = (of_part if parts.slots.ndim == 1 else jax.vmap(of_part))(parts)
            return sums.at[slots].add(own, mode="drop")

        @jax.checkpoint
        def add_if_spread(sums: Array, parts: TieAverages) -> tuple[Array, None]:
            return if_any(parts.shares.any(), lambda: add(sums, parts), lambda: sums), None

        def total(steps: Steps) -> Array:
            if steps == Steps(1):
                return self._sums(table(axis, self.places), count)
            fields = zip(self, (0.5, 0, -1), strict=True)
            parts = TieAverages(*(steps.split(x, constant_values=fill) for x, fill in fields))
            return lax.scan(add_if_spread, jnp.zeros((count, len(axis)), axis.dtype), parts)[0]

        return self._as_means(in_steps(total, n, len(axis)))

    def spread(self, table: Array) -> Array:
        """In one column, a whole table of the sorted rows with each group's rows made its mean."""
        means = self._as_means(self._sums(table, most_spread_groups(len(table))))
        return spread_rows(table, means, self.slots)

    def whole_groups(self, bounds: Array) -> Array:
        """In one column, bounds between places, each moved to the nearer end of its group."""
        index = jnp.arange(len(self.slots) + 1, dtype=bounds.dtype)
        slots = jnp.pad(self.slots, 1, constant_values=-1)
        is_end = (slots[1:] != slots[:-1]) | (slots[1:] < 0)
        below = take(lax.cummax(jnp.where(is_end, index, 0)), bounds)
        above = take(lax.cummin(jnp.where(is_end, index, index[-1]), reverse=True), bounds)
        return jnp.where(bounds - below < above - bounds, below, above)


def spread_rows(table: Array, means: Array, slots: Array) -> Array:
    """`table` with the mean of its group in each row that has a slot."""
    return jnp.where(slots[:, None] < 0, table, take(means, jnp.maximum(slots, 0)))
