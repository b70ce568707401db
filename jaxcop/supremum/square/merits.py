"""Which points to zoom in on, when one search serves several bandwidths."""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import places_of_largest


def merits_of(values: Array, best: Array, slacks: Array) -> Array:
    """How likely each point is to lead to some anchor's supremum, from 0 to 1.

    All three lead with the anchors. A size may be about `slacks` short of the `best` and still win.
    """
    slacks = slacks.reshape(-1, *[1] * (values.ndim - 1))
    rates = jnp.where(slacks > 0, 1 / (slacks * best + jnp.finfo(values.dtype).tiny), 0)
    starts = jnp.where(slacks > 0, 1, jnp.inf)
    best, rates = lax.optimization_barrier((best, rates))
    shortfalls = (starts[k] + (best[k] - jnp.abs(x)) * rates[k] for k, x in enumerate(values))
    return 1 / functools.reduce(jnp.minimum, shortfalls)


def places_of_best(merits: Array, most: int, wanted: Array) -> Array:
    """`places_of_largest` for (samples, points). They all lie in the groups with the best tops."""
    samples, points = merits.shape
    members = max(1, math.isqrt(points // most))
    groups = jnp.pad(merits, ((0, 0), (0, -points % members))).reshape(samples, members, -1)
    groups = lax.optimization_barrier(groups)
    tops = functools.reduce(jnp.maximum, groups.swapaxes(0, 1))
    chosen = places_of_largest(tops, most, wanted, axis=1).T[:, None]
    indices = jnp.minimum(chosen + tops.shape[1] * jnp.arange(members)[None, :, None], points - 1)
    is_meant = jnp.arange(most)[None, None] < wanted
    finalists = jnp.where(is_meant, jnp.take_along_axis(groups, chosen, axis=2), 0)
    best = places_of_largest(finalists.reshape(samples, -1), most, wanted, axis=1)
    return jnp.take_along_axis(indices.reshape(samples, -1).T, best, axis=0)
