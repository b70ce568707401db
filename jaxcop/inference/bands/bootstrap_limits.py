"""A bootstrap band's limits, for arguments that have been checked."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidth
from jaxcop.distribution.bandwidth.rules import monotone_bandwidth
from jaxcop.distribution.estimator import estimate_each
from jaxcop.distribution.smoothers import CdfMethod, with_rules
from jaxcop.inference.bands.calibrations import Calibration, Refitting, calibrate
from jaxcop.inference.bands.envelope import as_copula, envelope, identified_points
from jaxcop.inference.bands.scale import Pilot, Shape, Style, shape_of
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.numerics.maxima import largest, max_over
from jaxcop.resampling.conclusions import order_statistic
from jaxcop.resampling.schemes import Resampled, Rows
from jaxcop.samples.margins import Fit
from jaxcop.samples.sample import Sample
from jaxcop.supremum.sweeps.sweep import Sweep, path_for

_PILOT_REPLICATES = 128


@pytree_dataclass
class BandPlan:
    """How to make a band. The options are those of `bootstrap_band`."""

    level: Array
    calibration: str = static(default="beta")
    style: Style = Style()
    exact: bool | None = static(default=None)
    # Whether a smaller h is known to smooth less, on the scale that the rules use.
    may_undersmooth: bool = static(default=True)
    block_length: Array | None = None
    # Rows whose margins each replicate estimates again, by these fits or by the smoother.
    raw_data: Array | None = None
    fits: tuple[Fit, ...] | None = static(default=None)


class Limits(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array
    critical_value: Array
    suprema: Array


@pytree_dataclass
class _Statistic:
    """The largest error over points and bandwidths; with no shape yet, errors and their squares."""

    errors: Any
    shape: Shape | None

    @property
    def preferred_chunk(self) -> int | None:
        sweep = getattr(self.errors, "sweep", None)
        return sweep and min(sweep.preferred_samples, _PILOT_REPLICATES)

    def __call__(self, draws: Array) -> Array:
        if self.shape is None:
            return self.errors(draws, lambda error, _: jnp.stack([error, error**2]), None)
        return largest(self.errors(draws, _scaled_worst, self.shape), axis=1)


def _scaled_worst(error: Array, shape: Shape) -> Array:
    return largest(jnp.abs(error - shape.shift) * shape.inverse)


def _stayed(known: Any, at: At) -> Array:
    """Which of `at` are their own `identified_points`."""
    if isinstance(at, Grid):
        return (known.u == at.u)[:, None] & (known.v == at.v)[None]
    return jnp.all(known.reshape(-1, *at.shape) == at[None], axis=(0, -1))


class _Observed(NamedTuple):
    """What a band takes from the data. The estimates lead with the bandwidths."""

    estimates: Array  # at the points that were asked for
    known: At  # points near them, where the copula is identified
    centres: Array  # the estimates there that the band lies round
    rougher: Array  # and those whose errors are simulated
    calibration: Calibration
    keys: tuple[Array, Array]  # for the pilot and for the bootstrap


@jax.jit
def _observe(
    key: Array, smoother: CdfMethod, sample: Sample, at: At, h: CdfBandwidth, plan: BandPlan
) -> _Observed:
    setup_key, *keys = jax.random.split(key, 3)
    known = at if sample.tied is False else identified_points(sample, at)
    bandwidths = narrower = forms.as_vector(h)
    if plan.may_undersmooth and smoother.has_bandwidth:
        tau = jnp.asarray(plan.style.allowances.tau, sample.dtype)
        limit = monotone_bandwidth(with_rules(smoother), tau, sample.effective_size)
        narrower = forms.at_most(bandwidths, limit.astype(sample.dtype))
    estimates = estimate_each(smoother, sample, at, bandwidths)
    rougher = estimate_each(smoother, sample, known, narrower)
    centres = rougher if plan.style.local else estimate_each(smoother, sample, known, bandwidths)
    if plan.raw_data is None:
        exact = plan.exact if sample.unpadded_n is None else True
        path = path_for(smoother, len(sample), known, narrower, exact)
        sweep, clip = (
            Sweep.of(smoother, known, narrower, sample, path),
            plan.style.clip and plan.style.local,
        )
        chosen = calibrate(
            setup_key, sample, sweep, rougher, plan.block_length, plan.calibration, clip
        )
    else:
        chosen = Calibration(
            Rows(plan.raw_data), Refitting(smoother, known, narrower, rougher, plan.fits)
        )
    return _Observed(estimates, known, centres, rougher, chosen, (keys[0], keys[1]))


@jax.jit(static_argnames=["leading", "tied"])
def _around(
    plan: BandPlan,
    seen: _Observed,
    shape: Shape,
    suprema: Array,
    at: At,
    leading: tuple[int, ...],
    tied: bool,
) -> Limits:
    """The limits at `at`, whose `leading` axes are those of the user's h."""
    style, q, known, centre = (
        plan.style,
        order_statistic(suprema, plan.level),
        seen.known,
        seen.centres,
    )
    estimate = clipped = seen.estimates
    if style.clip:
        clipped = as_copula(estimate, at)
        centre = as_copula(centre, known) if style.local else centre
    half_width = jnp.where(shape.scale == 0, 0, q * shape.scale)
    lower, upper = centre - half_width, centre + half_width
    if tied:
        carried = jax.vmap(envelope, (0, 0, None, None))(lower, upper, known, at)
        stayed = _stayed(known, at)
        if not isinstance(at, Grid):
            lower, upper = (x.reshape(len(x), -1, *stayed.shape)[:, 0] for x in (lower, upper))
        lower, upper = (jnp.where(stayed, *x) for x in zip((lower, upper), carried, strict=True))
    if style.clip:
        lower, upper = (as_copula(x, at) for x in (lower, upper))
    arrays = estimate, jnp.minimum(lower, clipped), jnp.maximum(upper, clipped)
    estimate, lower, upper = (x.reshape(leading + x.shape[1:]) for x in arrays)
    return Limits(estimate, lower, upper, q if style.local else max_over(half_width), suprema)


def bootstrap_limits(
    key: Array,
    smoother: CdfMethod,
    sample: Sample,
    at: At,
    h: CdfBandwidth,
    plan: BandPlan,
    replicates: int,
    memory: float | None = None,
    progress: bool | None = None,
) -> Limits:
    """The errors are simulated only where the copula is identified, and carried from there."""
    seen = _observe(key, smoother, sample, at, h, plan)
    chosen, (pilot_key, key) = seen.calibration, seen.keys
    pilot = Resampled(chosen.scheme, _Statistic(chosen.errors, None))
    moments = average(pilot_key, pilot, _PILOT_REPLICATES, memory=memory, progress=False)
    centres = seen.centres, seen.rougher
    shape = shape_of(
        plan.style, Pilot(moments, chosen.bias, chosen.block), centres, seen.known, sample
    )
    replicate = Resampled(chosen.scheme, _Statistic(chosen.errors, shape))
    suprema = simulate(key, replicate, replicates, memory=memory, progress=progress)
    return _around(plan, seen, shape, suprema, at, forms.leading(h).shape, sample.tied is not False)
