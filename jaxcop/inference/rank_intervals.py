"""Confidence intervals for the integral of J dC, from random halves of the sample.

Half of the rows, ranked again, are a true sample from the copula. Rows drawn with replacement are
not: their ties hide the noise of ranking, which is most of the error under strong dependence.
"""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import DTypeLike

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.inference.rank_statistics import Score, rank_statistic, scores_at
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.numerics.products import matmul
from jaxcop.numerics.quadrature import constants, tanh_sinh
from jaxcop.numerics.sorting import invert, take
from jaxcop.numerics.student import score_quantile
from jaxcop.resampling.conclusions import check_replicates_for_level, order_statistic
from jaxcop.resampling.schemes import Multipliers, Resampled, Scheme
from jaxcop.resampling.serial import DependentMultipliers
from jaxcop.resampling.serial_length import Serial, block_length, check_serial, length_for_mean
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.weights import weighted

# The first of Gauss's two nodes on [0, 1].
_GAUSS_NODE = (1 - 3**-0.5) / 2
# Dependent multipliers keep their sign for this share of a block on average, by Rice's formula.
_RUN_PER_BLOCK = 2 / 3
_PROBES = 256  # a side of the grid on which J is surveyed


@pytree_dataclass
class Interval:
    """A statistic with its confidence interval, as `rank_interval` returns it.

    Attributes:
        estimate: `rank_statistic`. Ranks over n + 1 bias it, so under strong dependence it can lie
            outside the interval.
        lower, upper, standard_error, level: scalars.
        distribution: `center` in each half of the sample. One that is not finite counts against
            both ends of the interval.
        center: the estimate that the interval is built round, which has far less bias.
        block_length: the one that `serial` stood for, or None for independent rows.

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
    center: Array | None = None
    block_length: Array | None = None

    def __repr__(self) -> str:
        if not all(map(is_plain, (self.lower, self.upper))):
            return f"Interval(shape={getattr(self.estimate, 'shape', None)})"
        return (
            f"Interval({self.estimate:.4g}, {100 * float(self.level):.4g}% from {self.lower:.4g} "
            f"to {self.upper:.4g}, standard error {self.standard_error:.2g})"
        )


def _nodes(key: Array, sample: Sample) -> Array:
    """(k, 2, n) places in each row's two intervals, symmetric about their middles.

    Rows in a wide group get shifts of their own. A fixed rule would miss a jump of J there by an
    amount that does not shrink with n.
    """
    first = jnp.full((1, 2, len(sample)), _GAUSS_NODE, sample.dtype)
    if sample.tied:
        shifts = jax.random.uniform(key, (len(sample), 2), sample.dtype).T
        spread = by_row(sample.tie_groups().spread, sample.ranks).T
        first = jnp.where(spread[None], jnp.stack([shifts, 1 + shifts]) / 4, first)
    return jnp.concatenate([first, 1 - first])


@pytree_dataclass
class _Checkerboard:
    """The integral of J over the copula that spreads each kept row evenly on its cell of ranks."""

    score: Score = static()
    weights: Array | None
    order: Array  # (2, n): the row at each place in the sorted columns
    ends: Array  # (2, 2, n): for each column, how many rows are below a row's group, and not above
    nodes: Array

    @classmethod
    def of(cls, key: Array, sample: Sample, score: Score) -> Self:
        least, greatest = sample.rank_ranges()
        order, ends = jax.vmap(invert)(sample.ranks.T), jnp.stack([least.T - 1, greatest.T], axis=1)
        return cls(score, sample.weights, order, ends, _nodes(key, sample))

    def integral(self, kept: Array) -> Array:
        dtype = self.nodes.dtype
        weights, edge = weighted(kept.astype(dtype), self.weights), jnp.finfo(dtype).epsneg

        def places(column: int) -> Array:
            running = jnp.pad(jnp.cumsum(take(weights, self.order[column])), (1, 0))
            lower, upper = (take(running, end)[None] / running[-1] for end in self.ends[column])
            return jnp.clip(lower + (upper - lower) * self.nodes[:, column], edge, 1 - edge)

        first, second = places(0), places(1)

        def add(total: Array, u: Array) -> tuple[Array, None]:
            return total + sum(scores_at(self.score, u, v) for v in second), None

        totals = lax.scan(add, jnp.zeros_like(weights), first)[0]
        return weighted(totals, weights).sum() / (weights.sum() * len(self.nodes) ** 2)

    def __call__(self, multipliers: Array) -> Array:
        return jax.vmap(self.integral)(multipliers > 0)


@jax.jit(static_argnames=["score"])
def _prepare(key: Array, sample: Sample, score: Score) -> tuple[Array, _Checkerboard, Array]:
    key, shift_key = jax.random.split(key)
    statistic = _Checkerboard.of(shift_key, sample, score)
    return key, statistic, statistic.integral(jnp.ones(len(sample), bool))


@jax.jit
def _lengthened(sample: Sample, length: Array) -> Array:
    """A score averages over the square, so it feels lasting changes of dependence or volatility."""
    u, v = sample.values.T - 0.5
    return length_for_mean(sample, jnp.stack([u * v, jnp.abs(u), jnp.abs(v)], axis=1), length)


@jax.jit(static_argnames=["score", "dtype"])
def _row_effect(score: Score, dtype: DTypeLike) -> Array:
    """What one row adds to n times the integral, where it adds anything: 1 if J counts an event.

    A part of J that depends on one variable adds nothing, as the margins are fixed.
    """
    nodes, _, masses = constants(tanh_sinh(_PROBES, 12.0), dtype)
    table = scores_at(score, *(x.ravel() for x in jnp.meshgrid(nodes, nodes))).reshape(_PROBES, -1)
    for _ in range(2):
        table = (table - matmul(masses, table)[None]).T
    size, square = (matmul(masses, matmul(x, masses)) for x in (jnp.abs(table), table**2))
    return jnp.where(size > 0, square / jnp.where(size > 0, size, 1), 0)


def _degrees_of_freedom(sample: Sample, length: Array | None) -> Array:
    """Satterthwaite's for the variance of a weighted mean, with a run of rows counted as one."""
    count: Any = len(sample)
    if sample.weights is not None:
        count = jnp.sum(sample.weights**2) ** 2 / jnp.sum(sample.weights**4)
    if length is not None:
        count /= jnp.maximum(_RUN_PER_BLOCK * length.astype(sample.dtype), 1)
    return jnp.maximum(jnp.asarray(count - 1, sample.dtype), 1)


@jax.jit
def _conclude(
    sample: Sample,
    estimate: Array,
    center: Array,
    halves: Array,
    level: Array,
    length: Any,
    effect: Array,
) -> Interval:
    center, halves = sample.unless_missing(center), sample.unless_missing(halves)
    moves = jnp.where(jnp.isfinite(halves - center), halves - center, jnp.nan)
    # A bias of order 1 / n doubles in a half, so this is also the bias of `center`.
    bias, tail = jnp.nanmean(moves), (1 + level) / 2
    df = _degrees_of_freedom(sample, length)
    student = jnp.sqrt(df) * jnp.sinh(score_quantile(tail, df)) / ndtri(tail)
    # Where J jumps at a tie group's end, the bias is of order 1 / √n and grows by only √2.
    slack = sample.by_own_ties(lambda _: jnp.abs(bias) / (2**0.5 - 1), lambda _: jnp.abs(bias))
    # Halves cannot show rows of a kind that the sample happens to lack. So many may be due.
    unseen = -jnp.log1p(-tail) * effect / sample.effective_size

    def limit(sign: int) -> Array:
        seen = jnp.maximum(student * order_statistic(sign * (moves - bias), tail), 0)
        reach = safe_sqrt(seen**2 + unseen**2) + slack
        return jnp.where(jnp.isfinite(reach), center + sign * reach, sign * jnp.inf)

    error = jnp.nanstd(moves, ddof=1)
    return Interval(estimate, limit(-1), limit(1), error, level, halves, center, length)


def rank_interval(
    key: Array,
    uv: Numbers,
    score: Score,
    *,
    level: Scalar = 0.95,
    replicates: int = 999,
    weights: Numbers | None = None,
    serial: Serial = False,
    memory: float | None = None,
) -> Interval:
    r"""`rank_statistic`, and a confidence interval for the $\int J \, dC$ that it estimates.

    The interval is built round the integral of J over the sample's checkerboard copula, whose
    margins are exactly uniform. Random halves of the rows, ranked again, vary about that as it
    varies about the truth, and their mean shift estimates its bias. The limits are their quantiles,
    widened by Student's t, by that bias, and for a few outliers or rare events that the sample may
    lack. Under ties, C is the copula that is uniform inside each cell of ties. See
    docs/intervals.md for the coverage.

    Args:
        score: an elementwise function J(u, v). It may jump, or be unbounded at the edges.
        replicates: how many halves to draw.
        weights: (n,) sampling weights, the same as were given to `pseudo_obs`.
        serial: True if the rows are a stationary series in time order, or a block length for one.
            The halves are then made of runs of rows.
        memory: as in `simulate`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> interval = jc.rank_interval(jax.random.key(1), uv, jnp.multiply)
        >>> bool(0.25 < interval.lower < interval.center < interval.upper)
        True
    """
    key, serial = check.key(key), check_serial(serial)
    replicates = check_replicates_for_level(replicates, level, tails=2)
    sample = checked_sample(uv, weights, pad=False)
    estimate, level = rank_statistic(sample, score), as_array(level, sample.dtype)
    length, rows = block_length(sample, serial) if serial else None, (len(sample), sample.dtype)
    if length is not None and serial is True:
        length = _lengthened(sample, length)
    scheme: Scheme = (
        Multipliers(*rows, sample.weights)
        if length is None
        else DependentMultipliers(length, *rows, sample.weights)
    )

    def integrals(known: Sample) -> tuple[Array, Array]:
        halves_key, statistic, center = _prepare(key, known, score)
        return center, simulate(halves_key, Resampled(scheme, statistic), replicates, memory=memory)

    effect = _row_effect(score, sample.dtype)
    return _conclude(sample, estimate, *sample.branch(integrals), level, length, effect)
