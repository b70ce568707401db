"""A statistic that adds up squared contrasts of the copula, and its replicates by multipliers."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.fitting.estimation import member_at
from jaxcop.fitting.fit import fit_sample
from jaxcop.inference.structure.process import Influences, RankedRows
from jaxcop.numerics.products import einsum
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample

# A table of influences has about this many entries, so that it stays in a CPU's cache.
_TABLE_ENTRIES = 2**20
# A table is made again for each chunk, which costs about as much as 30 replicates.
WIDE_CHUNK = 256


@pytree_dataclass
class Perturbations:
    """What multipliers on the rows do to m contrasts, to first order."""

    lower: Array
    upper: Array
    influences: Influences

    def table(self) -> Array:
        return self.influences.of_rows(self.lower, self.upper)

    def in_batches(self, multipliers: Array, size: int) -> tuple[Array, ...]:
        """The rows, `size` at a time, for `of_batch`. Those added at the end count for nothing."""
        extra = -len(self.lower) % size
        lower, upper, multipliers = (
            jnp.pad(x, ((0, extra), (0, 0))).reshape(-1, size, x.shape[1])
            for x in (self.lower, self.upper, multipliers.T)
        )
        return lower, upper, multipliers

    def of_batch(self, batch: tuple[Array, ...]) -> Array:
        return einsum("mn,nb->mb", self.influences.of_rows(batch[0], batch[1]), batch[2])

    def sums(self, multipliers: Array) -> Array:
        """The (m, batch) sums of the influences times (batch, n) multipliers."""
        n, m = len(self.lower), self.influences.means.shape[1]
        batches = -(-n // max(_TABLE_ENTRIES // m, 64))
        if batches == 1:
            return einsum("mn,bn->mb", self.table(), multipliers)
        zero = jnp.zeros((m, len(multipliers)), multipliers.dtype)
        rows = self.in_batches(multipliers, -(-n // batches))
        return lax.scan(lambda total, batch: (total + self.of_batch(batch), None), zero, rows)[0]


@pytree_dataclass
class SquaredContrasts(Perturbations):
    """The statistic: the sum of the squared changes, and what counting in whole ranks adds."""

    graininess: Array
    preferred_chunk = WIDE_CHUNK

    def __call__(self, multipliers: Array) -> Array:
        return jnp.sum((self.sums(multipliers) / len(self.lower)) ** 2, axis=0) + self.graininess


class Observed(NamedTuple):
    statistic: Array
    replicate: Callable[[Array], Array]  # the statistic of a batch of draws
    unidentified: Array  # the share of the points that ties put out of use


def contrast(
    rows: RankedRows, gaps: Array, influences: Influences, masses: Array, used: Array, grain: float
) -> Observed:
    """The sum of `masses` times `gaps`², over the points that are `used`.

    A gap is made of counts at whole ranks, and multipliers leave their rounding out. Its mean
    square is `grain` / n², which matters in a short record.
    """
    kept = jnp.where(used, masses, 0)
    factors = influences.factors * jnp.sqrt(kept)[None]
    scaled = dataclasses.replace(influences, factors=factors)
    replicate = SquaredContrasts(
        rows.lower, rows.upper, scaled, grain * kept.sum() / rows.effective_size**2
    )
    unidentified = jnp.where(kept.any(), (masses - kept).sum() / masses.sum(), 1)
    return Observed(jnp.sum(kept * gaps**2), replicate, unidentified)


def with_pilot(sample: Sample, family: str, measure: Callable[[RankedRows], Observed]) -> Observed:
    """`measure` of the rows. If they are tied, their pilot is the fit of a `family` in the null."""

    def tied(sample: Sample) -> Observed:
        own = Family(family)
        pilot = member_at(own, fit_sample(own, from_own_ranks(sample), "tau").point)
        return measure(RankedRows.of(sample, pilot))

    return sample.by_own_ties(tied, lambda sample: measure(RankedRows.of(sample)))
