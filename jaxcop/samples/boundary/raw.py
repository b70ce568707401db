"""From raw data to pseudo-observations, and to a ranked `Sample` of them."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.labels import column_names
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import Numbers, as_array
from jaxcop.io.table import Table
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.boundary.columns import checked_columns, split_columns
from jaxcop.samples.boundary.host import has_spread_group, placed_on_host, rank_on_host
from jaxcop.samples.boundary.weights import check_weights, remember_index, scale_weights, weights_of
from jaxcop.samples.ranks import SCALINGS, TIE_RULES, scaled_places, scaled_ranks
from jaxcop.samples.sample import Sample


def _result_dtype(x: Any) -> Any:
    return jnp.float32 if getattr(x, "dtype", None) == jnp.float32 else jnp.result_type(float)


def rank_data(
    x: Any,
    ties: str = "average",
    scaling: str = "n+1",
    key: Array | None = None,
    drop: bool = False,
    weights: Any = None,
    many: bool = False,
) -> Sample:
    """A ranked `Sample` of the `pseudo_obs` of two columns, or `many`. It keeps every row."""
    weights, names, dtype = weights_of(x, weights), column_names(x), _result_dtype(x)
    if isinstance(x, Sample):
        sample = checked_sample(x, many=many, pad=False)
        if (ties, scaling) == ("average", "n+1"):
            return sample
        return dataclasses.replace(sample, values=scaled_ranks(sample, key, ties, scaling, dtype))
    x = x.ranks() if isinstance(x, Table) else x
    if is_concrete(x, weights):
        columns, given = checked_columns(split_columns(x, many), names, drop, weights)
        check.sample_size(len(columns[0]), dtype)
        ranking, weights = rank_on_host(columns), scale_weights(given, dtype)
        exact = scale_weights(given, float)
        placed = None if exact is None else placed_on_host(exact, ranking.ranks)
        places = scaled_places(ranking.ties(), placed, ties, scaling, float, np)
        uv = np.take_along_axis(places.T, np.asarray(ranking.ranks), axis=0)
        sample = Sample(as_array(uv, dtype), weights, ranking)
        tied: bool | None = has_spread_group(sample)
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
    return Sample(scaled_ranks(sample, key, ties, scaling, dtype), weights, sample.ranking, tied)


def as_sample(x: Numbers, *, weights: Numbers | None = None) -> Sample:
    """Check and rank (n, d) data once, for use wherever `uv` goes.

    A function gives the same for it as for `pseudo_obs(x, weights=weights)` with those weights, and
    does not check or rank the rows again. Rows of weight 0 are dropped, unless they are traced.

    Args:
        x: raw data or pseudo-observations: an array, a list of rows, a data frame or a `Table`.
        weights: (n,) sampling weights, which the result carries. A `Table` brings its own.

    Returns:
        A `Sample`, which keeps the names of the columns.

    Example:
        >>> sample = jc.as_sample([[1, 10], [2, 30], [3, 20], [4, 40]], weights=[1, 1, 1, 0])
        >>> print(sample, f"{jc.kendall_tau(sample):.3f}")
        Sample(3 rows, 2 columns) 0.333
    """
    sample = rank_data(x, weights=weights, many=True)
    if sample.weights is not None and is_concrete(sample) and not np.asarray(sample.weights).all():
        sample = checked_sample(sample.values, sample.weights, many=True, pad=False)
    return dataclasses.replace(sample, names=column_names(x))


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
            scaled to mean 1. Pass the same weights to whatever takes the result, or use
            `as_sample`. A `Table` brings its own. A pandas Series goes by its index.

    Example:
        >>> print(jc.pseudo_obs([[1, 30], [5, 10], [3, 10]]))
        [[0.25  0.75 ]
         [0.75  0.375]
         [0.5   0.375]]
    """
    check.choice("ties", ties, TIE_RULES)
    check.choice("scaling", scaling, SCALINGS)
    if ties == "random" and key is None:
        raise ValueError('ties="random" needs a key, such as key=jax.random.key(0)')
    key = check.key(key) if ties == "random" else None
    uv = rank_data(x, ties, scaling, key, drop_incomplete, weights, many=True).values
    remember_index(uv, x, weights)
    return uv
