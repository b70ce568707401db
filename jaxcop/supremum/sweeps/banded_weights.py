"""The narrow strip of a table of weights in which a grid row differs from the one before.

The weights of neighbouring grid points differ only for ranks within a bandwidth of them. So a row
of an estimate is the row before it plus a short sum, and a rank costs a few grid rows in place of
all of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax


class Strip(NamedTuple):
    changes: Array  # (grid rows, places, ...): each row's weights less those of the row before
    first: Array  # (grid rows,): the first place at which they differ
    end: Array  # and one past the last

    @classmethod
    def of(cls, table: Array, padding: int) -> Self:
        """For a (..., grid rows, places) table. Zeros follow the last place; `...` comes last."""
        # Without the barriers each use would compute the weights again.
        table = lax.optimization_barrier(table)
        changes = lax.optimization_barrier(jnp.diff(table, axis=-2, prepend=0))
        # Floats, because XLA's CPU reductions of integers are slow. Tables have under 2**24 places.
        places = table.shape[-1]
        place = lax.broadcasted_iota(table.dtype, table.shape, table.ndim - 1)
        idle = jnp.abs(changes) <= jnp.finfo(table.dtype).eps / 2  # A NaN is a change.
        first, end = (
            jnp.where(idle, 0, x).max(axis=-1).reshape(-1, table.shape[-2]).max(axis=0)
            for x in (places - place, place + 1)
        )
        changes = jnp.moveaxis(changes, (-2, -1), (0, 1))
        changes = jnp.pad(changes, [(0, 0), (0, padding)] + [(0, 0)] * (table.ndim - 2))
        return cls(changes, places - first.astype(jnp.int32), end.astype(jnp.int32))

    @property
    def terms(self) -> Array:
        return jnp.maximum(self.end - self.first, 0).sum()

    def segment(self, row: Array, start: Array, length: int) -> Array:
        rest = self.changes.shape[2:]
        starts = (row, start, *(jnp.zeros_like(start) for _ in rest))
        sizes = (1, length, *rest)
        return lax.dynamic_slice(self.changes, starts, sizes, allow_negative_indices=False)[0]

    def scan(
        self,
        length: int,
        add: Callable[[Array, Array, Array], Array],
        total: Array,
        visit: Callable[[Any, Array, Array], tuple[Any, Any]] = lambda state, *_: (state, None),
        state: Any = None,
    ) -> tuple[Array, Any, Any]:
        """Call add(total, row, start) on each segment of `length` places, row by row.

        After each row comes visit(state, row, total), as in `lax.scan`. Returns the last total, the
        last state and the visits' outputs.
        """

        def add_row(carry: tuple[Array, Any], row: tuple[Array, Array, Array]) -> tuple[Any, Any]:
            index, first, end = row
            _, total = lax.while_loop(
                lambda at: at[0] < end,
                lambda at: (at[0] + length, add(at[1], index, at[0])),
                (first, carry[0]),
            )
            state, output = visit(carry[1], index, total)
            return (total, state), output

        rows = jnp.arange(len(self.first), dtype=jnp.int32), self.first, self.end
        (total, state), outputs = lax.scan(add_row, (total, state), rows)
        return total, state, outputs


def window(values: Array, start: Array, length: int, axis: int = 0) -> Array:
    return lax.dynamic_slice_in_dim(values, start, length, axis, allow_negative_indices=False)


def unrolled_sum(term: Callable[[int], Array], count: int) -> Array:
    """Written out, so that XLA makes one loop that stores no term."""
    return sum((term(k) for k in range(1, count)), term(0))
