"""Simultaneous confidence bands with a nominal level."""

import dataclasses
from typing import Any

import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import Points, at_or_default
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.distribution.bandwidth.forms import CdfBandwidthLike
from jaxcop.distribution.estimator import sample_and_bandwidth
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import (
    DEFAULT_METHOD,
    Binnable,
    Method,
    SmoothedMargins,
    as_method,
)
from jaxcop.inference.bands.band import Band
from jaxcop.inference.bands.bootstrap_limits import BandPlan, bootstrap_limits
from jaxcop.inference.bands.calibrations import CALIBRATIONS
from jaxcop.inference.bands.scale import Style
from jaxcop.resampling.conclusions import check_replicates_for_level
from jaxcop.resampling.serial_length import Serial, block_length, check_serial, length_for_band
from jaxcop.samples.boundary.checked import refuse_weights
from jaxcop.samples.boundary.margins import Margins, data_and_fits, parametric_pseudo_obs
from jaxcop.samples.sample import Sample


def _calibration(name: str | None, sample: Sample, is_raw: bool, is_serial: bool) -> str:
    if is_serial and is_raw:
        raise ValueError('serial needs ranks, so it cannot go with margins or "smoothed_empirical"')
    if name is None:
        needs_multipliers = is_serial or sample.is_weighted
        name = "resample" if is_raw else "multiplier" if needs_multipliers else "beta"
    if is_raw:
        check.choice("calibration, for raw data,", name, ("resample",))
    check.choice("calibration", name, CALIBRATIONS)
    if name != "multiplier":
        advice = "" if is_raw else '; use calibration="multiplier"'
        refuse_weights(sample, f"the {name} calibration", f"it draws rows that are equal{advice}")
        if is_serial:
            raise ValueError(f"the {name} calibration ignores the order that serial needs{advice}")
    return name


def bootstrap_band(
    key: Array,
    uv: Numbers,
    *,
    level: Scalar = 0.95,
    replicates: int = 1000,
    h: CdfBandwidthLike = None,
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
    serial: Serial = False,
    memory: float | None = None,
) -> Band:
    """A band that holds the copula at all of `at` with probability `level`.

    Its half-width is q s(u, v), where q is the bootstrap quantile of max |error| / s. A smooth
    sample may come from a rough copula, so if h is large the limits come from a smaller one. Given
    a vector of bandwidths, the maximum runs over them too, so one may be picked after seeing the
    data. Inside a tie group the band is all that a copula can do between the group's ends,
    where alone it is identified. Under jit, a replicate that fails counts as an infinite error,
    and an infinite `critical_value` says that too many did, or that there were too few for `level`.

    Args:
        uv: (n, d) pseudo-observations; raw data with `margins` or "smoothed_empirical".
        level: in (0, 1).
        replicates: the size of the bootstrap.
        h, method, kernel: as in `cdf`.
        at: (m, d) points or, for two columns, a `Grid`, by default `grid(101)`. `Band.bounds`
            gives limits between them.
        calibration: "beta", the default and the narrowest, samples the empirical beta copula
            (Kiriliouk, Segers and Tsukahara 2021). "multiplier" weighs the rows at random
            (Rémillard and Scaillet 2009). "resample" draws rows and ranks them again (Fermanian,
            Radulović and Wegkamp 2002, theorem 6); it is the only one for raw data.
        width: "local" takes s from the mean squared error in 128 further replicates, and closes
            at the edges. "constant" takes s = 1, and lies evenly round the estimate.
        clip: cut the band to the Fréchet bounds.
        margins: parametric margins as in `parametric_pseudo_obs`, refitted in each replicate.
        exact: as in `sup_deviation`. It affects q alone.
        progress, memory: as in `simulate`.
        weights: as in `cdf`. They need the "multiplier" calibration, which is then the default.
        serial: True if the rows are a stationary series in time order, or a block length to use
            in place of the automatic one. The multipliers are then dependent (Bücher and
            Kojadinovic 2016).

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> band = jc.bootstrap_band(jax.random.key(1), uv, at=jc.grid(11))
        >>> bool(band.contains(jc.Frank(5.0))), bool(band.contains(jc.Independence()))
        (True, False)
    """
    key, replicates = check.key(key), check_replicates_for_level(replicates, level)
    check.choice("width", width, ("local", "constant"))
    smoother, serial = as_method(method, kernel), check_serial(serial)
    is_raw = margins is not None or isinstance(smoother, SmoothedMargins)
    on_known_scale = h is None or isinstance(h, str) or isinstance(smoother, Binnable)
    pseudo = uv if margins is None else parametric_pseudo_obs(uv, margins)
    # A lattice has no room for padding, and raw rows are resampled as they are.
    options: Any = {"spread": not is_raw, "ranks": True, "pad": not is_raw and exact is not False}
    sample, bandwidth = sample_and_bandwidth(smoother, pseudo, h, weights, many=True, **options)
    calibration = _calibration(calibration, sample, is_raw, bool(serial))
    if calibration == "multiplier" and isinstance(smoother, Estimator):
        raise ValueError(
            f"the Estimator {smoother.name} is given no weights, so its band cannot take "
            "multipliers, which weights and serial need"
        )
    at = at_or_default(by_name(at, uv), sample.dtype, sample.dim)
    level = as_array(level, sample.dtype)
    length = block_length(sample, serial) if serial else None
    if serial is True and length is not None:
        length = length_for_band(sample, length)
    plan = BandPlan(
        level, calibration, Style(width == "local", clip), exact, on_known_scale, length
    )
    if is_raw:
        data, fits = (sample.values, None) if margins is None else data_and_fits(uv, margins)
        plan = dataclasses.replace(plan, raw_data=data, fits=fits)

    found = bootstrap_limits(
        key, smoother, sample, at, bandwidth, plan, replicates, memory, progress
    )
    _check_finite(found.critical_value, found.suprema)
    kind = f"{'dependent ' if serial else ''}{calibration} bootstrap, {width} width"
    labels = kind, smoother.name, sample.n
    return Band(
        *found[:3], at, bandwidth, found.critical_value, level, *labels, block_length=length
    )


@check.if_concrete
def _check_finite(critical_value: Array, suprema: Array) -> None:
    if not np.isfinite(critical_value):
        raise FloatingPointError(
            f"{np.count_nonzero(~np.isfinite(suprema))} of {len(suprema)} bootstrap replicates "
            "were not finite; check the weight function and the margins"
        )
