"""Bandwidths that minimise a criterion of cross-validation."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.distribution.bandwidth.forms import CdfBandwidth, as_vector, leading
from jaxcop.distribution.bandwidth.leave_one_out import leave_one_out_parts
from jaxcop.distribution.bandwidth.rank_criterion import rank_criterion
from jaxcop.distribution.engine import as_smoothed
from jaxcop.distribution.smoothers import CHECKERBOARD, Smoother
from jaxcop.numerics.minima import Criterion, smooth_minimum
from jaxcop.samples.sample import Sample

CRITERIA = ("leave_one_out", "ranks")
# The default rule charges the covariance this many times, as the criterion's noise otherwise makes
# h too small too often. experiments/bandwidth_constants.py derives it.
CHARGE = 1.3
_SCANNED = 10
# In log h. It spans many of the criterion's kinks, and is well above float32's noise.
_SPACING = 0.04


@jax.jit(static_argnames=["criterion"])
def cv_scores(smoother: Smoother, sample: Sample, h: CdfBandwidth, criterion: str) -> Array:
    def scores(sample: Sample) -> Array:
        if criterion == "ranks":
            return lax.map(rank_criterion(smoother, sample), as_vector(h))
        return lax.map(lambda h: jnp.add(*leave_one_out_parts(smoother, sample, h)), as_vector(h))

    values = as_smoothed(smoother, sample).branch(scores)
    return sample.unless_missing(values.reshape(leading(h).shape))


def _in_log_h(smoother: Smoother, criterion: str, sample: Sample) -> Criterion:
    def leave_one_out(h: Array) -> Array:
        return leave_one_out_parts(smoother, sample, h)[1]

    score = rank_criterion(smoother, sample) if criterion == "ranks" else leave_one_out
    # Jitted, so that it is traced once for the scan and the search.
    return jax.jit(lambda log_h: score(jnp.exp(log_h[0])))


def cross_validated(smoother: Smoother, sample: Sample, criterion: str) -> Array:
    """The h at which `criterion` is least."""

    def search(sample: Sample) -> Array:
        highest = min(0.99 * smoother.max_bandwidth, 4.0 if criterion == "ranks" else 2.0)
        lowest = jnp.minimum(0.5 / sample.effective_size, highest / 10)
        # The criterion is flat at small h, where a slope would say nothing, so scan first.
        starts = jnp.log(jnp.geomspace(lowest, highest, _SCANNED, dtype=sample.dtype))[:, None]
        criterion_of, box = partial(_in_log_h, smoother, criterion), (starts[0], starts[-1])
        return jnp.exp(smooth_minimum(criterion_of, sample, starts, box, 0.1, _SPACING)[0])

    return as_smoothed(smoother, sample).branch(search)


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
        score = rank_criterion(smoother, sample, CHECKERBOARD, charge)
        scores = lax.map(jax.checkpoint(score, prevent_cse=False), bandwidths)
        best = jnp.where(jnp.isnan(scores), jnp.inf, scores).argmin()
        centre = best.clip(1, _SCANNED - 2)
        left, middle, right = lax.dynamic_slice(scores, (centre - 1,), (3,))
        bend = left - 2 * middle + right
        vertex = centre.astype(bend.dtype) + (left - right) / (2 * jnp.where(bend > 0, bend, 1))
        place = jnp.where(bend > 0, vertex.clip(0, _SCANNED - 1), best.astype(bend.dtype))
        return ceiling * jnp.exp(-step * place)

    return as_smoothed(smoother, sample).branch(search)
