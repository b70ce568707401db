"""From raw data to ranks and pseudo-observations."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.types import Numbers, is_concrete
from jaxcop.io.table import Table
from jaxcop.samples.columns import as_columns
from jaxcop.samples.sample import Sample, by_row, rank_on_host, scale_ranks

# The rank of each place in the sorted columns. Random ties are first put in a random order.
_TIE_RULES = {
    "average": lambda ties: (ties.least + ties.greatest) / 2,
    "max": lambda ties: ties.greatest,
    "min": lambda ties: ties.least,
    **dict.fromkeys(("ordinal", "random"), lambda ties: (ties.least > 0).cumsum(axis=1)),
}
# Pseudo-observations are (rank - shift) / (n + extra).
_SCALINGS = {"n+1": (0.0, 1), "n": (0.0, 0), "midpoint": (0.5, 0)}


def _result_dtype(x: Any) -> Any:
    return jnp.float32 if getattr(x, "dtype", None) == jnp.float32 else jnp.result_type(float)


@jax.jit(static_argnames=("ties", "scaling", "dtype"))
def _scaled(sample: Sample, key: Array | None, ties: str, scaling: str, dtype: Any) -> Array:
    ranks, (n, d), (shift, extra) = sample.ranks, sample.ranks.shape, _SCALINGS[scaling]
    if key is not None:
        shuffles = (jax.random.permutation(jax.random.fold_in(key, j), n) for j in range(d))
        ranks = jnp.stack([sample.untied_ranks(*pair) for pair in enumerate(shuffles)], axis=-1)
    uv = scale_ranks(by_row(_TIE_RULES[ties](sample.ties).astype(dtype), ranks) - shift, n + extra)
    # A missing value must not pass for the largest one.
    return jnp.where(jnp.isnan(sample.values), jnp.nan, uv)


def rank_data(
    x: Any, ties: str = "average", scaling: str = "n+1", key: Any = None, drop: bool = False
) -> Sample:
    """The boundary for raw data: a ranked `Sample` of `pseudo_obs`."""
    if isinstance(x, Sample):
        return x.ranked()
    dtype, (shift, extra) = _result_dtype(x), _SCALINGS[scaling]
    if not is_concrete(x):
        if drop:
            raise ValueError("drop_incomplete changes the shape, so it cannot be used under jit")
        check.sample_shape("x", (x := jnp.asarray(x)).shape)
        sample = Sample(x).ranked()
    else:
        columns = as_columns(x.ranks() if isinstance(x, Table) else x, drop)
        check.sample_size(n := len(columns[0]), dtype)
        ranks, blocks = ranking = rank_on_host(columns)
        uv = ((_TIE_RULES[ties](blocks) - shift) / (n + extra)).astype(dtype)
        sample = Sample(jnp.asarray(np.take_along_axis(uv.T, ranks, axis=0)), None, ranking)
        if key is None:
            return sample
    return Sample(_scaled(sample, key, ties, scaling, dtype), None, sample.ranking)


def pseudo_obs(
    x: Numbers,
    *,
    ties: str = "average",
    scaling: str = "n+1",
    key: Array | None = None,
    drop_incomplete: bool = False,
) -> Array:
    """Each column's scaled ranks, (n, 2) (Omelka, Gijbels and Veraverbeke 2009, equation 3).

    Concrete data are ranked in their own precision, so float64 values and int64 timestamps get
    no false ties when JAX runs in float32. Under jit, a NaN stays a NaN in the result.

    Args:
        x: (n, 2) data: a NumPy or JAX array, a list of rows, a data frame or a `Table`.
        ties: "average", "max", "min", "ordinal" (order of appearance) or "random".
        scaling: "n+1" for rank / (n + 1), "n" for rank / n, "midpoint" for (2 rank - 1) / 2n.
        key: breaks the ties when `ties="random"`.
        drop_incomplete: drop rows with a missing value instead of raising. Not under jit.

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
    return rank_data(x, ties, scaling, key, drop_incomplete).values
