"""Ways to simulate an estimator's error from one sample: a scheme, and the errors of its draws."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidth
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import EMPIRICAL, BandwidthFree, CdfMethod
from jaxcop.distribution.weight_functions import approximate_beta
from jaxcop.inference.bands.envelope import as_copula
from jaxcop.limit.influence import Slopes, less_margins, slopes_for_any, with_margins
from jaxcop.numerics.sorting import argsort, invert, take, unsort
from jaxcop.resampling.schemes import EmpiricalBeta, Multipliers, Rows, Scheme, bits_for_rows
from jaxcop.resampling.serial import DependentMultipliers
from jaxcop.samples.margins import Fit, apply_fits
from jaxcop.samples.pairwise import pairing, pairing_of_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties
from jaxcop.supremum.sweeps.sweep import Sweep

_BETA_COPULA = BandwidthFree(approximate_beta)
# Takes one bandwidth's simulated error and that bandwidth's slice of a context.
Summary = Callable[[Array, Any], Array]


@pytree_dataclass
class Calibration:
    scheme: Scheme
    # From draws, a summary and a context to the summary for each draw and bandwidth.
    errors: Callable[[Array, Summary, Any], Array]
    bias: Array | float = 0.0  # what the errors leave out
    block: Array | int = 0  # the rows in a block of multipliers


@pytree_dataclass
class _Reranking:
    """Rank each draw, and give it the data's sorted columns and so their ties."""

    sweep: Sweep
    centre: Array
    clip: bool = static(default=False)

    def __call__(self, draws: Array, summary: Summary, context: Any) -> Array:
        def summarise(values: Array, context: tuple[Array, Any]) -> Array:
            values = as_copula(values, self.sweep.at) if self.clip else values
            return summary(values - context[0], context[1])

        return self.sweep(jax.vmap(pairing)(draws), summarise, (self.centre, context))


@pytree_dataclass
class _ByRank:
    """Weights that are drawn in the order of the rows, put in that of the first column."""

    scheme: Scheme
    order: Array

    def __call__(self, key: Array) -> Array:
        return take(self.scheme(key), self.order)


@pytree_dataclass
class _Reweighting:
    """Give the rows the drawn weights, and allow for ranking with estimated slopes."""

    sweep: Sweep
    permutation: Array
    slopes: Slopes

    def __call__(self, draws: Array, summary: Summary, context: Any) -> Array:
        def summarise(bridge: Array, context: Any) -> Array:
            return summary(less_margins(bridge, self.slopes), context)

        shared = self.permutation
        permutations = shared[None] if shared.ndim > 1 else jnp.broadcast_to(shared, draws.shape)
        return self.sweep(permutations, summarise, context, draws)


@pytree_dataclass
class Refitting:
    """Estimate the margins of each draw of raw rows again."""

    smoother: CdfMethod
    at: At
    bandwidths: CdfBandwidth
    centre: Array
    fits: tuple[Fit, ...] | None = static()

    def __call__(self, draws: Array, summary: Summary, context: Any) -> Array:
        @partial(jax.checkpoint, prevent_cse=False)  # A gradient keeps no replicate's tables.
        def one(rows: Array) -> Array:
            sample = Sample(rows if self.fits is None else apply_fits(self.fits, rows))
            return lax.map(
                lambda c: summary(estimate(self.smoother, sample, self.at, c[0]) - c[1], c[2]),
                (self.bandwidths, self.centre, context),
            )

        return jax.vmap(one)(draws)


class _Given(NamedTuple):
    sample: Sample
    ranks: Array  # with the ties broken at random
    sweep: Sweep
    estimates: Array
    block_length: Array | None
    clip: bool  # whether the band lies round an estimate that is cut to the Fréchet bounds


def _beta(given: _Given) -> Calibration:
    sample, sweep, permutation = given.sample, given.sweep, pairing_of_ranks(given.ranks)
    ties = Ties.none(len(sample), sample.dim)._replace(unpadded_n=sample.unpadded_n)
    untied = Sample.from_ranks(_sorted_ranks(permutation), ties, sample.dtype)
    truth = estimate(_BETA_COPULA, untied, sweep.at, forms.leading(sweep.bandwidths)[0])
    errors = _Reranking(sweep, jnp.broadcast_to(truth, given.estimates.shape), given.clip)
    return Calibration(EmpiricalBeta(permutation, sample.unpadded_n), errors)


def _slopes_and_bias(given: _Given) -> tuple[Slopes, Array]:
    """For a scheme that simulates no bias, the estimates less the empirical copula.

    Its margins are steps, which are tall if a row is heavy. They are made uniform to first order.
    """
    sample, at = given.sample, given.sweep.at
    step = jnp.asarray(sample.effective_size**-0.5, sample.dtype)
    slopes = slopes_for_any(sample, at, step)
    counts = estimate(EMPIRICAL, sample, with_margins(at), step)
    return slopes, given.estimates - less_margins(counts, slopes, at)[None]


def _multiplier(given: _Given) -> Calibration:
    (sample, ranks, sweep), (slopes, bias) = given[:3], _slopes_and_bias(given)
    wider = dataclasses.replace(sweep, at=with_margins(sweep.at))
    errors, n = _Reweighting(wider, pairing_of_ranks(ranks), slopes), len(sample)
    if (length := given.block_length) is not None:
        in_time = DependentMultipliers(length, n, sample.dtype, sample.weights)
        return Calibration(_ByRank(in_time, invert(ranks[:, 0])), errors, bias, length)
    weights = None if sample.weights is None else unsort(sample.weights, ranks[:, 0])
    return Calibration(Multipliers(n, sample.dtype, weights), errors, bias, block=1)


def _resample(given: _Given) -> Calibration:
    rows = Rows(_sorted_ranks(pairing_of_ranks(given.ranks)), given.sample.unpadded_n)
    return Calibration(rows, _Reranking(given.sweep, given.estimates), _slopes_and_bias(given)[1])


def _sorted_ranks(permutation: Array) -> Array:
    return jnp.column_stack([jnp.arange(permutation.shape[-1], dtype=jnp.int32), permutation.T])


def _ties_broken(key: Array, sample: Sample) -> Array:
    bits = bits_for_rows(key, sample.dim, len(sample))
    if sample.unpadded_n is not None:  # Padding is shuffled to the end.
        bits = jnp.where(jnp.arange(len(sample))[None] < sample.unpadded_n, bits, ~jnp.uint32(0))
    if sample.dim > 2:
        return jax.vmap(sample.untied_ranks, out_axes=1)(jnp.arange(sample.dim), argsort(bits))
    first, second = argsort(bits)
    v = sample.untied_ranks(1, first)
    return jnp.stack([sample.untied_ranks(0, take(invert(v), second)), v], axis=-1)


CALIBRATIONS = {"beta": _beta, "multiplier": _multiplier, "resample": _resample}


def calibrate(
    key: Array,
    sample: Sample,
    sweep: Sweep,
    estimates: Array,
    block_length: Array | None,
    name: str,
    clip: bool,
) -> Calibration:
    """The calibration `name` of the sweep's estimator, whose estimates for the sample are given."""
    ranks = sample.ranks if sample.tied is False else _ties_broken(key, sample)
    return CALIBRATIONS[name](_Given(sample, ranks, sweep, estimates, block_length, clip))
