"""Ways to simulate an estimator's error from one sample: a scheme, and the errors of its draws."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.core.points import At, coordinates
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import BandwidthFree, Smoother
from jaxcop.distribution.sweeps.sweep import Sweep, untied_columns
from jaxcop.distribution.weight_functions import approximate_beta
from jaxcop.inference.limit import estimated_slopes, split_margins, with_margins
from jaxcop.numerics.batches import draw
from jaxcop.numerics.sorting import argsort, invert, rank_permutation, take, unsort
from jaxcop.resampling.schemes import EmpiricalBeta, Multipliers, Rows, Scheme
from jaxcop.samples.margins import Fit, apply_fits
from jaxcop.samples.pairs import sample_tau
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Blocks

_BETA_COPULA = BandwidthFree(approximate_beta)
# Takes one bandwidth's simulated error and that bandwidth's slice of a context.
Summary = Callable[[Array, Any], Array]


@pytree_dataclass
class Calibration:
    scheme: Scheme
    # From draws, a summary and a context to the summary for each draw and bandwidth.
    errors: Callable[[Array, Summary, Any], Array]
    # What to add to the half-width for error that the simulation cannot see.
    doubt: Array | float = 0.0
    simulates_bias: bool = static(default=False)


@pytree_dataclass
class _Reranking:
    """Rank each draw, and give it the data's sorted columns and so their ties."""

    sweep: Sweep
    centre: Array

    def __call__(self, draws: Array, summary: Summary, context: Any) -> Array:
        ranks = jax.vmap(rank_permutation)(draws)
        return self.sweep(ranks, lambda x, c: summary(x - c[0], c[1]), (self.centre, context))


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
        def one(rows: Array) -> Array:
            sample = Sample(rows if self.fits is None else apply_fits(self.fits, rows))
            return lax.map(
                lambda c: summary(estimate(self.smoother, sample, self.at, c[0]) - c[1], c[2]),
                (self.bandwidths, self.centre, context),
            )

        return jax.vmap(one)(draws)


def _beta(sample: Sample, ranks: Array, sweep: Sweep, estimates: Array) -> Calibration:
    column, permutation = untied_columns(len(sample), sample.dtype)[:, 0], _permutation(ranks)
    untied = Sample(jnp.stack([column, take(column, permutation)], axis=-1))
    hidden, doubt = hidden_by_ties(sample, sweep.at)
    truth = estimate(_BETA_COPULA, untied, sweep.at, sweep.bandwidths[0]) + hidden
    errors = _Reranking(sweep, jnp.broadcast_to(truth, estimates.shape))
    return Calibration(EmpiricalBeta(permutation), errors, doubt, simulates_bias=True)


def _multiplier(sample: Sample, ranks: Array, sweep: Sweep, _: Array) -> Calibration:
    step = jnp.asarray(sample.effective_size**-0.5, sample.dtype)
    slopes, wider = estimated_slopes(sample, sweep.at, step), with_margins(sweep.at)
    errors = _Reweighting(dataclasses.replace(sweep, at=wider), _permutation(ranks), slopes)
    weights = None if sample.weights is None else unsort(sample.weights, ranks[:, 0])
    scheme = Multipliers(len(sample), sample.dtype, weights)
    return Calibration(scheme, errors, _unseen(sample, sweep.at))


def _resample(sample: Sample, ranks: Array, sweep: Sweep, estimates: Array) -> Calibration:
    rows = jnp.stack([jnp.arange(len(sample), dtype=jnp.int32), _permutation(ranks)], axis=-1)
    return Calibration(Rows(rows), _Reranking(sweep, estimates), _unseen(sample, sweep.at))


def _permutation(ranks: Array) -> Array:
    return unsort(ranks[:, 1], ranks[:, 0])


CALIBRATIONS = {"beta": _beta, "multiplier": _multiplier, "resample": _resample}


@jax.jit(static_argnames="name")
def calibrate(key: Array, sample: Sample, sweep: Sweep, estimates: Array, name: str) -> Calibration:
    """The calibration `name` of the sweep's estimator, whose estimates for the sample are given."""
    first, second = argsort(draw(jax.random.bits, key, (2, len(sample)), jnp.uint32))
    v = sample.untied_ranks(1, first)
    u = sample.untied_ranks(0, take(invert(v), second))
    return CALIBRATIONS[name](sample, jnp.stack([u, v], axis=-1), sweep, estimates)


def _cell(x: Array, blocks: Blocks) -> tuple[Array, Array, Array]:
    """x with the ends of its block of ties, their shares of x, and m (1 - m) at the middle."""
    low, high = blocks.around(x)
    share, middle = (x - low) / jnp.where(high > low, high - low, 1), (low + high) / 2
    return jnp.stack([x, low, high]), jnp.stack([1 - share, share]), middle * (1 - middle)


def hidden_by_ties(sample: Sample, at: At) -> tuple[Any, Any]:
    """A guess at C less its bilinear interpolation in each cell, and how wrong the guess may be.

    The guess is from the Frank copula with the sample's tau. Under tail dependence the curvature
    grows like 1 / (u (1 - u)) and Frank's does not, so the doubt grows like that too. Both are 0
    without ties.
    """
    if sample.tied is False:
        return 0.0, 0.0
    columns = map(sample.blocks().column, (0, 1))
    (u, by_u, depth_u), (v, by_v, depth_v) = map(_cell, coordinates(at), columns)
    reference = Frank.from_tau(jnp.clip(sample_tau(sample), -0.95, 0.95))
    corners = jnp.stack(jnp.broadcast_arrays(u[:, None], v[None]), axis=-1)
    values = reference.cdf(corners.reshape(-1, 2)).reshape(corners.shape[:-1])
    guess = jnp.sum(by_u[:, None] * by_v[None] * (values[:1, :1] - values[1:, 1:]), axis=(0, 1))
    return guess, jnp.abs(guess) / (2 * jnp.sqrt(jnp.maximum(depth_u * depth_v, 1e-4)))


def _unseen(sample: Sample, at: At) -> Array:
    """All that ties may hide, for a calibration that simulates none of it."""
    guess, doubt = hidden_by_ties(sample, at)
    return abs(guess) + doubt
