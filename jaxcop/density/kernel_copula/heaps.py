"""Narrow tie groups that share far more rows, or far fewer, than a smooth density allows.

Two stock indices are both flat on the same holidays. That heap lies between two knots of the
usual table, so some knots move to its edges.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.constructions.patched import Patches
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import bilinear
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.weights import weighted

# How many of each column's largest tie groups are looked at.
_GROUPS = 16
# In standard errors. Chance alone gets this far in one of 16 x 16 cells in under 1% of samples.
_SURPRISE = 4.5
# A group in each column takes 8 knots, and heaps may take a third of them all.
_KNOTS_FOR_EACH = 24
# A step rises over this share of its group, or over the second, which float32 can still divide.
_STEP_SHARE, _LEAST_STEP = 1 / 32, 4e-6


class Heaps(NamedTuple):
    """The (2, m) ends of each column's groups that hold a heap. A spare place has both at 0."""

    lower: Array
    upper: Array

    def knots(self, usual: Array) -> Array:
        """As many knots as the `usual` ones, with one on either side of each end."""
        ends, size = jnp.stack(self).ravel(), len(usual)
        widths = jnp.tile((self.upper - self.lower).ravel(), 2)
        reach = jnp.maximum(_STEP_SHARE * widths, _LEAST_STEP)
        is_used = (ends > 2 * reach) & (ends < 1 - 2 * reach)
        corners = jnp.sort(jnp.clip(jnp.concatenate([usual, ends - reach, ends + reach]), 0, 1))
        steps = jnp.clip((corners[:, None] - ends[None]) / reach[None] + 1, 0, 2) * is_used[None]
        counts = jnp.arange(size, dtype=usual.dtype)
        left = 1 - steps[-1].sum() / (size - 1)
        knots_below = left * jnp.interp(corners, usual, counts) + steps.sum(axis=1)
        moved = jnp.interp(counts, knots_below, corners).at[-1].set(1)
        return jnp.where(is_used.any(), moved, usual)


def _largest_groups(lower: Array, upper: Array) -> tuple[Array, Array]:
    """From the ends of the group at each sorted place."""
    is_first = jnp.diff(lower, prepend=-1) > 0
    widths, places = lax.top_k(jnp.where(is_first, upper - lower, 0), min(_GROUPS, len(lower)))
    return jnp.where(widths > 0, lower[places], 0), jnp.where(widths > 0, upper[places], 0)


class GroupCells(NamedTuple):
    """The (2, m) ends of each column's largest tie groups, and (m, m) tables for their cells."""

    lower: Array
    upper: Array
    observed: Array  # shares of the weight
    expected: Array
    surprise: Array  # their difference in standard errors

    @classmethod
    def of(cls, knots: Array, values: Array, sample: Sample) -> Self:
        """Expected under the bilinear density that has these `values`."""
        knots, values, sample = lax.stop_gradient((knots, values, sample))
        groups, (low, high) = sample.tie_groups(), sample.cells()
        ends = groups.lower, jnp.where(groups.spread, groups.upper, groups.lower)
        lower, upper = jax.vmap(_largest_groups)(*ends)
        middles = (low + high).T[..., None] / 2
        inside = ((lower[:, None] < middles) & (middles < upper[:, None])).astype(sample.dtype)
        observed = matmul(weighted(inside[0], sample.weights).T, inside[1]) / len(sample)
        first, second = bilinear.hat_integrals(knots, lower, upper)
        expected = matmul(matmul(first, values), second.T)
        # The root of a count has the standard deviation 1/2.
        surprise = 2 * sample.effective_size**0.5 * (jnp.sqrt(observed) - jnp.sqrt(expected))
        return cls(lower, upper, observed, expected, surprise)

    def heaps(self, knots: int, tuning: Tuning) -> Heaps:
        """The narrow groups with the most surprising cells, as many as so many `knots` can hold."""
        gaps, is_narrow = jnp.abs(self.surprise), self.upper - self.lower < tuning.narrow_share
        worst = jnp.stack([gaps.max(axis=1), gaps.max(axis=0)]) * is_narrow
        worst, places = lax.top_k(worst, min(knots // _KNOTS_FOR_EACH, len(gaps)))
        chosen = (jnp.take_along_axis(end, places, axis=1) for end in (self.lower, self.upper))
        return Heaps(*(jnp.where(worst > _SURPRISE, end, 0) for end in chosen))

    def patches(self, count: int, tuning: Tuning) -> Patches:
        """So many of the narrow cells off the edges that hold over twice what they should."""
        widths = self.upper - self.lower
        is_apt = (widths < tuning.narrow_share) & (self.lower > 0) & (self.upper < 1 - 1e-6)
        is_heap = is_apt[0][:, None] & is_apt[1][None] & (self.observed > 2 * self.expected)
        worst, flat = lax.top_k(jnp.where(is_heap, self.surprise, 0).ravel(), count)
        places = jnp.stack(jnp.divmod(flat, len(is_heap)))
        lower, upper = (jnp.take_along_axis(x, places, axis=1) for x in (self.lower, self.upper))
        observed, expected = self.observed.ravel()[flat], self.expected.ravel()[flat]
        # The rows that are no part of a heap have only what it leaves of the two groups.
        left = jnp.prod(1 - (observed - expected)[None] / (upper - lower), axis=0)
        found = Patches(lower, upper, observed - jnp.maximum(expected * left, observed / 100))
        masks = (jnp.broadcast_to(worst > _SURPRISE, field.shape) for field in found)
        return Patches(*map(jnp.where, masks, found, Patches.empty(count, lower.dtype)))
