"""Draws from a joint model's copula when some of its columns lie in given intervals."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.edges import open_uniform
from jaxcop.core.types import as_float
from jaxcop.vines.conditioning import sample_in_cells
from jaxcop.vines.vine import Vine

_CANDIDATES = 256


@jax.jit
def _points_in_cells(key: Array, margin: Any, lower: Array, upper: Array) -> Array:
    """A point of each cell by the density of `margin`, from uniform candidates. None is uniform."""

    (n, width), count = lower.shape, 1 if margin is None else _CANDIDATES

    def keep_better(best: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], None]:
        shares, chance = jnp.split(open_uniform(key, (n, width + 1), lower.dtype), [width], 1)
        points = lower + shares * (upper - lower)
        # The largest log weight plus Gumbel noise is a draw by weight.
        score = (0 if margin is None else margin.logpdf(points)) - jnp.log(-jnp.log(chance[:, 0]))
        kept = jnp.where((score > best[1])[:, None], points, best[0])
        return (kept, jnp.maximum(score, best[1])), None

    keys = jax.random.split(jax.random.fold_in(key, 1), count)
    return lax.scan(keep_better, (lower, jnp.full_like(lower[:, 0], -jnp.inf)), keys)[0][0]


def draws_in_cells(
    key: Array, copula: Any, columns: tuple[int, ...], lower: np.ndarray, upper: np.ndarray
) -> Array:
    """(n, d) draws whose `columns`, in order, lie between the (n, k) `lower` and `upper`."""
    ends = as_float(lower), as_float(upper)
    if isinstance(copula, Vine):
        return sample_in_cells(key, copula.structure, copula.pairs, columns, *ends).values
    points: Any = lower
    if (lower < upper).any():
        margin = copula if len(columns) == copula.dim else None
        margin = copula.margin(columns) if 1 < len(columns) < copula.dim else margin
        points = _points_in_cells(key, margin, *ends)
    return copula.sample(
        key, len(lower), given=dict(zip(columns, jax.device_get(points).T, strict=True))
    )
