"""The grid estimate of a ranked sample from the narrow band where weights change.

The weights of neighbouring grid points differ only for ranks within a bandwidth of them. So a
row of the estimate is the row before it plus a short sum, and a rank costs a few grid rows in
place of all of them. The sum is unrolled into one loop that never stores the permuted table.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take

_UNROLL = 8
_LANES = 16


class Band(NamedTuple):
    changes: Array  # (grid rows, n): each row's weights less those of the row before
    first: Array  # (grid rows,): the first rank at which they differ
    width: Array  # the most ranks that any row needs


def find_band(table: Array) -> Band:
    """The band of an (n, grid rows) table of weights."""
    changes = jnp.diff(table, axis=1, prepend=0)
    rank = jnp.arange(len(table), dtype=jnp.int32)[:, None]
    # Written so that a NaN counts as a change and reaches the result.
    active = ~(jnp.abs(changes) <= jnp.finfo(table.dtype).eps / 2)
    first = jnp.where(active, rank, len(table)).min(axis=0)
    last = jnp.where(active, rank, -1).max(axis=0)
    return Band(changes.T, first, (last - first).max() + 1)


def pad_columns(table: Array) -> Array:
    """Widen the rows to a whole number of vector registers."""
    return jnp.pad(table, ((0, 0), (0, -table.shape[1] % _LANES)))


def banded_sum(band: Band, right: Array, permutation: Array, masses: Array | None) -> Array:
    """The sum over ranks i of masses[i] * outer(left[i], right[permutation[i]])."""
    rows, n = band.changes.shape

    def add_ranks(step: Array, total: Array) -> Array:
        ranks = band.first[:, None] + step * _UNROLL + jnp.arange(_UNROLL, dtype=jnp.int32)
        valid, ranks = ranks < n, jnp.minimum(ranks, n - 1)
        factors = jnp.where(valid, jnp.take_along_axis(band.changes, ranks, axis=1), 0)
        if masses is not None:
            factors = factors * take(masses, ranks)
        factors, partners = lax.optimization_barrier((factors, take(permutation, ranks)))
        terms = [factors[:, k, None] * take(right, partners[:, k]) for k in range(_UNROLL)]
        return total + sum(terms[1:], terms[0])

    zero = jnp.zeros((rows, right.shape[1]), right.dtype)
    steps = lax.fori_loop(jnp.int32(0), -(-band.width // _UNROLL), add_ranks, zero)
    return matmul(jnp.tri(rows, dtype=right.dtype), steps)
