"""From raw data to ranks and pseudo-observations."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core import check
from jaxcop.core.labels import column_names
from jaxcop.core.types import Numbers, as_array, is_concrete
from jaxcop.io.table import Table
from jaxcop.numerics.division import divide
from jaxcop.samples.columns import as_columns
from jaxcop.samples.sample import Sample, by_place, by_row, rank_on_host
from jaxcop.samples.ties import Ties
from jaxcop.samples.weights import check_weights, scale_weights

# How far a rank is from the least in its block to the greatest. The last two first break the ties.
_TIE_RULES = {"average": 0.5, "max": 1.0, "min": 0.0, "ordinal": None, "random": None}
# Pseudo-observations are (rank - shift) / (n + extra).
_SCALINGS = {"n+1": (0.0, 1), "n": (0.0, 0), "midpoint": (0.5, 0)}


def _result_dtype(x: Any) -> Any:
    return jnp.float32 if getattr(x, "dtype", None) == jnp.float32 else jnp.result_type(float)


def _scaled_ranks(ranking: Any, weights: Any, rule: str, scaling: str, dtype: Any) -> Any:
    """In NumPy for a host ranking. With weights, a rank is the weight up to it."""
    ranks, ties = ranking
    xp, (shift, extra), along = ranks.__array_namespace__(), _SCALINGS[scaling], _TIE_RULES[rule]
    if along is None:
        places = xp.ones_like(ties.least).cumsum(axis=1)
        ties, along = Ties(places, places, ties.unpadded_n), 1.0
    if weights is None:
        rank = ties.least.astype(dtype) + along * (ties.greatest - ties.least).astype(dtype)
        rank = rank if ties.unpadded_n is None else xp.minimum(rank, ties.unpadded_n.astype(dtype))
        return by_row(divide(rank - shift, ties.rows + extra), ranks)
    weights = by_place(weights, ranks)
    below, up_to, running = ties.totals(weights)
    before, through, so_far = ties.totals((weights > 0).astype(xp.int32))
    # Each row of a block takes their mean weight, so that their order does not matter.
    step = (up_to - below) / xp.maximum(through - before, 1).astype(dtype)
    rank = up_to - (1 - along) * (up_to - below - step) - shift * step
    count = so_far[:, -1:].astype(dtype)
    scaled = divide(rank, running[:, -1:]) * divide(count, count + extra)
    return by_row(xp.clip(scaled, 0, 1), ranks)


@jax.jit(static_argnames=["rule", "scaling", "dtype"])
def _scaled_on_device(sample: Sample, key: Any, rule: str, scaling: str, dtype: Any) -> Array:
    ranks, (n, d) = sample.ranks, sample.ranks.shape
    if key is not None:
        shuffles = (jax.random.permutation(jax.random.fold_in(key, j), n) for j in range(d))
        ranks = jnp.stack([sample.untied_ranks(*pair) for pair in enumerate(shuffles)], axis=-1)
    weights = sample.weights if sample.is_weighted else None
    uv = _scaled_ranks((ranks, sample.ties), weights, rule, scaling, dtype)
    # A missing value must not pass for the largest one, unless its row counts for nothing.
    counts = True if sample.weights is None else (sample.weights != 0)[:, None]
    return jnp.where(jnp.isnan(sample.values) & counts, jnp.nan, uv)


def from_own_ranks(sample: Sample) -> Sample:
    """A ranked sample with `pseudo_obs` for its values, as only their order and ties matter."""
    values = _scaled_on_device(sample, None, "average", "n+1", sample.dtype)
    return dataclasses.replace(sample, values=values)


def off_edges(sample: Sample) -> Sample:
    """A ranked sample, `from_own_ranks` if it has a 0 or a 1, where densities may have no limit."""
    on_edge = ((sample.values <= 0) | (sample.values >= 1)).any(axis=1)
    values = jnp.where(sample.mean(on_edge) > 0, from_own_ranks(sample).values, sample.values)
    return dataclasses.replace(sample, values=values)


def rank_data(
    x: Any,
    ties: str = "average",
    scaling: str = "n+1",
    key: Any = None,
    drop: bool = False,
    weights: Any = None,
    many: bool = False,
) -> Sample:
    """The boundary for raw data: a ranked `Sample` of `pseudo_obs`, of two columns or `many`."""
    if isinstance(x, Sample):
        check.sample_shape("x", x.values.shape, many)
        return x.ranked()
    names = column_names(x)
    dtype, x = _result_dtype(x), x.ranks() if isinstance(x, Table) else x
    if is_concrete(x) and is_concrete(weights):
        columns, given = as_columns(x, drop, weights, many, names)
        check.sample_size(len(columns[0]), dtype)
        ranking, weights = rank_on_host(columns), scale_weights(given, dtype)
        uv = _scaled_ranks(ranking, scale_weights(given, float), ties, scaling, float)
        sample = Sample(as_array(uv, dtype), weights, ranking)
        tied: bool | None = sample.is_tied_on_host()
        if key is None:
            return dataclasses.replace(sample, tied=tied)
    elif drop:
        raise ValueError("drop_incomplete changes the shape, so it cannot be used under jit")
    else:
        if is_concrete(x):  # Only the weights are traced, so the data keep their precision.
            x = rank_data(x, many=many).values
        check.sample_shape("x", (x := jnp.asarray(x)).shape, many)
        weights, tied = scale_weights(check_weights(weights, len(x)), dtype), None
        sample = Sample(x, weights).ranked()
    uv = _scaled_on_device(sample, key, ties, scaling, dtype)
    return Sample(uv, weights, sample.ranking, tied)


def pseudo_obs(
    x: Numbers,
    *,
    ties: str = "average",
    scaling: str = "n+1",
    key: Array | None = None,
    drop_incomplete: bool = False,
    weights: Numbers | None = None,
) -> Array:
    """Each column's scaled ranks, (n, d) (Omelka, Gijbels and Veraverbeke 2009, equation 3).

    Concrete data are ranked in their own precision, so float64 values and int64 timestamps get
    no false ties when JAX runs in float32. Under jit, a NaN stays a NaN in the result.

    Args:
        x: (n, d) data: a NumPy or JAX array, a list of rows, a data frame or a `Table`.
        ties: "average", "max", "min", "ordinal" (order of appearance) or "random".
        scaling: "n+1" for rank / (n + 1), "n" for rank / n, "midpoint" for (2 rank - 1) / 2n.
        key: breaks the ties when `ties="random"`.
        drop_incomplete: drop rows with a missing value instead of raising. Not under jit.
        weights: (n,) sampling weights. A rank is then the weight up to the row, with the weights
            scaled to mean 1. Pass the same weights to whatever takes the result.

    Example:
        >>> print(jc.pseudo_obs([[1, 30], [5, 10], [3, 10]]))
        [[0.25  0.75 ]
         [0.75  0.375]
         [0.5   0.375]]
    """
    check.choice("ties", ties, _TIE_RULES)
    check.choice("scaling", scaling, _SCALINGS)
    if ties == "random" and key is None:
        raise ValueError('ties="random" needs a key, such as key=jax.random.key(0)')
    key = check.key(key) if ties == "random" else None
    return rank_data(x, ties, scaling, key, drop_incomplete, weights, many=True).values
