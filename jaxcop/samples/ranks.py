"""From ranks to pseudo-observations."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxcop.numerics.division import divide
from jaxcop.samples.sample import Sample, by_place, by_row
from jaxcop.samples.ties import Ties

# How far a rank is from the least in its group to the greatest. The last two first break the ties.
TIE_RULES = {"average": 0.5, "max": 1.0, "min": 0.0, "ordinal": None, "random": None}
# Pseudo-observations are (rank - shift) / (n + extra).
SCALINGS = {"n+1": (0.0, 1), "n": (0.0, 0), "midpoint": (0.5, 0)}


def scaled_places(
    ties: Ties, weights: Any, rule: str, scaling: str, dtype: DTypeLike, xp: Any = jnp
) -> Any:
    """The (d, n) sorted pseudo-observations. With (d, n) weights, a rank is the weight up to it.

    The boundary passes NumPy as `xp`, so that concrete weights are added up in float64.
    """
    (shift, extra), along = SCALINGS[scaling], TIE_RULES[rule]
    quotient: Any = divide if xp is jnp else xp.divide
    if along is None:
        places = xp.ones_like(ties.least).cumsum(axis=1)
        ties, along = Ties(places, places, ties.unpadded_n), 1.0
    if weights is None:
        rank = ties.least.astype(dtype) + along * (ties.greatest - ties.least).astype(dtype)
        rank = rank if ties.unpadded_n is None else xp.minimum(rank, ties.unpadded_n.astype(dtype))
        return quotient(rank - shift, ties.rows + extra)
    below, up_to, running = ties.totals(weights, xp)
    before, through, so_far = ties.totals((weights > 0).astype(xp.int32), xp)
    # Each row of a group takes their mean weight, so that their order does not matter.
    step = (up_to - below) / xp.maximum(through - before, 1).astype(dtype)
    rank = up_to - (1 - along) * (up_to - below - step) - shift * step
    count = so_far[:, -1:].astype(dtype)
    return xp.clip(quotient(rank, running[:, -1:]) * quotient(count, count + extra), 0, 1)


@jax.jit(static_argnames=["rule", "scaling", "dtype"])
def scaled_ranks(
    sample: Sample, key: Array | None, rule: str, scaling: str, dtype: DTypeLike
) -> Array:
    """The (n, d) `pseudo_obs` of a ranked sample. A `key` breaks its ties at random."""
    ranks, (n, d) = sample.ranks, sample.ranks.shape
    if key is not None:
        shuffles = (jax.random.permutation(jax.random.fold_in(key, j), n) for j in range(d))
        ranks = jnp.stack([sample.untied_ranks(*pair) for pair in enumerate(shuffles)], axis=-1)
    weights = (
        None if sample.weights is None or sample.only_padding else by_place(sample.weights, ranks)
    )
    uv = by_row(scaled_places(sample.ties, weights, rule, scaling, dtype), ranks)
    # A missing value must not pass for the largest one, unless its row counts for nothing.
    counts = True if sample.weights is None else (sample.weights != 0)[:, None]
    return jnp.where(jnp.isnan(sample.values) & counts, jnp.nan, uv)


def from_own_ranks(sample: Sample) -> Sample:
    """A ranked sample with `pseudo_obs` for its values, as only their order and ties matter."""
    values = scaled_ranks(sample, None, "average", "n+1", sample.dtype)
    return dataclasses.replace(sample, values=values)


def off_edges(sample: Sample) -> Sample:
    """A ranked sample, `from_own_ranks` if it has a 0 or a 1, where densities may have no limit."""
    on_edge = ((sample.values <= 0) | (sample.values >= 1)).any(axis=1)
    values = jnp.where(sample.mean(on_edge) > 0, from_own_ranks(sample).values, sample.values)
    return dataclasses.replace(sample, values=values)
