"""The local moments of a spherical Gaussian kernel, which is a product of one for each axis."""

import jax.numpy as jnp
from jax import Array

from jaxcop.core.points import Grid
from jaxcop.density import probit
from jaxcop.density.local.moments import Moments, closed_form
from jaxcop.distribution.separable import Separable, Tables

# A guard against underflow.
NO_WEIGHT = 1e-12
# The powers of the two offsets in Σ w, Σ wx, Σ wy, Σ wx², Σ wxy and Σ wy².
ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))


def weighted_powers(offsets: Array) -> tuple[Array, Array, Array]:
    """w, wx and wx² for offsets x in bandwidths."""
    weights = jnp.exp(-(offsets**2) / 2)
    return weights, weights * offsets, weights * offsets**2


def moments_from_sums(sums: tuple[Array, ...], log_scale: Array) -> Moments:
    """For sums in the `ORDERS`. `log_scale` is the log of n times the bandwidth's area."""
    # Where the weights have underflowed, a unit covariance and next to no mass are harmless.
    empty = sums[0] <= NO_WEIGHT
    total = jnp.maximum(sums[0], NO_WEIGHT)
    x, y, xx, xy, yy = (jnp.where(empty, 0, value) / total for value in sums[1:])
    xx, yy = (jnp.where(empty, 1, value) for value in (xx - x * x, yy - y * y))
    return Moments(jnp.log(total) - log_scale, x, y, xx, xy - x * y, yy)


def separable_fit(h: Array, degree: int) -> Separable:
    """The local likelihood for H = h² I. It has few digits where the rows lie near one line."""

    def features(point: Array, rows: Array) -> tuple[Array, ...]:
        return weighted_powers((rows - point) * (1 / h))[: degree + 1]

    def finish(means: Tables, grid: Grid) -> Array:
        sums = (*means, *[jnp.zeros_like(means[0])] * (len(ORDERS) - len(means)))
        log_density = closed_form(moments_from_sums(sums, 2 * jnp.log(h)), degree)
        return probit.to_copula_density(log_density, probit.probit_points(grid))

    pairs = [pair for pair in ORDERS if sum(pair) <= degree]
    return Separable(features, features, pairs, finish, probit.probit, is_smooth=True)
