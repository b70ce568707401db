"""The published tests of symmetry by mirroring rows at random (Kojadinovic 2017).

They compare average ranks, which are doubled here to make them whole numbers.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.structure.contrasts import Observed
from jaxcop.inference.structure.process import whole_ranks
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.sorting import argsort, argsort_by, run_starts, take
from jaxcop.resampling.schemes import Flips
from jaxcop.samples.sample import Sample


def _mirrored(ranks: Array, is_radial: bool) -> Array:
    return 2 * (len(ranks) + 1) - ranks if is_radial else ranks[:, ::-1]


@pytree_dataclass
class _RestoredAsymmetry:
    """The statistic: give draws the data's ties, and compare them with their mirror images."""

    middles: Array  # (2, n): for each place in a sorted column, the middle place of its group
    at: Array | None  # None for the rows' own points
    is_radial: bool = static()
    resolution: int = static()
    dtype: jnp.dtype = static()
    preferred_chunk = 16

    def __call__(self, draws: Array) -> Array:
        return jax.vmap(lambda rows: self.of_ranks(self._restored(rows)))(draws)

    def _restored(self, rows: Array) -> Array:
        for j in (0, 1):
            rows = take(rows, argsort(rows[:, j]))
            column = take(rows[:, j], self.middles[j])
            doubled = run_starts(column) + 1 + len(rows) - run_starts(column[::-1])[::-1]
            rows = rows.at[:, j].set(doubled)
        return rows

    def of_ranks(self, ranks: Array) -> Array:
        """The rows are in the order of their second column."""
        n, mirrored = len(ranks), _mirrored(ranks, self.is_radial)
        step = -(-n // self.resolution)

        def gaps(at: Array) -> Array:
            here, there = (
                (x[None, :, 0] <= at[:, :1]) & (x[None, :, 1] <= at[:, 1:])
                for x in (ranks, mirrored)
            )
            return jnp.sum(here.astype(jnp.int32) - there.astype(jnp.int32), axis=1)

        counts = map_rows(gaps, ranks[step // 2 :: step] if self.at is None else self.at, n)
        return jnp.mean(counts.astype(self.dtype) ** 2) / n


def by_flips(
    sample: Sample, at: Array | None, is_radial: bool, resolution: int
) -> tuple[Observed, Flips]:
    """`at` are (m, 2) points in the unit square."""
    ranks, ties = jnp.add(*sample.rank_ranges()), sample.ties
    if at is not None:
        at = whole_ranks(at * (2 * len(sample) + 2)).astype(jnp.int32)
    middles = (ties.least + ties.greatest) // 2 - 1
    replicate = _RestoredAsymmetry(middles, at, is_radial, resolution, sample.dtype)
    statistic = replicate.of_ranks(take(ranks, argsort_by(ranks[:, 1], ranks[:, 0])))
    scheme = Flips(ranks, _mirrored(ranks, is_radial))
    return Observed(statistic, replicate, jnp.zeros_like(statistic)), scheme
