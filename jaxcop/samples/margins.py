"""Estimates of one column's distribution function: parametric, or smoothed."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxcop.numerics.kernels import Kernel
from jaxcop.samples.weights import weighted

Fit = Callable[[Array], Array]


def _normal(x: Array) -> Array:
    return ndtr((x - x.mean()) / jnp.maximum(x.std(), jnp.finfo(x.dtype).tiny))


def _lognormal(x: Array) -> Array:
    return _normal(jnp.log(x))


def _exponential(x: Array) -> Array:
    return -jnp.expm1(-x / x.mean())


FITS = {"normal": _normal, "lognormal": _lognormal, "exponential": _exponential}


def apply_fits(fits: tuple[Fit, ...], x: Array) -> Array:
    return jnp.stack([fit(column) for fit, column in zip(fits, x.T, strict=True)], axis=-1)


def smoothed_margin(
    kernel: Kernel, x: Array, column: Array, h: Array, weights: Array | None = None
) -> Array:
    """The kernel estimate of the column's distribution function, at each x."""
    batch = max(1, 2**20 // len(column))
    return lax.map(
        lambda x: weighted(kernel.cdf((x - column) / h), weights).mean(), x, batch_size=batch
    )
