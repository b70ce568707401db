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


@jax.jit(static_argnames=["trees", "size"])
def grow(sample: Sample, trees: int, size: int | None) -> tuple[Structure, KernelCopula]:
    """The first `trees` trees, and the batch of their edges' copulas."""
    (n, d), weights = sample.values.shape, sample.weights
    blank = independent_fit(n, size, sample.dtype)
    blanks = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (d, *leaf.shape)), blank)
    columns = sample.values.T, jnp.ones(d, sample.dtype)
    latent = columns if sample.tied is False else latent_columns(sample)
    observed, points = (jnp.repeat(x[0], 2, axis=0) for x in (columns, latent))
    fit_cost = _FOR_A_ROW * n + _FOR_A_CELL * blank.values.size

    def add_tree(last: tuple[Nodes, _Sides], tree: Any) -> tuple[Any, Any]:
        nodes, sides = last
        allowed, rows = candidates(nodes)
        # The first tree is judged on the mid-ranks, which have nothing imputed.
        judged, seen = lax.cond(
            tree == 0, lambda: (observed, columns[1]), lambda: (sides.ranked, latent[1])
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
        return (nodes, _Sides(*(table.reshape(2 * d, n) for table in joined))), (nodes, fits)

    first = Nodes.of_columns(d), _Sides(points, points)
    nodes, fits = lax.scan(add_tree, first, jnp.arange(trees))[1]
    tree, place = np.nonzero(np.arange(d) < np.arange(d - 1, d - 1 - trees, -1)[:, None])
    rows = nodes.rows[tree, place]
    # Where the edges of the tree before begin, as `Structure.sources` counts them.
    start = d + 2 * np.searchsorted(tree, tree - 1).astype(np.int32)
    sources = jnp.where((tree == 0)[:, None], rows // 2, start[:, None] + rows)
    kept = (field[tree, place] for field in (nodes.columns, nodes.members, nodes.is_dependent))
    structure, pairs = Structure(sources, *kept), jax.tree.map(lambda x: x[tree, place], fits)
    # A NaN that got past the checks would look like independence, so it spoils every pair.
    values, likelihood = map(sample.unless_missing, (pairs.values, pairs.log_likelihood))
    structure = structure._replace(is_dependent=structure.is_dependent | jnp.isnan(likelihood))
    rows = jnp.full_like(likelihood, sample.count)
    return structure, dataclasses.replace(
        pairs, values=values, log_likelihood=likelihood, rows=rows
    )
