"""Pseudo-observations from smoothed or parametric margins, in place of ranks."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.labels import column_label, column_names
from jaxcop.core.tracing import is_concrete
from jaxcop.core.types import Numbers, as_float
from jaxcop.numerics.kernels import KERNELS, Kernel
from jaxcop.samples.boundary.columns import checked_columns, split_columns
from jaxcop.samples.margins import FITS, Fit, apply_fits, smoothed_margin
from jaxcop.samples.sample import Sample

Margins = str | Fit | Sequence[str | Fit]
_apply_named = jax.jit(apply_fits, static_argnums=0)


def as_raw_data(x: Any, centre: Sequence[bool] | None = None) -> Array:
    """Checked (n, d) data. Columns are centred first, before float32 can lose their digits."""
    if not is_concrete(x):
        x = as_float(x.values if isinstance(x, Sample) else x)
        check.sample_shape("x", x.shape, many=True)
        return x
    columns = checked_columns(split_columns(x, many=True), column_names(x))[0]
    columns = [c.astype(np.int64) if c.dtype.kind in "bu" else c for c in columns]
    shifted = [
        c - np.partition(c, len(c) // 2)[len(c) // 2] if shift else c
        for c, shift in zip(columns, centre or [True] * len(columns), strict=True)
    ]
    return as_float(np.stack(shifted, axis=-1))


def _column(data: Array, index: int) -> Any:
    return (np.asarray(data) if is_concrete(data) else data)[:, index]


def data_and_fits(x: Any, margins: Margins) -> tuple[Array, tuple[Fit, ...]]:
    """The checked data, and for each column the function that fits and applies its margin."""
    d = len(split_columns(x, many=True)) if is_concrete(x) else as_raw_data(x).shape[1]
    each = [margins] * d if isinstance(margins, str) or callable(margins) else list(margins)
    if len(each) != d:
        wanted = "a pair" if d == 2 else f"one for each of the {d} columns"
        raise ValueError(f"margins must be one margin or {wanted}; got {len(each)}")
    data = as_raw_data(x, [margin == "normal" for margin in each])
    for index, margin in enumerate(each):
        name = f"{column_label(index, column_names(x))} of x, for the {margin} margin,"
        if not callable(margin):
            check.choice("margins", margin, FITS)
        if margin == "lognormal":
            check.positive(name, _column(data, index))
        if margin == "exponential":
            check.values(name, _column(data, index), lambda x: x >= 0, "zero or more")
    return data, tuple(margin if callable(margin) else FITS[margin] for margin in each)


def parametric_pseudo_obs(x: Numbers, margins: Margins = "normal") -> Array:
    """Pseudo-observations $(F(X_i), G(Y_i))$, with F and G fitted by maximum likelihood.

    `cdf` of the result is the estimator of Fermanian, Radulović and Wegkamp (2002, section 4).
    For its band, which must refit the margins, call `bootstrap_band(key, x, margins=...)`.

    Args:
        x: (n, d) raw data.
        margins: "normal", "lognormal", "exponential" or a JAX function, or one for each column. A
            function maps a whole column to its probabilities, so it can fit parameters first.

    Example:
        >>> uv = jc.parametric_pseudo_obs([[-1, 1], [1, 3]], ("normal", "exponential"))
        >>> print(np.round(uv, 2))
        [[0.16 0.39]
         [0.84 0.78]]
    """
    data, fits = data_and_fits(x, margins)
    # A user's function may need concrete values, so only the named margins are jitted.
    are_named = all(fit in FITS.values() for fit in fits)
    uv = (_apply_named if are_named else apply_fits)(fits, data)
    check.in_unit_interval("a margin's result", uv)
    return uv


@jax.jit(static_argnames=["kernel"])
def _smoothed(kernel: Kernel, x: Array, bandwidths: Array) -> Array:
    bandwidths = jnp.broadcast_to(bandwidths.astype(x.dtype), x.shape[1:])
    return lax.map(lambda c: smoothed_margin(kernel, c[0], c[0], c[1]), (x.T, bandwidths)).T


def smoothed_pseudo_obs(
    x: Numbers, bandwidth: Numbers | None = None, *, kernel: str = "epanechnikov"
) -> Array:
    r"""Pseudo-observations from kernel estimates of the margins.

    $$U_i = \frac{1}{n} \sum_j K\left(\frac{X_i - X_j}{b}\right)$$

    This is equation 6 of Omelka, Gijbels and Veraverbeke (2009). It takes O(n²) time.

    Args:
        x: (n, d) raw data.
        bandwidth: b in the data's units, one number or d of them. The default is each column's
            standard deviation over √n, small because the paper finds that best.
        kernel: as in `cdf`.

    Example:
        >>> print(jc.smoothed_pseudo_obs([[0, 5], [9, 1]], 1.0))
        [[0.25 0.75]
         [0.75 0.25]]
    """
    check.choice("kernel", kernel, KERNELS)
    data = as_raw_data(x)
    if bandwidth is None:
        bandwidth = (np.asarray(data) if is_concrete(data) else data).std(axis=0) / len(data) ** 0.5
    check.positive("bandwidth", bandwidth)
    if np.shape(bandwidth) not in ((), data.shape[1:]):
        wanted = "a pair" if data.shape[1] == 2 else "one for each column"
        raise ValueError(f"bandwidth must be a number or {wanted}; got shape {np.shape(bandwidth)}")
    return _smoothed(KERNELS[kernel], data, as_float(bandwidth))
