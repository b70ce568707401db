"""Linear rank statistics (1/n) sum J(U_i, V_i)."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.core.types import Numbers, as_array
from jaxcop.numerics.quadrature import gauss_legendre
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

Score = Callable[[Array, Array], Array]
_NODES = 8


def scores_at(score: Score, u: Array, v: Array) -> Array:
    scores = as_array(score(u, v), u.dtype)
    if scores.shape != u.shape:
        raise ValueError(f"score must give one value for each row; got shape {scores.shape}")
    return scores


@jax.jit(static_argnames=["score"])
def _cell_scores(score: Score, sample: Sample) -> Array:
    """Each row's mean score over its intervals, on the scale of rank / (n + 1)."""
    (lower, upper), count = sample.cells(), sample.count
    start = jnp.where(upper > lower, (lower * count + 0.5) / (count + 1), lower)
    widths = (upper - lower) * count / (count + 1)
    nodes, weights = (jnp.asarray(x, sample.dtype) for x in gauss_legendre(_NODES))

    def add(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        return total + node[1] * scores_at(score, *(start + node[0][None] * widths).T), None

    rule = Grid(nodes, nodes).points(), jnp.outer(weights, weights).ravel()
    return lax.scan(add, jnp.zeros(len(sample), sample.dtype), rule)[0]


def rank_statistic(uv: Numbers, score: Score, *, weights: Numbers | None = None) -> Array:
    r"""$\frac{1}{n} \sum_i J(U_i, V_i)$ for (n, 2) pseudo-observations and an elementwise J.

    It estimates $\int J \, dC$ (Fermanian, Radulović and Wegkamp 2002, equation 2.4). A tied row
    takes the mean of J over its group, and `weights` are as in `cdf`.

    Example:
        >>> print(jc.rank_statistic([[0.25, 0.75], [0.75, 0.25]], lambda u, v: u * v))
        0.1875
    """
    sample = checked_sample(uv, weights, ranks=False, pad=False)
    scores = sample.by_ties(partial(_cell_scores, score), lambda x: scores_at(score, *x.values.T))
    check.values("each value of score", scores, np.isfinite, "finite")
    return sample.unless_missing(sample.mean(scores))
