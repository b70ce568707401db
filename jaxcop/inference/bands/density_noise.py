"""The multiplier bootstrap of the log-quadratic density estimate, with the effect of ranking."""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxcop.density.local.moments import Moments, influence
from jaxcop.montecarlo.limits import check_fits, memory_budget
from jaxcop.numerics.maxima import max_over
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.samples.sizes import shared_size

# A larger sample is pooled in this many cells a side, so that the bootstrap's cost has a limit.
_SIDE = 128
# The margins' errors are taken at these probit scores, and are linear between them.
_KNOTS = np.linspace(-3.5, 3.5, 36)
_REPLICATES_AT_ONCE, _PAIRS_AT_ONCE = 1024, 2**20
# About how many arrays of either size are alive together.
_TABLES = 6


class Sources(NamedTuple):
    """Rows or pooled cells, each of which gets one multiplier."""

    scores: Array  # (2, N) on the probit scale
    shares: Array  # of the weight
    deviations: Array  # the standard deviations of those shares

    @classmethod
    def of(cls, data: Sample) -> Self:
        """From a sample on the probit scale."""
        n = len(data)
        shares = jnp.full(n, 1 / n, data.dtype) if data.weights is None else data.weights / n
        if n <= _SIDE**2:
            return cls(data.values.T, shares, shares)
        steps = (jnp.arcsin(2 * ndtr(data.values) - 1) / math.pi + 0.5) * _SIDE
        row, column = jnp.clip(steps.astype(jnp.int32), 0, _SIDE - 1).T
        terms = shares[:, None] * jnp.column_stack([data.values, jnp.ones_like(shares), shares])
        sums = jnp.zeros((_SIDE**2, 4), data.dtype).at[row * _SIDE + column].add(terms).T
        return cls(sums[:2] / jnp.where(sums[2] > 0, sums[2], 1)[None], sums[2], jnp.sqrt(sums[3]))

    def rank_tables(self) -> tuple[Array, Array]:
        """For each axis: how a source moves the knots' scores, and how those move each source."""
        knots = jnp.asarray(_KNOTS, self.shares.dtype)[None, :, None]
        below = (self.scores[:, None] <= knots).astype(knots.dtype)
        below -= matmul(below, self.shares)[..., None]
        gaps = jnp.clip(self.scores[:, None], _KNOTS[0], _KNOTS[-1]) - knots
        hats = jnp.maximum(1 - jnp.abs(gaps) / (_KNOTS[1] - _KNOTS[0]), 0)
        moves = below * jnp.exp(knots**2 / 2) * math.sqrt(2 * math.pi)
        return moves, (hats * self.shares[None, None]).mT


class Places(NamedTuple):
    """Each pair of a point and a bandwidth, on one axis."""

    points: Array  # on the probit scale
    h: Array
    moments: Moments
    is_judged: Array


def _influences(
    sources: Sources, tables: tuple[Array, Array], places: Places
) -> tuple[Array, Array]:
    """(places, N) effects of the multipliers, and their variance if the margins were known."""

    def at_place(point: Array, h: Array, moments: Moments) -> tuple[Array, Array, Array]:
        def effect(s: Array, t: Array) -> Array:
            return influence(moments, (s - point[0]) / h, (t - point[1]) / h, 2)

        own, slopes = jax.linearize(effect, *sources.scores)
        one, zero = jnp.ones_like(own), jnp.zeros_like(own)
        return own, slopes(one, zero), slopes(zero, one)

    own, *slopes = jax.vmap(at_place)(places.points, places.h, places.moments)
    plain = jnp.sum((own * sources.deviations[None]) ** 2, axis=1)
    own -= matmul(own, sources.shares)[:, None]
    for slope, moves, hats in zip(slopes, *tables, strict=True):
        own += matmul(matmul(slope, hats), moves)
    return own * sources.deviations[None], plain


def replicates_at_once(sample: Sample) -> int:
    """As many as the present budget of memory holds, beside one batch of influences."""
    count, item = min(len(sample), _SIDE**2), sample.dtype.itemsize
    fixed, each = _TABLES * _PAIRS_AT_ONCE * item, _TABLES * shared_size(count) * item
    check_fits("the density's bootstrap", fixed + each, memory_budget(), "raise memory")
    return min(int((memory_budget() - fixed) // each), _REPLICATES_AT_ONCE)


def maxima(
    key: Array, data: Sample, places: Places, replicates: int, at_once: int
) -> tuple[Array, Array]:
    """Each replicate's greatest error in standard errors, and each place's variance ratio.

    The ratio is to the variance that the estimate would have if the margins were known.
    """
    sources = Sources.of(data)
    tables, count = sources.rank_tables(), len(sources.shares)
    rounds = -(-replicates // at_once)
    size, total = -(-replicates // rounds), len(places.h)
    batches = -(-total // max(_PAIRS_AT_ONCE // count, 64))
    rows = jnp.minimum(jnp.arange(-(-total // batches) * batches), total - 1).reshape(batches, -1)

    def multipliers(replicate: Array) -> Array:
        own = jax.random.fold_in(key, replicate)
        return jax.random.normal(own, (shared_size(count),), data.dtype)[:count]

    def one_round(numbers: Array) -> tuple[Array, Array]:
        noise = jax.vmap(multipliers)(numbers).T

        def add(largest: Array, batch: Places) -> tuple[Array, Array]:
            effects, plain = _influences(sources, tables, batch)
            variance = jnp.sum(effects**2, axis=1)
            is_used = batch.is_judged & (variance > 0) & (variance < jnp.inf)
            variance, plain = (jnp.where(is_used, x, 1) for x in (variance, plain))
            errors = jnp.abs(matmul(effects, noise)) * lax.rsqrt(variance)[:, None]
            largest = jnp.maximum(largest, max_over(jnp.where(is_used[:, None], errors, 0), 0))
            return largest, variance / plain

        return lax.scan(add, jnp.zeros(size, data.dtype), jax.tree.map(lambda x: x[rows], places))

    largest, ratios = lax.map(one_round, jnp.arange(rounds * size).reshape(rounds, size))
    return largest.ravel()[:replicates], ratios[0].ravel()[:total]
