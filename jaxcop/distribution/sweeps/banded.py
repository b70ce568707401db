"""The grid estimate of a ranked sample from the narrow strip where weights change.

The weights of neighbouring grid points differ only for ranks within a bandwidth of them. So a
row of the estimate is the row before it plus a short sum, and a rank costs a few grid rows in
place of all of them. The sum is unrolled into one loop that never stores the permuted table.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import take

_UNROLL = 24
_LANES = 16
_IN_RANGE: dict = {"allow_negative_indices": False}


class Strip(NamedTuple):
    changes: Array  # (grid rows, padded n): each row's weights less those of the row before
    first: Array  # (grid rows,): the first rank at which they differ
    end: Array  # and one past the last

    @property
    def terms(self) -> Array:
        return jnp.maximum(self.end - self.first, 0).sum()


def find_strip(table: Array) -> Strip:
    """The strip of an (n, grid rows) table of weights."""
    changes = jnp.diff(table, axis=1, prepend=0)
    # Floats, because XLA's CPU reductions of integers are slow. Tables have under 2**24 rows.
    rank = jnp.arange(len(table), dtype=table.dtype)[:, None]
    # Written so that a NaN counts as a change and reaches the result.
    active = ~(jnp.abs(changes) <= jnp.finfo(table.dtype).eps / 2)
    first = jnp.where(active, rank, len(table)).min(axis=0).astype(jnp.int32)
    end = jnp.where(active, rank + 1, 0).max(axis=0).astype(jnp.int32)
    return Strip(jnp.pad(changes.T, ((0, 0), (0, _UNROLL))), first, end)


def pad_columns(table: Array) -> Array:
    """Widen the rows to a whole number of vector registers."""
    return jnp.pad(table, ((0, 0), (0, -table.shape[1] % _LANES)))


def banded_sums(strip: Strip, right: Array, permutations: Array, weights: Array | None) -> Array:
    """For each sample, the sum over ranks i of weights[i] outer(left[i], right[permutation[i]]).

    `permutations` and `weights` are (samples, n). The result is (grid rows, samples, columns).
    """

    def by_rank(values: Array) -> Array:
        return jnp.pad(values.T, ((0, _UNROLL), (0, 0)))

    partners, weights = by_rank(permutations), None if weights is None else by_rank(weights)

    def add_row(total: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        index, first, end = row

        def add_ranks(state: tuple[Array, Array]) -> tuple[Array, Array]:
            start, total = state

            def window(values: Array) -> Array:
                return lax.dynamic_slice_in_dim(values, start, _UNROLL, **_IN_RANGE)

            factors = lax.dynamic_slice(strip.changes, (index, start), (1, _UNROLL), **_IN_RANGE).T
            factors = factors if weights is None else factors * window(weights)
            factors, rows = lax.optimization_barrier((factors, window(partners)))
            terms = [factors[k, :, None] * take(right, rows[k]) for k in range(_UNROLL)]
            return start + _UNROLL, total + sum(terms[1:], terms[0])

        total = lax.while_loop(lambda state: state[0] < end, add_ranks, (first, total))[1]
        return total, total

    zero = jnp.zeros((len(permutations), right.shape[1]), right.dtype)
    rows = jnp.arange(len(strip.first), dtype=jnp.int32), strip.first, strip.end
    return lax.scan(add_row, zero, rows)[1]
