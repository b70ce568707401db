"""The weight functions w(u, U, h) of the built-in estimators, elementwise in u and U."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.elementary import moved
from jaxcop.numerics.incomplete_beta import approximate_beta_cdf, beta_cdf
from jaxcop.numerics.kernels import Kernel
from jaxcop.numerics.maxima import max_over, min_over
from jaxcop.numerics.roots import bisect
from jaxcop.samples.margins import smoothed_margin

Weight = Callable[[Array, Array, Array], Array]


def indicator(u: Array, U: Array, h: Array) -> Array:
    # The slack is for a u or U that a user's arithmetic left one rounding off. It must not grow:
    # ranks can be that close, so `divide` makes them exact on every device instead.
    return (u * (1 + jnp.finfo(U.dtype).eps) >= U).astype(U.dtype)


def plain(kernel: Kernel, u: Array, U: Array, h: Array) -> Array:
    return kernel.cdf((u - U) / h)


def local_linear(kernel: Kernel, u: Array, U: Array, h: Array) -> Array:
    lower, upper = kernel.clip((u - 1) / h), kernel.clip(u / h)
    a0, a1, a2 = (kernel.moment(power, lower, upper) for power in range(3))
    determinant = a0 * a2 - a1 * a1
    x = kernel.clip((u - U) / h)
    weight = (a2 / determinant) * kernel.moment(0, lower, x)
    weight -= (a1 / determinant) * kernel.moment(1, lower, x)
    # Exactly 0 and 1 outside the kernel's support, which lets sweeps skip those ranks.
    return jnp.where(x >= upper, 1, jnp.where(x <= lower, 0, weight))


def mirror(kernel: Kernel, u: Array, U: Array, h: Array) -> Array:
    # The six terms for U, -U and 2 - U, shortened by K(x) + K(-x) = 1.
    at_zero = kernel.cdf(-(u + U) / h)
    at_one = kernel.cdf(((u - 1) + (U - 1)) / h) - kernel.cdf((U - 2) / h)
    return kernel.cdf((u - U) / h) - at_zero + at_one


def _indicator_on_edges(weight: Weight, u: Array, U: Array, h: Array) -> Array:
    """`weight` inside (0, 1). It never sees an edge, where its gradient would be NaN."""
    inside = (u > 0) & (u < 1)
    return jnp.where(inside, weight(jnp.where(inside, u, 0.5), U, h), indicator(u, U, h))


def shrunk(weight: Weight, exponent: float, u: Array, U: Array, h: Array) -> Array:
    def with_local_bandwidth(u: Array, U: Array, h: Array) -> Array:
        margin = jnp.minimum(u, 1 - u)
        return weight(u, U, h * (jnp.sqrt(margin) if exponent == 0.5 else margin**exponent))

    return _indicator_on_edges(with_local_bandwidth, u, U, h)


def transformation(kernel: Kernel, quantile: Callable, u: Array, U: Array, h: Array) -> Array:
    def on_transformed_scale(u: Array, U: Array, h: Array) -> Array:
        inside = (U > 0) & (U < 1)
        # The barrier keeps XLA from computing each quantile again for every pair.
        s, S = lax.optimization_barrier((quantile(u), quantile(jnp.where(inside, U, 0.5))))
        return jnp.where(inside, kernel.cdf((s - S) / h), 1 - U)

    return _indicator_on_edges(on_transformed_scale, u, U, h)


def _rank(U: Array, n: Array) -> Array:
    """Undo rank / (n + 1). Average ranks are halves, so rounding to those makes it exact."""
    rank = U * (n + 1)
    half = jnp.round(2 * rank) / 2
    is_rounding = jnp.abs(rank - half) <= 4 * jnp.finfo(U.dtype).eps * rank
    return jnp.clip(moved(rank, jnp.where(is_rounding, half, rank)), 1, n)


def beta(u: Array, U: Array, n: Array) -> Array:
    rank = _rank(U, n)
    return beta_cdf(u, rank, n + 1 - rank)


def approximate_beta(u: Array, U: Array, n: Array) -> Array:
    """Much cheaper than `beta`, and the copula that it gives is within 0.1 / n of the same."""
    rank = _rank(U, n)
    return approximate_beta_cdf(u, rank, n + 1 - rank)


def checkerboard(u: Array, U: Array, n: Array) -> Array:
    rank = _rank(U, n)
    # On an edge no rank changes a weight, but the clip's corner would pass half of its slope.
    rank = jnp.where((u > 0) & (u < 1), rank, lax.stop_gradient(rank))
    return jnp.clip(n * u - rank + 1, 0, 1)


def smoothed_quantiles(
    kernel: Kernel, u: Array, column: Array, h: Array, weights: Array | None = None
) -> Array:
    """The inverse of `smoothed_margin`, at each u."""
    lowest, highest = min_over(column) - kernel.radius * h, max_over(column) + kernel.radius * h
    ends = jnp.full_like(u, lowest), jnp.full_like(u, highest)
    inside = bisect(lambda x: smoothed_margin(kernel, x, column, h, weights) - u, *ends)
    return jnp.where(u <= 0, lowest, jnp.where(u >= 1, highest, inside))
