"""The rows before and after each cut, when each part is ranked on its own."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.structure.contrasts import WIDE_CHUNK, Perturbations
from jaxcop.inference.structure.process import RankedRows
from jaxcop.numerics.products import einsum
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.sample import Sample

# In one column, a row's code is its rank there and then the bits of its other rank.
_BITS = 15
MOST_ROWS = 2**_BITS


def _leading_counts(ranks: Array) -> Array:
    """Entry (k - 1, l) is k times the empirical copula of the first k rows, at row l's point.

    A new row moves each quantile of the part past at most one old row. So each count follows from
    the last in a few steps, and all of them take O(n²).
    """
    n, other = len(ranks), MOST_ROWS - 1
    # Each column keeps a sorted list of its rows' codes, after a -1 that stands for no row.
    empty = jnp.tile(jnp.where(jnp.arange(n + 1) == 0, -1, MOST_ROWS**2).astype(jnp.int32), (2, 1))
    codes, points = ranks << _BITS | ranks[:, ::-1], ranks.T + 1

    def add(state: Any, code: Array) -> tuple[Any, Array]:
        old, below, remainders, corner, counts = state
        shifted = jnp.pad(old[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        lists = jnp.minimum(old, jnp.maximum(shifted, code[:, None]))
        # Of k rows, floor((k + 1) R / (n + 1)) are below the rank R.
        grows = remainders + points > n
        remainders += points - grows * (n + 1)
        moved = jax.vmap(take)(lists, below + grows)
        inside = code[:, None] <= moved
        change = grows.astype(jnp.int32) - inside
        # The old row that a quantile passes is at the higher of its two places.
        passed = jnp.maximum(corner, moved) & other
        counts += change[0] * (passed[0] <= corner[1] >> _BITS)
        counts += change[1] * (passed[1] <= moved[0] >> _BITS) + (inside[0] & inside[1])
        return (lists, below + grows, remainders, moved, counts), counts

    none = jnp.zeros((2, n), jnp.int32)
    return lax.scan(add, (empty, none, points, none - 1, none[0]), codes[:-1])[1]


def exact_path(ranks: Array, dtype: jnp.dtype) -> Array:
    """n s²(1 - s)² Σ (C₁ - C₂)² for the cuts after rows 1 to n - 1, from (n, 2) untied ranks."""
    n = len(ranks)
    before, after = jax.vmap(_leading_counts)(jnp.stack([ranks, ranks[::-1]]))
    k = jnp.arange(1, n, dtype=jnp.int32)[:, None]
    gaps = ((n - k) * before - k * after[::-1, ::-1]).astype(dtype) / n
    return jnp.sum(gaps**2, axis=1) / n


@pytree_dataclass
class Shuffled:
    """The statistic of untied rows in the order of (n, 1) draws."""

    ranks: Array
    dtype: jnp.dtype = static()
    preferred_chunk = 32

    def __call__(self, draws: Array) -> Array:
        def one(bits: Array) -> Array:
            return exact_path(take(self.ranks, argsort(bits[:, 0])), self.dtype).max()

        return jax.vmap(one)(draws)


@pytree_dataclass
class SeparateParts:
    """The statistic of multipliers when each part has its own ranks and slopes. It takes O(n³)."""

    parts: Perturbations  # Each field begins with the axes (cuts, 2 parts).
    preferred_chunk = 2 * WIDE_CHUNK

    @classmethod
    def of(cls, sample: Sample, at: Array) -> Self:
        """`at` are (m, 2) ranks in the whole sample."""
        n, dtype = len(sample), sample.dtype

        def part(is_in: Array, factor: Array) -> Perturbations:
            rows = RankedRows.of(dataclasses.replace(sample, weights=is_in.astype(dtype)))
            own = at[None] * (rows.count + 1) / (n + 1)
            factors = jnp.full((1, len(at)), factor / n**0.5)
            slopes = rows.slopes(own, shift_inside=False)
            influences = rows.influences(rows.whole(own), slopes, factors)
            return Perturbations(rows.lower, rows.upper, influences)

        def cut(k: Array) -> Perturbations:
            before, share = jnp.arange(n) < k, k.astype(dtype) / n
            return jax.vmap(part)(jnp.stack([before, ~before]), jnp.stack([1 - share, -share]))

        return cls(lax.map(cut, jnp.arange(1, n)))

    def __call__(self, multipliers: Array) -> Array:
        n = multipliers.shape[1]

        def cut(own: tuple[Array, Perturbations]) -> Array:
            before, after = jax.vmap(Perturbations.table)(own[1])
            table = jnp.where(jnp.arange(n)[None] < own[0], before, after)
            return jnp.sum(einsum("mn,bn->mb", table, multipliers) ** 2, axis=0)

        return lax.map(cut, (jnp.arange(1, n), self.parts)).max(axis=0)
