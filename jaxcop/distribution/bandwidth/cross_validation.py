"""Bandwidths that minimise a criterion of cross-validation."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.leave_one_out import leave_one_out_parts
from jaxcop.distribution.bandwidth.rank_criterion import rank_criterion
from jaxcop.distribution.engine import as_smoothed
from jaxcop.distribution.smoothers import CHECKERBOARD, Smoother
from jaxcop.numerics.optimize import minimize
from jaxcop.programs.program import program
from jaxcop.samples.sample import Sample

CRITERIA = ("leave_one_out", "ranks")
# The default rule charges the covariance this many times, as the criterion's noise otherwise makes
# h too small too often. experiments/bandwidth_constants.py derives it.
CHARGE = 1.3
_SCANNED = 10


@program(static=["criterion"])
def cv_scores(smoother: Smoother, sample: Sample, h: Array, criterion: str) -> Array:
    def scores(sample: Sample) -> Array:
        if criterion == "ranks":
            return lax.map(rank_criterion(smoother, sample), h.ravel())
        return lax.map(lambda h: jnp.add(*leave_one_out_parts(smoother, sample, h)), h.ravel())

    return sample.unless_missing(as_smoothed(smoother, sample).branch(scores).reshape(h.shape))


def _search(score: Callable[[Array], Array], lowest: Any, highest: float, dtype: Any) -> Array:
    def objective(log_h: Array) -> Array:
        return score(jnp.exp(log_h))

    # The criterion is flat at small h, where a gradient would say nothing, so scan first.
    starts = jnp.log(jnp.geomspace(lowest, highest, _SCANNED, dtype=dtype))
    start = starts[jnp.nanargmin(lax.map(objective, starts))]
    best, _ = minimize(objective, start, lower=starts[0], upper=starts[-1], steps=20, step_size=0.1)
    return jnp.exp(best)


def cross_validated(smoother: Smoother, sample: Sample, criterion: str) -> Array:
    """The h at which `criterion` is least."""

    def search(sample: Sample) -> Array:
        def leave_one_out(h: Array) -> Array:
            return leave_one_out_parts(smoother, sample, h)[1]

        score = rank_criterion(smoother, sample) if criterion == "ranks" else leave_one_out
        highest = min(0.99 * smoother.max_bandwidth, 4.0 if criterion == "ranks" else 2.0)
        lowest = jnp.minimum(0.5 / sample.effective_size, highest / 10)
        return _search(score, lowest, highest, sample.dtype)

    return as_smoothed(smoother, lax.stop_gradient(sample)).branch(search)


def at_most(smoother: Smoother, sample: Sample, ceiling: Array, charge: Any = CHARGE) -> Array:
    """The best h up to `ceiling` by the criterion for ranks, from one scan and a parabola.

    The pilot is the checkerboard copula. In a small sample the criterion would take the empirical
    copula's steps for the shape of the truth.
    """

    def search(sample: Sample) -> Array:
        # Below this, no bias is large beside the noise.
        lowest = jnp.minimum(0.25 * sample.effective_size**-0.5, ceiling / 4)
        step = jnp.log(ceiling / lowest) / (_SCANNED - 1)
        bandwidths = ceiling * jnp.exp(-step * jnp.arange(_SCANNED, dtype=sample.dtype))
        scores = lax.map(rank_criterion(smoother, sample, CHECKERBOARD, charge), bandwidths)
        best = jnp.where(jnp.isnan(scores), jnp.inf, scores).argmin()
        centre = best.clip(1, _SCANNED - 2)
        left, middle, right = lax.dynamic_slice(scores, (centre - 1,), (3,))
        bend = left - 2 * middle + right
        vertex = centre.astype(bend.dtype) + (left - right) / (2 * bend)
        place = jnp.where(bend > 0, vertex.clip(0, _SCANNED - 1), best.astype(bend.dtype))
        return ceiling * jnp.exp(-step * place)

    ceiling = lax.stop_gradient(ceiling)
    return as_smoothed(smoother, lax.stop_gradient(sample)).branch(search)
