"""P(X <= x) for a standard normal vector X with a given correlation matrix.

Limits have the variables on their first axis. No random numbers are used.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.correlations import factors
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.normal import normal_cdf
from jaxcop.numerics.quadrature import graded_integral

_CANDIDATES = 256
# From a variable's index, the running total, its standardised limit and a uniform: the new total,
# and a draw below that limit.
Step = Callable[[Array, Array, Array, Array], tuple[Array, Array]]


def _positive(variance: Array) -> Array:
    """Rounding may take a conditional variance to 0."""
    return clamp(variance, jnp.finfo(variance.dtype).eps, jnp.inf)


def by_reduction(x: Array, correlation: Array, nodes: int) -> Array:
    """For (d, m) limits, by Plackett's (1954) identity. The cost is like nodes^(d // 2).

    The first variable's correlations grow from 0. The derivative in one of them is that pair's
    density, times the same problem for the other d - 2 given the pair.
    """
    d = len(x)
    if d == 1:
        return normal_cdf(x[0])

    def slope(others: Array, shortfall: Array) -> Array:
        own, limits, among = correlation[0][others], x[others], correlation[others][:, others]
        links = (1 - shortfall) * own
        # 1 - |link| is formed from small terms, as the link may be nearly 1.
        size = jnp.abs(own[0])
        scale = lax.rsqrt((1 - size + shortfall * size) * (1 + (1 - shortfall) * size))
        residual = (limits[0] - links[0] * x[0]) * scale
        density = own[0] * scale / (2 * jnp.pi) * jnp.exp(-(x[0] ** 2 + residual**2) / 2)
        if d == 2:
            return density
        first, second = links[1:], (among[0, 1:] - links[0] * links[1:]) * scale
        left = among[1:, 1:] - jnp.outer(first, first) - jnp.outer(second, second)
        scales = lax.rsqrt(_positive(jnp.diag(left)))
        rest = limits[1:] - jnp.outer(first, x[0]) - jnp.outer(second, residual)
        given = clamp(left * jnp.outer(scales, scales), -1, 1)
        return density * by_reduction(rest * scales[:, None], given, nodes)

    orders = jnp.asarray([np.roll(np.arange(1, d), -j) for j in range(d - 1)])

    def slopes(shortfall: Array) -> Array:
        return jax.vmap(slope, (0, None))(orders, shortfall).sum(axis=0)

    # A matrix that is nearly singular makes the integrand steep at the end of the path.
    gain = graded_integral(slopes, size=nodes, power=2 if nodes < 16 else 3, dtype=x.dtype)
    return normal_cdf(x[0]) * by_reduction(x[1:], correlation[1:, 1:], nodes) + gain


@functools.cache
def lattice(size: int, dim: int) -> np.ndarray:
    """(dim, size) points inside the cube, for a size that is a power of 2.

    It is a rank-one lattice, folded so that integrands need not be periodic. Each multiplier in
    turn is the candidate with the least worst-case error, the earlier axes counting for more.
    """
    places = np.arange(size)
    candidates = np.unique(np.linspace(1, size // 2 - 1, _CANDIDATES).astype(int) | 1)
    fractions = np.outer(candidates, places) % size / size
    kernels = 2 * np.pi**2 * (fractions * (fractions - 1) + 1 / 6)
    product, rows = np.ones(size), []
    for axis in range(dim):
        # Rounded, so that equally good candidates are told apart alike on every machine.
        best = np.argmin(np.round(kernels @ product / size, 11))
        product *= 1 + 0.3 / (1 + axis) * kernels[best]
        rows.append(fractions[best] + 0.25 / size)
    return 1 - np.abs(2 * np.array(rows) - 1)


def least_first(x: Array, correlation: Array) -> tuple[Array, Array]:
    """(d, m) limits from the least up, which flattens Genz's integrand, and (d, d, m) factors."""
    order = jnp.argsort(lax.stop_gradient(x), axis=0)
    roots = jax.vmap(lambda own: factors(correlation[own][:, own])[0], 1, 2)(order)
    return jnp.take_along_axis(x, order, axis=0), roots


def plain_step(_: Array, total: Array, limit: Array, share: Array) -> tuple[Array, Array]:
    """A `Step` that multiplies the chances. It is quick, and right in absolute terms."""
    tiny, chance = jnp.finfo(limit.dtype).eps, (1 + lax.erf(0.5**0.5 * limit)) / 2
    return total * chance, 2**0.5 * lax.erf_inv(clamp(2 * chance * share - 1, tiny - 1, 1 - tiny))


def by_conditioning(
    x: Array, roots: Array, scales: Array, cube: Array, step: Step, start: Array
) -> Array:
    """Genz's (1992) integrand at the (d, size) points `cube`, for what `least_first` gives.

    At each of them the limits are multiplied by one of the (m or 1, size) `scales`.
    """

    def advance(state: tuple[Array, Array], column: tuple) -> tuple[tuple[Array, Array], None]:
        (total, draws), (j, share, links, limit) = state, column
        # Written out, the sum is fused with what follows it.
        mean = sum(link[:, None] * draw for link, draw in zip(links, draws, strict=True))
        gap = (limit[:, None] * scales - mean) * (1 / links[j])[:, None]
        total, draw = step(j, total, gap, share[None])
        return (total, lax.dynamic_update_index_in_dim(draws, draw, j, 0)), None

    draws = jnp.zeros((*x.shape, cube.shape[1]), x.dtype)
    return lax.scan(advance, (start + draws[0], draws), (jnp.arange(len(x)), cube, roots, x))[0][0]
