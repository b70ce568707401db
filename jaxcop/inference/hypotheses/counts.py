"""What a test needs of the pairs of rows, in a batch of samples with any number of columns."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.numerics.sorting import take
from jaxcop.samples.pairs import Concordance, concordance
from jaxcop.samples.pairwise import column_pairs
from jaxcop.samples.ties import Ties


def _dominated(ranks: Array, ties: Ties) -> Array:
    """Beyond two columns sorting is little help, so all pairs of rows are compared."""
    kind = jnp.int16 if ties.n < 2**15 else jnp.int32  # A vector holds twice as many.
    columns = [take(*pair).astype(kind) for pair in zip(ties.greatest, ranks.T, strict=True)]

    def add(row: Array, total: Array) -> Array:
        below: Any = True
        for x in columns:
            below &= lax.dynamic_index_in_dim(x, row, allow_negative_indices=False) <= x
        return total + jnp.asarray(below, kind)

    return lax.fori_loop(0, ties.n, add, jnp.zeros_like(columns[0]), unroll=4).T.astype(jnp.int32)


def counted(ranks: Array, ties: Ties, dtype: DTypeLike) -> Concordance:
    """`concordance` of (batch, n, d) ranks. More than two columns have a tau for each pair."""
    if ranks.shape[-1] == 2:
        return concordance(ranks, ties, dtype)

    def tau(pair: Array) -> Array:
        return concordance(take(ranks.T, pair).T, ties.of_columns(pair), dtype).tau

    taus = lax.map(tau, jnp.asarray(column_pairs(ranks.shape[-1])))
    return Concordance(_dominated(ranks, ties), taus.T)
