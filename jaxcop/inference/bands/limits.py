"""A bootstrap band's limits, for arguments that have been checked."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.bandwidth.rules import monotone_bandwidth
from jaxcop.distribution.engine import padded_for
from jaxcop.distribution.estimator import estimate_each
from jaxcop.distribution.smoothers import Smoother
from jaxcop.distribution.sweeps.costs import choose_path
from jaxcop.distribution.sweeps.sweep import Sweep
from jaxcop.inference.bands.calibrations import Calibration, Refitting, calibrate
from jaxcop.inference.bands.envelope import as_copula, envelope, identified_points
from jaxcop.inference.bands.scale import Pilot, Shape, Style, shape_of
from jaxcop.montecarlo.keys import split_key
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.numerics.batches import draws_survive_padding
from jaxcop.numerics.maxima import largest, max_over
from jaxcop.resampling.conclusions import order_statistic
from jaxcop.resampling.schemes import Resampled, Rows
from jaxcop.samples.margins import Fit
from jaxcop.samples.sample import Sample

_PILOT_REPLICATES = 128


class BandPlan(NamedTuple):
    """How to make a band. The options are those of `bootstrap_band`."""

    level: Any = 0.95
    replicates: int = 1000
    calibration: str = "beta"
    style: Style = Style()
    exact: bool | None = None
    progress: bool | None = None
    # Whether a smaller h is known to smooth less, on the scale that the rules use.
    may_undersmooth: bool = True
    block_length: Array | None = None
    # Rows whose margins each replicate estimates again, by these fits or by the smoother.
    raw_data: Array | None = None
    fits: tuple[Fit, ...] | None = None
    memory: float | None = None


class Limits(NamedTuple):
    """The first three lead with the bandwidths."""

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


@jax.jit
def _undersmoothed(smoother: Smoother, bandwidths: Array, n: Any, tau: Any) -> Array:
    limit = monotone_bandwidth(smoother, jnp.asarray(tau, bandwidths.dtype), n)
    return jnp.minimum(bandwidths, limit.astype(bandwidths.dtype))


def _stayed(known: Any, at: At) -> Array:
    """Which of `at` are their own `identified_points`."""
    if isinstance(at, Grid):
        return (known.u == at.u)[:, None] & (known.v == at.v)[None]
    return jnp.all(known.reshape(-1, *at.shape) == at[None], axis=(0, -1))


@jax.jit(static_argnames=["tied"])
def _around(
    style: Style, estimates: tuple, q: Array, shape: Shape, known: At, at: At, tied: bool
) -> tuple[Array, Array, Array]:
    """Limits at `at` and the critical value, from estimates there and the centres at `known`."""
    estimate, centre = estimates
    if style.clip:
        estimate = as_copula(estimate, at)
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
    return (
        jnp.minimum(lower, estimate),
        jnp.maximum(upper, estimate),
        q if style.local else max_over(half_width),
    )


def _padded_with_path(
    key: Array, smoother: Smoother, sample: Sample, at: At, bandwidths: int, plan: BandPlan
) -> tuple[Sample, str]:
    """The sweep's path, and the sample, which is padded if that is the path of tables."""
    if sample.tied is not False and not isinstance(at, Grid):
        at = identified_points(sample.padded(), at)
    path = choose_path(smoother, len(sample), at, bandwidths, plan.exact)
    if sample.dim > 2:
        return sample, path
    padded = padded_for(smoother, sample)
    fits = path == choose_path(smoother, len(padded), at, bandwidths, exact=True) == "tables"
    return padded if fits and draws_survive_padding(key) else sample, path


def bootstrap_limits(
    key: Array, smoother: Smoother, sample: Sample, at: At, bandwidths: Array, plan: BandPlan
) -> Limits:
    """The errors are simulated only where the copula is identified, and carried from there."""
    setup_key, pilot_key, key = split_key(key, 3)
    n, tied, style = sample.effective_size, sample.tied is not False, plan.style
    if plan.raw_data is None:
        sample, path = _padded_with_path(key, smoother, sample.ranked(), at, len(bandwidths), plan)
    known, narrower = identified_points(sample, at) if tied else at, bandwidths
    if plan.may_undersmooth and smoother.has_bandwidth:
        narrower = _undersmoothed(smoother, bandwidths, n, style.allowances.tau)
    estimates = estimate_each(smoother, sample, at, bandwidths)
    rougher = centres = estimate_each(smoother, sample, known, narrower)
    if not style.local:
        centres = estimate_each(smoother, sample, known, bandwidths)

    if plan.raw_data is None:
        sweep = Sweep.of(smoother, known, narrower, sample, path)
        options = plan.calibration, style.clip and style.local
        chosen = calibrate(setup_key, sample, sweep, rougher, plan.block_length, *options)
    else:
        refitting = Refitting(smoother, known, narrower, rougher, plan.fits)
        chosen = Calibration(Rows(plan.raw_data), refitting)
    pilot = Resampled(chosen.scheme, _Statistic(chosen.errors, None))
    moments = average(pilot_key, pilot, _PILOT_REPLICATES, memory=plan.memory, progress=False)
    shape = shape_of(
        style, Pilot(moments, chosen.bias, chosen.block), (centres, rougher), known, sample
    )
    replicate = Resampled(chosen.scheme, _Statistic(chosen.errors, shape))
    suprema = simulate(key, replicate, plan.replicates, memory=plan.memory, progress=plan.progress)
    q = order_statistic(suprema, plan.level)
    lower, upper, critical = _around(style, (estimates, centres), q, shape, known, at, tied)
    return Limits(estimates, lower, upper, critical, suprema)
