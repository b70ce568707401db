"""Simultaneous confidence bands with a nominal level."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core import check
from jaxcop.core.points import At, Points, at_or_default, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import Numbers, Scalar, is_concrete
from jaxcop.distribution.estimator import estimate_each, sample_and_bandwidth
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method, SmoothedMargins, as_smoother
from jaxcop.distribution.sweeps.sweep import Sweep, choose_path
from jaxcop.inference.bands.band import Band, limits
from jaxcop.inference.bands.calibrations import CALIBRATIONS, Calibration, Refitting, calibrate
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.resampling.conclusions import check_replicates_for_level, order_statistic
from jaxcop.resampling.schemes import Resampled, Rows
from jaxcop.samples.boundary import refuse_weights
from jaxcop.samples.margins import Margins, data_and_fits, parametric_pseudo_obs
from jaxcop.samples.sample import Sample

_PILOT_REPLICATES = 128
# The beta copula is rough, so the bootstrap's bias is the true bias plus noise of about the same
# size. Taken whole it makes bands a tenth too wide, so a share of it is taken out. Bias beyond a
# few standard deviations, from ties or a large h, is no noise: it stays and widens the band there.
_NOISE_SHARE = 0.3
_NOISE_LIMIT = 2.0


class _Shape(NamedTuple):
    """A band's half-width is q * scale, where q is a quantile of max |error - shift| / scale."""

    scale: Array
    shift: Array
    inverse: Array  # 1 / scale, or 0 where errors cost nothing


def _powers(error: Array, _: None) -> Array:
    return jnp.stack([error, error**2])


def _largest(error: Array, shape: _Shape) -> Array:
    return jnp.max(jnp.abs(error - shape.shift) * shape.inverse)


@pytree_dataclass
class _Statistic:
    """The largest error over points and bandwidths; with no shape yet, errors and their squares."""

    errors: Any
    shape: _Shape | None

    @property
    def preferred_chunk(self) -> int | None:
        return self.errors.sweep.preferred_samples if hasattr(self.errors, "sweep") else None

    def __call__(self, draws: Array) -> Array:
        if self.shape is None:
            return self.errors(draws, _powers, None)
        return self.errors(draws, _largest, self.shape).max(axis=1)


def _floor_counts(n: Array) -> Array:
    """How many counts to add to the standard deviation.

    A quadrant that should hold a few points is sometimes empty, and the bootstrap then sees no
    error there. A larger sample reaches further into the tails, and has more such quadrants.
    """
    return jnp.maximum(0.5, 0.4 * jnp.log(n / 20))


@jax.jit(static_argnames=("local", "clip", "denoise"))
def _shape(moments: Array, at: At, n: Array, local: bool, clip: bool, denoise: bool) -> _Shape:
    u, v = coordinates(at)
    to_edge = jnp.minimum(jnp.minimum(u, 1 - u), jnp.minimum(v, 1 - v))
    bias = moments[:, 0]
    spread = jnp.sqrt(jnp.maximum(moments[:, 1] - bias**2, 0))
    spread += jnp.minimum(_floor_counts(n) / n, to_edge)
    noisy = jnp.clip(bias, -_NOISE_LIMIT * spread, _NOISE_LIMIT * spread)
    scale = spread + jnp.abs(bias - noisy) / 2 if local else jnp.ones_like(spread)
    # On the edges a clipped band is the copula itself, so errors there cost nothing.
    counts = (to_edge > 0) | ((scale > 1e-6) & (not clip))
    inverse = jnp.where(counts, 1 / jnp.where(counts, scale, 1), 0)
    return _Shape(scale, noisy * (_NOISE_SHARE if denoise else 0), inverse)


def _calibration(name: str | None, sample: Sample, is_raw: bool) -> str:
    if name is None:
        name = "resample" if is_raw else "beta" if sample.weights is None else "multiplier"
    if is_raw:
        check.choice("calibration, for raw data,", name, ("resample",))
    check.choice("calibration", name, CALIBRATIONS)
    if name != "multiplier":
        advice = "" if is_raw else '; use calibration="multiplier"'
        refuse_weights(sample, f"the {name} calibration", f"it draws rows that are equal{advice}")
    return name


def bootstrap_band(
    key: Array,
    uv: Numbers,
    *,
    level: Scalar = 0.95,
    replicates: int = 1000,
    h: Numbers | None = None,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    calibration: str | None = None,
    width: str = "local",
    clip: bool = True,
    kernel: str | None = None,
    margins: Margins | None = None,
    exact: bool | None = None,
    progress: bool | None = None,
    weights: Numbers | None = None,
) -> Band:
    """A band, estimate +- q s(u, v), that holds at all of `at` with probability `level`.

    q is the bootstrap quantile of max |error| / s. Given a vector of bandwidths, the maximum
    runs over them too, so one may be picked after seeing the data. Bootstrap samples get the
    data's ties, and the band widens inside their blocks, where C is not identified. Under jit, a
    replicate that fails counts as an infinite error, and an infinite `critical_value` says that
    too many did or that there were too few for the level.

    Args:
        uv: (n, 2) pseudo-observations; raw data with `margins` or "smoothed_empirical".
        level: in (0, 1).
        replicates: the size of the bootstrap.
        h: a bandwidth, a vector of them, or None for the method's default rule.
        method, kernel: as in `cdf`.
        at: a `Grid`, by default `grid(101)`, or (m, 2) points. Nothing is said between them.
        calibration: "beta", the default and the narrowest, samples the empirical beta copula
            (Kiriliouk, Segers and Tsukahara 2021). "multiplier" weighs the rows at random
            (Rémillard and Scaillet 2009). "resample" draws rows and ranks them again (Fermanian,
            Radulović and Wegkamp 2002, theorem 6); it is the only one for raw data.
        width: "local" takes s from the error's standard deviation in 128 further replicates, and
            closes at the edges. "constant" takes s = 1.
        clip: cut the band to the Fréchet bounds.
        margins: parametric margins as in `parametric_pseudo_obs`, refitted in each replicate.
        exact: as in `sup_deviation`. It affects q alone.
        progress: as in `simulate`.
        weights: as in `cdf`. They need the "multiplier" calibration, which is then the default.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> band = jc.bootstrap_band(jax.random.key(1), uv, at=jc.grid(11))
        >>> bool(band.contains(jc.Frank(5.0))), bool(band.contains(jc.Independence()))
        (True, False)
    """
    setup_key, pilot_key, key = jax.random.split(check.key(key), 3)
    replicates = check_replicates_for_level(replicates, level)
    check.choice("width", width, ("local", "constant"))
    smoother = as_smoother(method, kernel)
    is_raw = margins is not None or isinstance(smoother, SmoothedMargins)
    pseudo = uv if margins is None else parametric_pseudo_obs(uv, margins)
    sample, h = sample_and_bandwidth(smoother, pseudo, h, weights, spread=not is_raw)
    calibration = _calibration(calibration, sample, is_raw)
    n, at, bandwidths = len(sample), at_or_default(at, sample.dtype), jnp.atleast_1d(h)
    estimates = estimate_each(smoother, sample, at, bandwidths)
    if is_raw:
        data, fits = (sample.values, None) if margins is None else data_and_fits(uv, margins)
        chosen = Calibration(Rows(data), Refitting(smoother, at, bandwidths, estimates, fits))
    else:
        sample, path = sample.ranked(), choose_path(smoother, n, at, exact)
        sweep = Sweep.of(smoother, at, bandwidths, sample, path)
        chosen = calibrate(setup_key, sample, sweep, estimates, calibration)

    pilot = Resampled(chosen.scheme, _Statistic(chosen.errors, None))
    moments = average(pilot_key, pilot, _PILOT_REPLICATES)
    shape = _shape(
        moments, at, sample.effective_size, width == "local", clip, chosen.simulates_bias
    )
    replicate = Resampled(chosen.scheme, _Statistic(chosen.errors, shape))
    suprema = simulate(key, replicate, replicates, progress=progress)
    level = jnp.asarray(level, sample.dtype)
    critical = order_statistic(suprema, level)
    if is_concrete(critical) and not jnp.isfinite(critical):
        raise FloatingPointError(
            f"{int((~jnp.isfinite(suprema)).sum())} of {replicates} bootstrap replicates were not "
            "finite; check the weight function and the margins"
        )
    half_width = jnp.where(shape.scale == 0, 0, critical * shape.scale + chosen.doubt)
    arrays = (estimates, *limits(estimates, half_width, at, clip))
    estimate, lower, upper = arrays if h.ndim else (array[0] for array in arrays)
    kind = f"{calibration} bootstrap, {width} width"
    return Band(estimate, lower, upper, at, h, critical, level, kind, smoother.name, n)
