"""Ways to simulate an estimator's error from one sample: a scheme, and the errors of its draws."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, coordinates
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import EMPIRICAL, BandwidthFree, Smoother
from jaxcop.distribution.sweeps.sweep import Sweep
from jaxcop.distribution.weight_functions import approximate_beta
from jaxcop.inference.bands.envelope import within_frechet
from jaxcop.inference.limit import estimated_slopes, split_margins, with_margins
from jaxcop.numerics.batches import draw
from jaxcop.numerics.sorting import argsort, invert, rank_permutation, take, unsort
from jaxcop.programs.program import program
from jaxcop.resampling.schemes import EmpiricalBeta, Multipliers, Rows, Scheme
from jaxcop.resampling.serial import DependentMultipliers
from jaxcop.samples.margins import Fit, apply_fits
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties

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
            values = within_frechet(values, *coordinates(self.sweep.at)) if self.clip else values
            return summary(values - context[0], context[1])

        return self.sweep(jax.vmap(rank_permutation)(draws), summarise, (self.centre, context))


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
    slopes: tuple[Array, Array]

    def __call__(self, draws: Array, summary: Summary, context: Any) -> Array:
        c_u, c_v = self.slopes

        def summarise(bridge: Array, context: Any) -> Array:
            joint, along_u, along_v = split_margins(bridge, c_u.shape)
            return summary(joint - c_u * along_u - c_v * along_v, context)

        permutations = jnp.broadcast_to(self.permutation, draws.shape)
        return self.sweep(permutations, summarise, context, draws)


@pytree_dataclass
class Refitting:
    """Estimate the margins of each draw of raw rows again."""

    smoother: Smoother
    at: At
    bandwidths: Array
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
    sample, sweep, permutation = given.sample, given.sweep, _permutation(given.ranks)
    ties = Ties.none(len(sample))._replace(length=sample.length)
    untied = Sample.from_ranks(_sorted_ranks(permutation), ties, sample.dtype)
    truth = estimate(_BETA_COPULA, untied, sweep.at, sweep.bandwidths[0])
    errors = _Reranking(sweep, jnp.broadcast_to(truth, given.estimates.shape), given.clip)
    return Calibration(EmpiricalBeta(permutation, sample.length), errors)


def _slopes_and_bias(given: _Given) -> tuple[tuple[Array, Array], Array]:
    """For a scheme that simulates no bias, the estimates less the empirical copula.

    Its margins are steps, which are tall if a row is heavy. They are made uniform to first order.
    """
    sample, at = given.sample, given.sweep.at
    step = jnp.asarray(sample.effective_size**-0.5, sample.dtype)
    (u, v), (c_u, c_v) = coordinates(at), estimated_slopes(sample, at, step)
    counts = estimate(EMPIRICAL, sample, with_margins(at), step)
    joint, along_u, along_v = split_margins(counts, c_u.shape)
    unsmoothed = joint - c_u * (along_u - u) - c_v * (along_v - v)
    return (c_u, c_v), given.estimates - unsmoothed[None]


def _multiplier(given: _Given) -> Calibration:
    (sample, ranks, sweep), (slopes, bias) = given[:3], _slopes_and_bias(given)
    wider = dataclasses.replace(sweep, at=with_margins(sweep.at))
    errors, n = _Reweighting(wider, _permutation(ranks), slopes), len(sample)
    if (length := given.block_length) is not None:
        in_time = DependentMultipliers(length, n, sample.dtype, sample.weights)
        return Calibration(_ByRank(in_time, invert(ranks[:, 0])), errors, bias, length)
    weights = None if sample.weights is None else unsort(sample.weights, ranks[:, 0])
    return Calibration(Multipliers(n, sample.dtype, weights), errors, bias, block=1)


def _resample(given: _Given) -> Calibration:
    rows = Rows(_sorted_ranks(_permutation(given.ranks)), given.sample.length)
    return Calibration(rows, _Reranking(given.sweep, given.estimates), _slopes_and_bias(given)[1])


def _permutation(ranks: Array) -> Array:
    return unsort(ranks[:, 1], ranks[:, 0])


def _sorted_ranks(permutation: Array) -> Array:
    return jnp.stack([jnp.arange(len(permutation), dtype=jnp.int32), permutation], axis=-1)


CALIBRATIONS = {"beta": _beta, "multiplier": _multiplier, "resample": _resample}


@program(static=["name", "clip"])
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
    bits = draw(jax.random.bits, key, (2, sample.slots), jnp.uint32)
    if sample.length is not None:  # Padding is shuffled to the end.
        bits = jnp.where(jnp.arange(len(sample))[None] < sample.length, bits, ~jnp.uint32(0))
    first, second = argsort(bits)
    v = sample.untied_ranks(1, first)
    u = sample.untied_ranks(0, take(invert(v), second))
    return CALIBRATIONS[name](
        _Given(sample, jnp.stack([u, v], axis=-1), sweep, estimates, block_length, clip)
    )
