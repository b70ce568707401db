"""Choosing a vine's trees, one from the last (Dißmann, Brechmann, Czado and Kurowicka 2013).

Every tree has room for d nodes and d edges, so that one program serves them all. Node i has two
sides, which are rows 2i and 2i + 1 of a table of conditional pseudo-observations.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.pairwise import column_pairs
from jaxcop.vines.dependence import Dependence

# The false discovery rate among the pairs of the whole vine.
_FALSE_DISCOVERIES = 0.05
# Columns that are already tied together seldom become independent given others, and leaving out
# their weak pairs understates the dependence. Those are tested at this level, times the share of
# the last tree's edges that were dependent. Held-out likelihood is flat from about 0.25 to 0.6.
_LINKED_LEVEL = 0.25


class Nodes(NamedTuple):
    """The nodes of a tree, which are the edges of the one before. The first `size` are real."""

    size: Array
    ends: Array  # (d, 2) the nodes that each joined in the tree before
    columns: Array  # (d, 2) the column that each side is of, given all the other members
    members: Array  # (d, d) which columns each involves
    rows: Array  # (d, 2) the rows of the tree before that each was made from
    is_dependent: Array  # (d,)
    is_linked: Array  # (d,) whether dependent edges connect all of its members
    discoveries: Array  # how many edges so far are dependent

    @classmethod
    def of_columns(cls, d: int) -> Self:
        """The columns all hang from one root, so that any two of them may be joined."""
        places = np.arange(d, dtype=np.int32)
        ends, twice = np.stack([places, np.full_like(places, d)], 1), np.stack([places] * 2, 1)
        flags = np.zeros((2, d), bool)
        fields: Any = ends, twice, np.eye(d, dtype=bool), twice, *flags, np.int32(0)
        return cls(np.int32(d), *fields)  # type: ignore[arg-type]


@jax.jit
def candidates(nodes: Nodes) -> tuple[Array, Array]:
    """For each two nodes, whether they may be joined, and the rows that their edge would read."""
    pairs = jnp.asarray(column_pairs(len(nodes.ends)))
    first, second = (take(nodes.ends, pairs[:, k]) for k in range(2))
    same = first[:, :, None] == second[:, None]
    # Each node gives the side that is away from the end that they share.
    sides = jnp.stack([same[:, 0].any(axis=1), same[:, :, 0].any(axis=1)], axis=1)
    return same.any(axis=(1, 2)) & (pairs[:, 1] < nodes.size), 2 * pairs + sides


def _spanning_tree(allowed: Array, strength: Array, pairs: Array, d: int) -> Array:
    """Prim's algorithm: the places in `pairs` of the strongest tree's edges, and then of any."""
    strength = jnp.where(allowed, jnp.nan_to_num(strength), -jnp.inf)

    def add(reached: Array, _: None) -> tuple[Array, Array]:
        crosses = take(reached, pairs[:, 0]) != take(reached, pairs[:, 1])
        best = jnp.argmax(jnp.where(crosses, strength, -jnp.inf)).astype(jnp.int32)
        return reached | (jnp.arange(d)[:, None] == pairs[best][None]).any(axis=1), best

    return lax.scan(add, jnp.arange(d) == 0, length=d)[1]


def _discovered(pvalues: Array, earlier: Array, tests: int) -> Array:
    """Benjamini and Hochberg's rule, which counts what the earlier trees found too.

    So a table of independent columns seldom gets any dependent pair, and one that is full of
    dependence is tested at nearly the nominal level.
    """
    ordered = take(pvalues, argsort(pvalues))
    found = earlier + jnp.arange(1, len(pvalues) + 1, dtype=jnp.int32)
    levels = _FALSE_DISCOVERIES / tests * jnp.minimum(found, tests).astype(pvalues.dtype)
    return pvalues <= jnp.where(ordered <= levels, ordered, -1).max()


@jax.jit
def next_tree(nodes: Nodes, allowed: Array, rows: Array, measured: Dependence) -> Nodes:
    d, count = len(nodes.ends), nodes.size - 1
    chosen = _spanning_tree(allowed, measured.strength, rows // 2, d)
    is_real = jnp.arange(d, dtype=jnp.int32) < count
    pvalues = jnp.where(is_real, take(measured.pvalue, chosen), jnp.inf)
    rows = take(rows, chosen)
    ends, columns = rows // 2, take(nodes.columns.ravel(), rows)
    is_linked = take(nodes.is_linked, ends).all(axis=1)
    level = _LINKED_LEVEL * nodes.is_dependent.sum(dtype=pvalues.dtype) / nodes.size
    is_dependent = _discovered(pvalues, nodes.discoveries, len(allowed))
    is_dependent |= is_linked & (pvalues <= level)
    members = take(nodes.members, ends).any(axis=1)
    discoveries = nodes.discoveries + is_dependent.sum(dtype=jnp.int32)
    return Nodes(
        count, ends, columns, members, rows, is_dependent, is_linked | is_dependent, discoveries
    )
