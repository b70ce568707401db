"""Linear rank statistics (1/n) sum J(U_i, V_i), and their bootstrap intervals."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain
from jaxcop.core.types import Numbers, Scalar, is_concrete
from jaxcop.montecarlo.runner import simulate
from jaxcop.resampling.conclusions import check_replicates_for_level, order_statistic
from jaxcop.resampling.schemes import Resampled, Rows
from jaxcop.samples.boundary import as_sample
from jaxcop.samples.ranks import pseudo_obs

Score = Callable[[Array, Array], Array]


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


def rank_statistic(uv: Numbers, score: Score) -> Array:
    """(1/n) sum J(U_i, V_i) for (n, 2) pseudo-observations and an elementwise function J.

    It estimates the integral of J dC (Fermanian, Radulović and Wegkamp 2002, equation 2.4).

    Example:
        >>> print(jc.rank_statistic([[0.25, 0.75], [0.75, 0.25]], lambda u, v: u * v))
        0.1875
    """
    uv = as_sample(uv).values
    scores = jnp.asarray(score(uv[:, 0], uv[:, 1]), uv.dtype)
    if scores.shape != (len(uv),):
        raise ValueError(f"score must give one value for each row; got shape {scores.shape}")
    check.values("each value of score", scores, np.isfinite, "finite")
    return scores.mean()


@pytree_dataclass
class _MeanScore:
    score: Score = static()

    def __call__(self, draws: Array) -> Array:
        return jax.vmap(lambda rows: rank_statistic(pseudo_obs(rows), self.score))(draws)


def rank_interval(
    key: Array, uv: Numbers, score: Score, *, level: Scalar = 0.95, replicates: int = 999
) -> Interval:
    """`rank_statistic` with a percentile interval, from resampling rows and ranking them again.

    The bootstrap is valid for a J of bounded variation (Fermanian, Radulović and Wegkamp 2002,
    theorem 6). Resampled rows get average ranks over n + 1.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> interval = jc.rank_interval(jax.random.key(1), uv, jnp.multiply)
        >>> bool(0.25 < interval.lower < interval.estimate < interval.upper)
        True
    """
    replicates = check_replicates_for_level(replicates, level, tails=2)
    sample = as_sample(uv)
    estimate, level = rank_statistic(sample, score), jnp.asarray(level, sample.dtype)
    values = simulate(key, Resampled(Rows(sample.values), _MeanScore(score)), replicates)
    lower, upper = (sign * order_statistic(sign * values, (1 + level) / 2) for sign in (-1, 1))
    return Interval(estimate, lower, upper, values.std(ddof=1), level, values)
