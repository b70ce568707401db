"""What limits at some points imply at others.

A copula rises in each argument, and by no more than that argument does. So from a to x it gains
at most (x_u - a_u)⁺ + (x_v - a_v)⁺, and loses at most the same with a and x exchanged. Each
further argument adds a term.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.edges import clip_to_frechet, frechet_bounds
from jaxcop.core.points import At, Grid, as_rows, coordinates, dimension
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.maxima import min_over
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import TieGroups

_MOST_PAIRS = 2**22


@jax.custom_jvp
def within_frechet(values: Array, u: Array, v: Array) -> Array:
    """`clip_to_frechet`, with no gradient in `values` on the edges, where the bounds meet."""
    return clip_to_frechet(values, u, v)


@within_frechet.defjvp
def _within_frechet_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # An estimate's margin is often exactly on the bounds, and the clip would then share its slope.
    values, u, v = primals
    on_edge = (jnp.minimum(u, v) <= 0) | (jnp.maximum(u, v) >= 1)
    return jax.jvp(
        clip_to_frechet, (jnp.where(on_edge, jnp.abs(values) + 2, values), u, v), tangents
    )


def as_copula(values: Array, at: At) -> Array:
    """`values` at `at`, cut to the Fréchet bounds in any dimension."""
    if isinstance(at, Grid) or dimension(at) == 2:
        return within_frechet(values, *coordinates(at))
    lower, upper = (jnp.broadcast_to(x, values.shape) for x in frechet_bounds(at))
    return jnp.where(lower < upper, jnp.clip(values, lower, upper), upper + 0 * values)


def _along(values: Array, known: Array, wanted: Array) -> Array:
    """The least upper bounds at `wanted`, from `values` whose first axis is at `known`."""

    def some(wanted: Array) -> Array:
        return min_over(values[None] + jnp.maximum(wanted[:, None] - known[None], 0)[..., None], 1)

    return map_in_batches(some, wanted, max(1, _MOST_PAIRS // values.size))


def _least_upper(upper: Array, known: At, wanted: At) -> Array:
    if isinstance(known, Grid) and isinstance(wanted, Grid):
        return _along(_along(upper, known.u, wanted.u).T, known.v, wanted.v).T
    d, sources, targets = dimension(known), as_rows(known), as_rows(wanted)

    def some(targets: Array) -> Array:
        if d > 2:
            gains = jnp.maximum(targets[:, None] - sources[None], 0).sum(axis=-1)
            return min_over(upper.reshape(1, -1) + gains, 1)
        u, v = (jnp.maximum(targets[:, None, j] - sources[None, :, j], 0) for j in (0, 1))
        return min_over(upper.reshape(1, -1) + u + v, 1)

    bounds = map_in_batches(some, targets, max(1, 2 * _MOST_PAIRS // (d * upper.size)))
    return bounds.reshape(wanted.shape if isinstance(wanted, Grid) else wanted.shape[:-1])


def _negated(at: At) -> At:
    return jax.tree.map(jnp.negative, at)


def envelope(lower: Array, upper: Array, known: At, wanted: At) -> tuple[Array, Array]:
    """The limits at `wanted` of any copula that is within `lower` and `upper` at `known`."""
    # -C(-x) rises in the same way, and the lower limits are its upper ones.
    least = -_least_upper(-lower, _negated(known), _negated(wanted))
    return least, _least_upper(upper, known, wanted)


def _informative_end(x: Array, groups: TieGroups) -> Array:
    """The nearer end of each x's group, but not an edge of the square, where nothing is learnt."""
    lower, upper = groups.around(x)
    return jnp.where((upper >= 1) | ((x - lower < upper - x) & (lower > 0)), lower, upper)


def identified_points(sample: Sample, at: At) -> At:
    """Points near `at` where the ranked sample's ties leave the copula identified.

    A grid keeps its shape. Other points become the four corners of their cells, one after another.
    In d > 2 dimensions a cell has too many, so they are its lowest, highest and nearest.
    """
    if not isinstance(at, Grid) and sample.dim > 2:

        def ends(x: Array, groups: TieGroups) -> Array:
            return jnp.concatenate([*groups.around(x), _informative_end(x, groups)])

        return jax.vmap(ends, out_axes=1)(at.reshape(-1, sample.dim).T, sample.tie_groups())
    first, second = map(sample.tie_groups().column, (0, 1))
    if isinstance(at, Grid):
        return Grid(_informative_end(at.u, first), _informative_end(at.v, second))
    u, v = at.reshape(-1, 2).T
    corners = [jnp.stack([x, y], axis=-1) for x in first.around(u) for y in second.around(v)]
    return jnp.concatenate(corners)
