"""Simultaneous confidence bands with a nominal level."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.checks import check_choice, check_key, is_concrete
from jaxcop.core.points import At, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.estimator import estimate_each, sample_and_bandwidth
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method, SmoothedMargins, as_smoother
from jaxcop.distribution.sweeps.sweep import choose_path
from jaxcop.inference.arguments import at_or_default, check_replicates_for_level
from jaxcop.inference.bands.band import Band, limits
from jaxcop.inference.bands.calibrations import CALIBRATIONS, Calibration, Refitting, calibrate
from jaxcop.montecarlo.average import average
from jaxcop.montecarlo.chunks import Batched
from jaxcop.montecarlo.runner import simulate
from jaxcop.samples.margins import Margins, data_and_fits, parametric_pseudo_obs

_PILOT_REPLICATES = 128
# The beta copula is rough, so the bootstrap's bias is the true bias plus noise of about the same
# size. Taken whole it makes bands a tenth too wide, so a share of it is taken out. Bias beyond a
# few standard deviations, from ties or a large h, is no noise: it stays and widens the band there.
_NOISE_SHARE = 0.3
_NOISE_LIMIT = 2.0


class _Shape(NamedTuple):
    """A band's half-width is q * scale, where q is a quantile of max |error - shift| * weights."""

    scale: Array
    shift: Array
    weights: Array


def _powers(error: Array, _: None) -> Array:
    return jnp.stack([error, error**2])


def _largest(error: Array, shape: _Shape) -> Array:
    return jnp.max(jnp.abs(error - shape.shift) * shape.weights)


@pytree_dataclass
class _Replicate(Batched):
    """The largest error over points and bandwidths; with no shape yet, errors and their squares."""

    calibration: Calibration
    shape: _Shape | None

    @property
    def preferred_chunk(self) -> int | None:
        return self.calibration.preferred_samples

    def batch(self, keys: Array) -> Array:
        if self.shape is None:
            return self.calibration.errors(keys, _powers, None)
        return self.calibration.errors(keys, _largest, self.shape).max(axis=1)


def _floor_counts(n: int) -> float:
    """How many counts to add to the standard deviation.

    A quadrant that should hold a few points is sometimes empty, and the bootstrap then sees no
    error there. A larger sample reaches further into the tails, and has more such quadrants.
    """
    return max(0.5, 0.4 * math.log(n / 20))


@jax.jit(static_argnames=("n", "local", "clip", "denoise"))
def _shape(moments: Array, at: At, n: int, local: bool, clip: bool, denoise: bool) -> _Shape:
    u, v = coordinates(at)
    to_edge = jnp.minimum(jnp.minimum(u, 1 - u), jnp.minimum(v, 1 - v))
    bias = moments[:, 0]
    spread = jnp.sqrt(jnp.maximum(moments[:, 1] - bias**2, 0))
    spread += jnp.minimum(_floor_counts(n) / n, to_edge)
    noisy = jnp.clip(bias, -_NOISE_LIMIT * spread, _NOISE_LIMIT * spread)
    scale = spread + jnp.abs(bias - noisy) / 2 if local else jnp.ones_like(spread)
    # On the edges a clipped band is the copula itself, so errors there cost nothing.
    counts = (to_edge > 0) | ((scale > 1e-6) & (not clip))
    weights = jnp.where(counts, 1 / jnp.where(counts, scale, 1), 0)
    return _Shape(scale, noisy * (_NOISE_SHARE if denoise else 0), weights)


@jax.jit
def order_statistic(values: Array, level: Array) -> Array:
    """The ceil(level (B + 1))-th smallest of B values. It is infinite if there are too few."""
    position = level * (len(values) + 1)
    index = jnp.ceil(position * (1 - 4 * jnp.finfo(level.dtype).eps)).astype(jnp.int32) - 1
    ordered = jnp.sort(jnp.where(jnp.isnan(values), jnp.inf, values))
    return ordered.at[index].get(mode="fill", fill_value=jnp.inf)


def bootstrap_band(
    key: Array,
    uv: Any,
    *,
    level: Any = 0.95,
    replicates: int = 1000,
    h: Any = None,
    method: Method = DEFAULT_METHOD,
    at: Any = None,
    calibration: str | None = None,
    width: str = "local",
    clip: bool = True,
    kernel: str | None = None,
    margins: Margins | None = None,
    exact: bool | None = None,
    progress: bool | None = None,
) -> Band:
    """A band, estimate +- q s(u, v), that holds the whole copula with probability `level`.

    q is the bootstrap quantile of sup |error| / s. Given a vector of bandwidths, the supremum
    runs over them too, so one may be picked after seeing the data. Bootstrap samples get the
    data's ties, and the default calibration widens the band between tied values.

    Args:
        key: a random key.
        uv: (n, 2) pseudo-observations; raw data with `margins` or "smoothed_empirical".
        level: in (0, 1).
        replicates: the size of the bootstrap.
        h: a bandwidth, a vector of them, or None for the method's default rule.
        method, kernel: as in `cdf`.
        at: a `Grid`, by default `grid(101)`, or (m, 2) points. The band holds at these.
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

    Returns:
        A `Band`. Under jit, a replicate that fails counts as an infinite error, and an infinite
        `critical_value` says that too many did or that there were too few for the level.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> band = jc.bootstrap_band(jax.random.key(1), uv, at=jc.grid(11))
        >>> bool(band.contains(jc.Frank(5.0))), bool(band.contains(jc.Independence()))
        (True, False)
    """
    setup_key, pilot_key, key = jax.random.split(check_key(key), 3)
    replicates = check_replicates_for_level(replicates, level)
    check_choice("width", width, ("local", "constant"))
    smoother = as_smoother(method, kernel)
    is_raw = margins is not None or isinstance(smoother, SmoothedMargins)
    if calibration is None:
        calibration = "resample" if is_raw else "beta"
    if is_raw:
        check_choice("calibration, for raw data,", calibration, ("resample",))
    check_choice("calibration", calibration, CALIBRATIONS)

    pseudo = uv if margins is None else parametric_pseudo_obs(uv, margins)
    sample, h = sample_and_bandwidth(smoother, pseudo, h)
    n, at, bandwidths = len(sample), at_or_default(at, sample.dtype), jnp.atleast_1d(h)
    estimates = estimate_each(smoother, sample, at, bandwidths)
    if is_raw:
        data, fits = (sample, None) if margins is None else data_and_fits(uv, margins)
        errors: Calibration = Refitting(smoother, data, at, bandwidths, estimates, fits)
    else:
        path = choose_path(smoother, n, at, exact)
        errors = calibrate(
            setup_key, smoother, sample, at, bandwidths, estimates, calibration, path
        )

    moments = average(pilot_key, _Replicate(errors, None), _PILOT_REPLICATES)
    shape = _shape(moments, at, n, width == "local", clip, calibration == "beta")
    suprema = simulate(key, _Replicate(errors, shape), replicates, progress=progress)
    level = jnp.asarray(level, sample.dtype)
    critical = order_statistic(suprema, level)
    if is_concrete(critical) and not jnp.isfinite(critical):
        raise FloatingPointError(
            f"{int((~jnp.isfinite(suprema)).sum())} of {replicates} bootstrap replicates were not "
            "finite; check the weight function and the margins"
        )
    half_width = jnp.where(shape.scale == 0, 0, critical * shape.scale + errors.doubt)
    arrays = (estimates, *limits(estimates, half_width, at, clip))
    estimate, lower, upper = arrays if h.ndim else (array[0] for array in arrays)
    kind = f"{calibration} bootstrap, {width} width"
    return Band(estimate, lower, upper, at, h, critical, level, kind, smoother.name, n)
