"""P(X <= x) for a standard normal vector X with a given correlation matrix.

Limits have the variables on their first axis. No random numbers are used.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.numerics.correlations import factors
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.normal import normal_cdf
from jaxcop.numerics.quadrature import graded_integral

_CANDIDATES = 256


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


def by_conditioning(x: Array, correlation: Array, scales: Array, cube: Array) -> Array:
    """Genz's (1992) integrand at the (d - 1, size) points `cube`, as an array (m, size).

    At each of those the (d, m) limits are multiplied by one of `scales`. The variables are taken
    from the least limit up, which makes the integrand much flatter.
    """
    d, tiny = len(x), jnp.finfo(x.dtype).eps
    order = jnp.argsort(lax.stop_gradient(x), axis=0)
    roots = jax.vmap(lambda own: factors(correlation[own][:, own])[0], 1, 2)(order)
    x = jnp.take_along_axis(x, order, axis=0)

    def step(state: tuple, column: tuple) -> tuple[tuple, None]:
        """Draw variable j below its limit, and find the chance that the next is below its own."""
        (product, chance, draws), (j, share, links, limit) = state, column
        draw = lax.erf_inv(clamp(2 * chance * share[None] - 1, tiny - 1, 1 - tiny))
        draws = lax.dynamic_update_index_in_dim(draws, draw, j, 0)
        # Written out, the sum is fused with what follows it.
        mean = sum(link[:, None] * draw for link, draw in zip(links[:-1], draws, strict=True))
        gap = jnp.outer(0.5**0.5 * limit, scales) - mean
        chance = (1 + lax.erf(gap * (1 / links[j + 1])[:, None])) / 2
        return (product * chance, chance, draws), None

    first = normal_cdf(jnp.outer(x[0], scales))
    start = first, first, jnp.zeros((d - 1, *first.shape), x.dtype)
    return lax.scan(step, start, (jnp.arange(d - 1), cube, roots[1:], x[1:]))[0][0]
