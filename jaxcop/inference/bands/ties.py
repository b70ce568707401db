"""What ties hide: the copula inside a cell of tied values, of which the data say nothing."""

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas import Frank
from jaxcop.core.points import At, coordinates
from jaxcop.samples.ranks import kendall_tau


def _cell(x: Array, column: Array) -> tuple[Array, Array, Array]:
    """x with the ends of its run of ties, their weights at x, and m (1 - m) at the run's middle."""
    n = len(column)
    value = column[jnp.clip(x * n, 0, n - 1).astype(jnp.int32)]
    first, end = (jnp.searchsorted(column, value, side) for side in ("left", "right"))
    low, high = (jnp.where(end - first > 1, rank.astype(x.dtype) / n, x) for rank in (first, end))
    share, middle = (x - low) / jnp.maximum(high - low, 1 / n), (low + high) / 2
    return jnp.stack([x, low, high]), jnp.stack([1 - share, share]), middle * (1 - middle)


def hidden_by_ties(uv: Array, margins: Array, at: At) -> tuple[Array, Array]:
    """A guess at C less its bilinear interpolation in each cell, and how wrong the guess may be.

    The guess is from the Frank copula with the sample's tau. Under tail dependence the curvature
    grows like 1 / (u (1 - u)) and Frank's does not, so the doubt grows like that too. Both are 0
    without ties. `margins` is `uv` with each column sorted.
    """
    (u, by_u, depth_u), (v, by_v, depth_v) = map(_cell, coordinates(at), margins.T)
    reference = Frank.from_tau(jnp.clip(kendall_tau(uv), -0.95, 0.95))
    values = reference._cdf(u[:, None], v[None])
    guess = jnp.sum(by_u[:, None] * by_v[None] * (values[:1, :1] - values[1:, 1:]), axis=(0, 1))
    return guess, jnp.abs(guess) / (2 * jnp.sqrt(jnp.maximum(depth_u * depth_v, 1e-4)))
