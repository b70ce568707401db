"""What is written for two columns, applied to each pair of a sample's columns."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.limits import MOST_COLUMNS, at_most
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.sorting import argsort, invert, rank_permutation, take, unsort
from jaxcop.samples.sample import Ranking, Sample

# An accelerator takes pairs side by side, until their work has this many elements.
_ACCELERATOR_ELEMENTS = 2**25


def column_pairs(d: int) -> np.ndarray:
    """The (d (d - 1) / 2, 2) indices (0, 1), (0, 2), ..., (1, 2), ..."""
    at_most("the number of columns", d, MOST_COLUMNS)
    return np.stack(np.triu_indices(d, 1), axis=-1).astype(np.int32)


def select_columns(sample: Sample, columns: Array) -> Sample:
    """The sample of these columns. Their indices may be traced."""

    def chosen(by_column: Array) -> Array:
        return take(jnp.asarray(by_column), columns)

    ranking = None
    if sample.ranking is not None:
        ranking = Ranking(chosen(sample.ranks.T).T, *map(chosen, sample.ranking[1:]))
    return dataclasses.replace(sample, values=chosen(sample.values.T).T, ranking=ranking)


def map_pairs(function: Callable[[Sample], Any], sample: Sample) -> Any:
    """The results for the `column_pairs`, stacked. It is a loop, so no program grows with d."""

    @jax.checkpoint
    @jax.jit  # so that it is traced once for both devices
    def of_pair(columns: Array) -> Any:
        return function(select_columns(sample, columns))

    # Up to a thousand rows are compared with each other, and other work has tables as wide.
    batch = max(1, _ACCELERATOR_ELEMENTS // (1024 * len(sample)))
    return lax.platform_dependent(
        jnp.asarray(column_pairs(sample.dim)),
        cpu=lambda pairs: lax.map(of_pair, pairs),
        default=lambda pairs: map_in_batches(jax.vmap(of_pair), pairs, batch),
    )


def pairing(rows: Array) -> Array:
    """The `rank_permutation` of (n, 2) rows. More columns give a (d - 1, n) stack of them."""
    if rows.shape[1] == 2:
        return rank_permutation(rows)
    rows = lax.optimization_barrier(rows)
    return jax.vmap(lambda x: invert(argsort(x)), 1)(take(rows[:, 1:], argsort(rows[:, 0])))


def pairing_of_ranks(ranks: Array) -> Array:
    """`pairing` for (n, d) ranks, which need no sorting."""
    return unsort(ranks[:, 1] if ranks.shape[1] == 2 else ranks[:, 1:], ranks[:, 0]).T


def as_matrix(values: Array, d: int) -> Array:
    """From a last axis for the `column_pairs`, symmetric (d, d) matrices with a diagonal of 1."""
    first, second = column_pairs(d).T
    places = np.full((d, d), len(first), np.int32)
    places[first, second] = places[second, first] = np.arange(len(first))
    return jnp.concatenate([values, jnp.ones_like(values[..., :1])], axis=-1)[..., places]
