"""What a rank test needs from a batch of samples: ranks, the empirical copula and Kendall's tau."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.checks import is_concrete
from jaxcop.numerics.sorting import argsort, count_smaller_before, run_starts, take, unsort
from jaxcop.samples.ranks import kendall_tau, ordinal_ranks, scale_ranks

# Up to this n, comparing all pairs beats sorting. Two counts share an int32, so it is below 2**15.
PAIRWISE_LIMIT = 2048


class TiePattern(NamedTuple):
    """The pattern of ties, as ranks from 1 for each position in the two sorted columns."""

    least: Array  # (2, n)
    greatest: Array

    @classmethod
    def of(cls, uv: Array) -> Self:
        if is_concrete(uv):  # On the host, so that it compiles nothing.
            columns = np.sort(np.asarray(uv).T)
            below, up_to = ([c.searchsorted(c, s) for c in columns] for s in ("left", "right"))
            return cls(*jax.device_put((np.array(below, np.int32) + 1, np.array(up_to, np.int32))))
        ordered = jnp.sort(lax.stop_gradient(uv).T)
        starts = jax.vmap(run_starts)
        return cls(starts(ordered) + 1, len(uv) - starts(ordered[:, ::-1])[:, ::-1])

    @classmethod
    def untied(cls, n: int) -> Self:
        ranks = jnp.tile(jnp.arange(1, n + 1, dtype=jnp.int32), (2, 1))
        return cls(ranks, ranks)

    @property
    def n(self) -> int:
        return self.least.shape[-1]

    def middles(self, dtype: Any) -> Array:
        """Pseudo-observations from average ranks, on which estimators and fits work."""
        return scale_ranks((self.least + self.greatest).astype(dtype) / 2, self.n)

    def tops(self, dtype: Any) -> Array:
        """Pseudo-observations from greatest ranks. Only there do ties not bias an estimate of C."""
        return scale_ranks(self.greatest.astype(dtype), self.n)


class Ranked(NamedTuple):
    """A sample that has been given the ties of some `TiePattern`."""

    i: Array  # (n,): each row's position in the sorted first column
    j: Array
    dominated: Array  # (n,): how many rows are at most this one in both columns
    tau: Array

    def rows(self, columns: Array) -> Array:
        """The (n, 2) sample with these sorted (2, n) columns."""
        return jnp.stack([take(columns[0], self.i), take(columns[1], self.j)], axis=-1)


def rank_samples(samples: Array, margins: TiePattern, dtype: Any) -> Ranked:
    """Rank (batch, n, 2) samples and give them the ties of `margins` (Kojadinovic, 2017)."""
    samples = lax.stop_gradient(samples)
    if margins.n <= PAIRWISE_LIMIT:
        return _rank_by_comparing(samples, margins, dtype)
    return jax.vmap(lambda sample: _rank_by_sorting(sample, margins, dtype))(samples)


def widest_batch(n: int) -> int:
    """How many samples `rank_samples` keeps in a CPU's cache. Comparing needs a full vector."""
    fitting = 1 << max((2**15 // n).bit_length() - 1, 0)
    return min(max(fitting, 32), 128) if n <= PAIRWISE_LIMIT else fitting


def _rank_by_comparing(samples: Array, margins: TiePattern, dtype: Any) -> Ranked:
    """Two passes over all pairs, with the batch on the last axis so that they vectorise."""
    x, y = samples.T

    def count(term: Any) -> tuple[Array, Array]:
        """Sum two terms over the rows. Packing them in one integer keeps the loop in one kernel."""

        def add(k: Array, total: Array) -> Array:
            low, high = term(lambda z: lax.dynamic_index_in_dim(z, k, allow_negative_indices=False))
            return total + low.astype(jnp.int32) + (high.astype(jnp.int32) << 16)

        total = lax.fori_loop(0, margins.n, add, jnp.zeros(x.shape, jnp.int32), unroll=5)
        return total & 0xFFFF, total >> 16

    i, j = count(lambda row: (row(x) < x, row(y) < y))
    u, v = take(margins.greatest[0], i), take(margins.greatest[1], j)
    dominated, agreement = count(
        lambda row: ((row(u) <= u) & (row(v) <= v), jnp.clip((row(u) - u) * (row(v) - v), -1, 1))
    )
    tau = agreement.sum(axis=0).astype(dtype) / (2 * untied_pairs(margins, dtype))
    return Ranked(i.T, j.T, dominated.T, jnp.clip(tau, -1, 1))


def untied_pairs(margins: TiePattern, dtype: Any) -> Array:
    """The denominator of tau-b."""
    first, second = (margins.least - 1).astype(dtype).sum(axis=1)
    return jnp.maximum(jnp.sqrt(first * second), 1)


def _rank_by_sorting(sample: Array, margins: TiePattern, dtype: Any) -> Ranked:
    i, j = ordinal_ranks(sample.T)
    u, v = take(margins.greatest[0], i), take(margins.greatest[1], j)
    tau = kendall_tau(jnp.stack([u, v], axis=-1).astype(dtype))
    return Ranked(i, j, count_dominated(u, v), tau.astype(dtype))


def count_dominated(x: Array, y: Array) -> Array:
    """For each row, the number of rows with x and y at most its own, in O(n log n) time."""
    n = len(x)
    by_y = argsort(y)
    order = take(by_y, argsort(take(x, by_y)))
    x, y = take(x, order), take(y, order)
    counts = count_smaller_before(ordinal_ranks(y)) + 1
    last_duplicate = n - 1 - run_starts(x[::-1], y[::-1])[::-1]
    return unsort(take(counts, last_duplicate), order)
