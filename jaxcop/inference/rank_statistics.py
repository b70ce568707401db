"""Linear rank statistics (1/n) sum J(U_i, V_i), and their bootstrap intervals."""

import dataclasses
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain
from jaxcop.core.types import Numbers, Scalar, is_concrete
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.quadrature import gauss_legendre
from jaxcop.resampling.conclusions import check_replicates_for_level, order_statistic
from jaxcop.resampling.schemes import Resampled, Rows
from jaxcop.samples.boundary import as_sample, refuse_weights
from jaxcop.samples.ranks import rank_data
from jaxcop.samples.sample import Sample

Score = Callable[[Array, Array], Array]
_NODES = 8


@pytree_dataclass
class Interval:
    """A statistic with its bootstrap interval, as `rank_interval` returns it.

    Attributes:
        estimate, lower, upper, standard_error, level: scalars.
        distribution: the statistic in each bootstrap sample. One that is not finite counts
            against both ends of the interval.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.rank_interval(jax.random.key(1), uv, jnp.multiply).distribution.shape
        (999,)
    """

    estimate: Array
    lower: Array
    upper: Array
    standard_error: Array
    level: Array
    distribution: Array

    def __repr__(self) -> str:
        if not (is_concrete(self) and is_plain(self.estimate)):
            return f"Interval(shape={getattr(self.estimate, 'shape', None)})"
        return (
            f"Interval({self.estimate:.4g}, {100 * self.level:.4g}% from {self.lower:.4g} "
            f"to {self.upper:.4g}, standard error {self.standard_error:.2g})"
        )


def _scores(score: Score, u: Array, v: Array) -> Array:
    scores = jnp.asarray(score(u, v), u.dtype)
    if scores.shape != u.shape:
        raise ValueError(f"score must give one value for each row; got shape {scores.shape}")
    return scores


@jax.jit(static_argnums=0)
def _cell_scores(score: Score, sample: Sample) -> Array:
    """Each row's mean score over its intervals, on the scale of rank / (n + 1)."""
    (lower, upper), count = sample.cells(), sample.count
    start = jnp.where(upper > lower, (lower * count + 0.5) / (count + 1), lower)
    widths = (upper - lower) * count / (count + 1)
    nodes, weights = (jnp.asarray(x, sample.dtype) for x in gauss_legendre(_NODES))

    def add(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        return total + node[1] * _scores(score, *(start + node[0][None] * widths).T), None

    rule = Grid(nodes, nodes).points(), jnp.outer(weights, weights).ravel()
    return lax.scan(add, jnp.zeros(len(sample), sample.dtype), rule)[0]


def rank_statistic(uv: Numbers, score: Score, *, weights: Numbers | None = None) -> Array:
    """(1/n) sum J(U_i, V_i) for (n, 2) pseudo-observations and an elementwise function J.

    It estimates the integral of J dC (Fermanian, Radulović and Wegkamp 2002, equation 2.4).
    A tied row takes the mean of J over its block, and `weights` are as in `cdf`.

    Example:
        >>> print(jc.rank_statistic([[0.25, 0.75], [0.75, 0.25]], lambda u, v: u * v))
        0.1875
    """
    sample = as_sample(uv, weights)
    scores = sample.by_ties(partial(_cell_scores, score), lambda x: _scores(score, *x.values.T))
    check.values("each value of score", scores, np.isfinite, "finite")
    return sample.unless_missing(sample.mean(scores))


@pytree_dataclass
class _MeanScore:
    score: Score = static()
    tied: bool | None = static()  # Rows that only resampling has tied stay points.

    def __call__(self, draws: Array) -> Array:
        def one(rows: Array) -> Array:
            return rank_statistic(dataclasses.replace(rank_data(rows), tied=self.tied), self.score)

        return jax.vmap(one)(draws)


def rank_interval(
    key: Array,
    uv: Numbers,
    score: Score,
    *,
    level: Scalar = 0.95,
    replicates: int = 999,
    weights: Numbers | None = None,
) -> Interval:
    """`rank_statistic` with a percentile interval, from resampling rows and ranking them again.

    The bootstrap is valid for a J of bounded variation (Fermanian, Radulović and Wegkamp 2002,
    theorem 6). Resampled rows get average ranks over n + 1. `weights` may only drop rows.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> interval = jc.rank_interval(jax.random.key(1), uv, jnp.multiply)
        >>> bool(0.25 < interval.lower < interval.estimate < interval.upper)
        True
    """
    replicates = check_replicates_for_level(replicates, level, tails=2)
    sample = refuse_weights(as_sample(uv, weights), "rank_interval", "it resamples equal rows")
    estimate, level = rank_statistic(sample, score), jnp.asarray(level, sample.dtype)
    values = sample.branch(
        lambda x: simulate(key, Resampled(Rows(x.values), _MeanScore(score, x.tied)), replicates)
    )
    lower, upper = (sign * order_statistic(sign * values, (1 + level) / 2) for sign in (-1, 1))
    return Interval(estimate, lower, upper, values.std(ddof=1), level, values)
