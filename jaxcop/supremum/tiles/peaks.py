"""The highest peaks of a first grid, which is seen one tile at a time."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.sorting import places_of_largest
from jaxcop.supremum.square.zoom import BEAM

# A point that has a higher neighbour competes at this share of its height, so that the candidates
# are not all on one smooth peak.
_SLOPE_SHARE = 0.88


def _bonuses(sizes: Array) -> Array:
    """For (samples, side, side) sizes. A peak gets what a parabola along each axis would add."""
    padded = lax.optimization_barrier(jnp.pad(sizes, ((0, 0), (1, 1), (1, 1)), "reflect"))
    is_peak, gain = jnp.ones_like(sizes, bool), jnp.zeros_like(sizes)
    for before, after in (
        (padded[:, :-2, 1:-1], padded[:, 2:, 1:-1]),
        (padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]),
    ):
        is_peak &= sizes >= jnp.maximum(before, after)
        gain += (before - after) ** 2 / (8 * jnp.maximum(2 * sizes - before - after, 1e-30))
    return jnp.where(is_peak, gain, (_SLOPE_SHARE - 1) * sizes)


class Candidates(NamedTuple):
    """Each field is (samples, BEAM). They compete by size and bonus, and the best is first."""

    sizes: Array
    bonuses: Array
    u: Array
    v: Array

    @classmethod
    def none(cls, samples: int, dtype: np.dtype) -> Self:
        return cls(*jnp.zeros((4, samples, BEAM), dtype))

    @property
    def heights(self) -> Array:
        return (self.sizes + self.bonuses).T

    @property
    def places(self) -> Array:
        return jnp.stack([self.u.T, self.v.T])

    def _best(self, wanted: Array | int) -> "Candidates":
        chosen = places_of_largest(jnp.abs(self.sizes + self.bonuses), BEAM, wanted, axis=1).T
        is_meant = jnp.arange(BEAM)[None] < wanted
        return jax.tree.map(
            lambda x: jnp.where(is_meant, jnp.take_along_axis(x, chosen, 1), 0), self
        )

    def with_tile(self, deviations: Array, axes: Array, wanted: Array) -> "Candidates":
        """`deviations` are (samples, side, side), on the grid of the (2, side) `axes` of places."""
        sizes = jnp.abs(deviations)
        tile = jnp.broadcast_arrays(
            sizes, _bonuses(sizes), axes[0, None, :, None], axes[1, None, None]
        )
        best = Candidates(*(x.reshape(len(x), -1) for x in tile))._best(wanted)
        return Candidates(*map(jnp.hstack, zip(self, best, strict=True)))._best(wanted)

    def with_sizes(self, deviations: Array, wanted: Array) -> "Candidates":
        """Ranked again, with more exact (count, samples) `deviations` for the first few."""
        sizes = self.sizes.at[:, : len(deviations)].set(jnp.abs(deviations.T))
        return self._replace(sizes=jnp.where(jnp.isnan(self.sizes), jnp.nan, sizes))._best(wanted)
