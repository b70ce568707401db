"""Fitting a vine tree by tree: measure the candidates, span them, fit the edges, condition."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.tied import fit_to_cells
from jaxcop.density.kernel_copula.untied import fit_untied, independent_fit
from jaxcop.density.latent import latent_points
from jaxcop.density.tuning import SHIPPED
from jaxcop.montecarlo.progress import Progress
from jaxcop.montecarlo.runner import concatenate
from jaxcop.samples.pairwise import select_columns
from jaxcop.samples.sample import Sample
from jaxcop.vines.batches import map_where
from jaxcop.vines.dependence import DEGREE, Dependence, dependence
from jaxcop.vines.latent import latent_columns, ranked_columns
from jaxcop.vines.structure import Structure
from jaxcop.vines.trees import Nodes, candidates, next_tree

# About how many elements one fit holds at once: for each row, and for each knot squared.
_FOR_A_ROW, _FOR_A_CELL = 32, 128


class _Sides(NamedTuple):
    """Conditional pseudo-observations, with the rows on the last axis."""

    values: Array  # what the fitted pairs give, as they will for a new point
    ranked: Array  # their ranks, which are fitted. A fit's error would leave `values` not uniform.


def _condition(fit: KernelCopula, values: Array, weights: Array | None) -> _Sides:
    given = jnp.stack([fit.conditional(values.T, given=1), fit.conditional(values.T)])
    return _Sides(given, ranked_columns(given, weights))


def _fit_pair(sample: Sample, size: int | None, is_first: Any, columns: Any, ranked: Any) -> Any:
    """In the first tree this is `fit_kernel` of two columns."""
    points = dataclasses.replace(sample.unranked(), values=ranked.T)
    if sample.tied is False:
        return fit_untied(points, None, size, SHIPPED)
    observed, bare = select_columns(sample, columns), Sample(points.values, points.weights)
    latent = lax.cond(is_first, lambda: latent_points(observed), lambda: bare)
    fit = fit_untied(latent, None, size, SHIPPED)
    return lax.cond(is_first, lambda: fit_to_cells(fit, observed, SHIPPED), lambda: fit)


class _Growth(NamedTuple):
    """What one tree hands to the next."""

    nodes: Nodes
    sides: _Sides
    seen: Array  # for each column, the share of its variance that its ties leave in sight


@jax.jit
def _roots(sample: Sample) -> _Growth:
    columns = sample.values.T, jnp.ones(sample.dim, sample.dtype)
    latent, seen = columns if sample.tied is False else latent_columns(sample)
    points = jnp.repeat(latent, 2, axis=0)
    return _Growth(Nodes.of_columns(sample.dim), _Sides(points, points), seen)


@jax.jit(static_argnames=["size"])
def _add_trees(
    sample: Sample, growth: _Growth, trees: Array, size: int | None
) -> tuple[_Growth, Any]:
    """The growth after these `trees`, and their edges and fits, with room for d in each."""
    (n, d), weights = sample.values.shape, sample.weights
    blank = independent_fit(n, size, sample.dtype)
    blanks = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (d, *leaf.shape)), blank)
    observed = jnp.repeat(sample.values.T, 2, axis=0)
    fit_cost = _FOR_A_ROW * n + _FOR_A_CELL * blank.values.size

    def add_tree(last: tuple[Nodes, _Sides], tree: Any) -> tuple[Any, Any]:
        nodes, sides = last
        allowed, rows = candidates(nodes)
        # The first tree is judged on the mid-ranks, which have nothing imputed.
        judged, seen = lax.cond(
            tree == 0,
            lambda: (observed, jnp.ones_like(growth.seen)),
            lambda: (sides.ranked, growth.seen),
        )
        seen = seen[nodes.columns.ravel()]
        unknown = Dependence(*jnp.zeros((2, len(rows)), sample.dtype))
        measured = map_where(
            lambda pair: dependence(judged[pair], weights, seen[pair]),
            allowed,
            rows,
            unknown,
            4 * DEGREE * n,
        )
        nodes = next_tree(nodes, allowed, rows, measured)

        def fit_edge(edge: tuple[Any, _Sides]) -> tuple[KernelCopula, _Sides]:
            fit = _fit_pair(sample, size, tree == 0, edge[0], edge[1].ranked)
            return fit, _condition(fit, edge[1].values, weights)

        # Independence passes both sides on as they are.
        joined = _Sides(*(table[nodes.rows] for table in sides))
        fits, joined = map_where(
            fit_edge, nodes.is_dependent, (nodes.columns, joined), (blanks, joined), fit_cost
        )
        edges = Structure(nodes.rows, nodes.columns, nodes.members, nodes.is_dependent)
        return (nodes, _Sides(*(table.reshape(2 * d, n) for table in joined))), (edges, fits)

    (nodes, sides), added = lax.scan(add_tree, (growth.nodes, growth.sides), trees)
    return _Growth(nodes, sides, growth.seen), added


def _edge_places(d: int, trees: int) -> tuple[np.ndarray, ...]:
    """Each edge's tree, and its place in that."""
    return np.nonzero(np.arange(d) < np.arange(d - 1, d - 1 - trees, -1)[:, None])


@jax.jit(static_argnames=["trees"])
def _assembled(
    sample: Sample, edges: Structure, pairs: KernelCopula, trees: int
) -> tuple[Structure, KernelCopula]:
    """From all the edges, whose `sources` still count within the tree before."""
    d, rows, tree = sample.dim, edges.sources, _edge_places(sample.dim, trees)[0]
    # Where the edges of the tree before begin, as `Structure.sources` counts them.
    start = d + 2 * np.searchsorted(tree, tree - 1).astype(np.int32)
    sources = jnp.where((tree == 0)[:, None], rows // 2, start[:, None] + rows)
    structure = edges._replace(sources=sources)
    # A NaN that got past the checks would look like independence, so it spoils every pair.
    values, likelihood = map(sample.unless_missing, (pairs.values, pairs.log_likelihood))
    structure = structure._replace(is_dependent=structure.is_dependent | jnp.isnan(likelihood))
    rows = jnp.full_like(likelihood, sample.count)
    return structure, dataclasses.replace(
        pairs, values=values, log_likelihood=likelihood, rows=rows
    )


@jax.jit(static_argnames=["trees", "size"])
def _grow_at_once(sample: Sample, trees: int, size: int | None) -> tuple[Structure, KernelCopula]:
    _, added = _add_trees(sample, _roots(sample), jnp.arange(trees), size)
    edges = jax.tree.map(lambda leaf: leaf[_edge_places(sample.dim, trees)], added)
    return _assembled(sample, *edges, trees=trees)


def grow(
    sample: Sample, trees: int, size: int | None, bar: Progress | None
) -> tuple[Structure, KernelCopula]:
    """The first `trees` trees, and the batch of their edges' copulas.

    With a `bar`, each tree is a call of its own, and only its edges are kept.
    """
    if bar is None:
        return _grow_at_once(sample, trees, size)
    growth, kept = _roots(sample), []
    for tree, count in enumerate(range(sample.dim - 1, sample.dim - 1 - trees, -1)):
        growth, added = _add_trees(sample, growth, np.array([tree], np.int32), size)
        kept.append(
            jax.tree.map(lambda leaf, count=count: np.asarray(leaf)[0, :count].copy(), added)
        )
        bar.advance(count, f"tree {tree + 1}")
    edges, kept = concatenate(kept), []
    return _assembled(sample, *edges, trees=trees)
