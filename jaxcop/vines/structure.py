"""Which pairs a vine has, and the order in which a point passes through them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.sorting import argsort, take


class Structure(NamedTuple):
    """A vine's E edges, tree by tree.

    A point fills a table of d + 2E slots. The first d are its columns. Edge e reads two slots, and
    writes each one's distribution given the other to slots d + 2e and d + 2e + 1.
    """

    sources: Array  # (E, 2) the slots that each edge reads
    columns: Array  # (E, 2) the columns that those are of
    members: Array  # (E, d) those two, and the columns that they are conditioned on
    is_dependent: Array  # (E,)

    @property
    def dim(self) -> int:
        return self.members.shape[-1]


class Schedule(NamedTuple):
    """The columns in an order in which each has a known law given those before it.

    Each column owns the edges that tie it to earlier ones. A given column goes up through them, and
    any other comes down, from its uniform draw.
    """

    order: Array  # (d,)
    is_given: Array  # (d,)
    tops: Array  # (d,) the slot of each column given all before it
    edges: Array  # (E,) in the order of their turns
    sides: Array  # (E,) the side that the owner is on
    goes_up: Array  # (E,)
    is_hidden: Array  # (d,) the columns that are not given, yet come before one that is
    core: Array  # how many turns it takes to get past the last given column


@jax.jit
def schedule(structure: Structure, is_wanted: Array, is_given: Array) -> Schedule:
    """The wanted columns come as early as the vine allows, and otherwise the first ones do."""
    members, (count, d) = structure.members, structure.members.shape
    places, trees = jnp.arange(d, dtype=jnp.int32), members.sum(axis=1, dtype=jnp.int32) - 2

    def take_last(state: tuple[Array, Array], left: Array) -> tuple[tuple[Array, Array], Array]:
        """A column can come last if it is in only one edge of each tree."""
        remains, owners = state
        edges = members & (owners < 0)[:, None]
        is_leaf = remains & (edges.sum(axis=0) == jnp.minimum(trees[-1] + 1, left))
        last = jnp.argmax(jnp.where(is_leaf, places + d * ~is_wanted, -1)).astype(jnp.int32)
        return (remains & (places != last), jnp.where(edges[:, last], last, owners)), last

    start = jnp.ones(d, bool), jnp.full(count, -1, jnp.int32)
    (_, owners), order = lax.scan(take_last, start, places, reverse=True)
    turns, goes_up = argsort(order), take(is_given, owners)
    sides = (structure.columns[:, 1] == owners).astype(jnp.int32)
    written = d + 2 * jnp.arange(count, dtype=jnp.int32) + sides
    tops = jnp.where(owners[:, None] == places[None], written[:, None], places[None]).max(axis=0)
    edges = argsort(2 * d * take(turns, owners) + jnp.where(goes_up, trees, -trees))
    is_early = turns <= jnp.where(is_wanted, turns, -1).max()
    core = take(is_early, owners).sum(dtype=jnp.int32)
    by_turn = (take(field, edges) for field in (sides, goes_up))
    return Schedule(order, is_given, tops, edges, *by_turn, is_early & ~is_given, core)  # type: ignore[call-arg]
