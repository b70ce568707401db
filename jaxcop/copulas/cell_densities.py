"""A copula's mean density over cells, which is the likelihood of a row with tied values.

A cell's mass is a difference, and keeps few digits if it is small. So three formulas are tried in
turn: differences of C, differences of a conditional along the longer side, and a quadrature of
the density. Each is trusted as far as its difference is well above its rounding error.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcop.copulas.base import Copula
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.elementary import by_precision
from jaxcop.numerics.quadrature import gauss_legendre, graded_to_ends

# Stands for log 0, whose gradient would spread NaN through a sum.
_IMPOSSIBLE = -1e30
# Small batches skip more of the formulas that they do not need, but each has a fixed cost.
_ROWS, _BATCH_SIZES = (128, 1024, 4096, 65_536), (32, 256, 256, 4096)


def _off_edges(x: Array) -> tuple[Array, Array]:
    """Whether x is inside (0, 1), and x with 1/2 on the edges, where gradients may be NaN."""
    inside = (x > 0) & (x < 1)
    return inside, jnp.where(inside, x, 0.5)


@jax.jit
def _cdf(copula: Copula, u: Array, v: Array) -> Array:
    """This and the next are jitted, because JAX differentiates each enclosing branch twice."""
    return copula._cdf(u, v)


@jax.jit(static_argnums=1)
def _either_way(copula: Copula, function: str, across: Array, along: Array, swap: Array) -> Array:
    return copula._either_way(function, across, along, swap)


def corner_values(copula: Copula, u: Array, v: Array) -> Array:
    """C(u, v) for arrays that broadcast, with exact values and gradients on the edges."""
    (u_inside, safe_u), (v_inside, safe_v) = _off_edges(u), _off_edges(v)
    return jnp.where(u_inside & v_inside, _cdf(copula, safe_u, safe_v), u * v)


def _trusted_or(
    mass: Array, scale: Array, size: Array, needed: Array, refine: Callable[[Array], Array]
) -> Array:
    """log(mass / size) for a difference of numbers up to `scale`, fading into `refine`'s value."""
    limits = jnp.finfo(mass.dtype)
    # Smaller masses than this would overflow a gradient.
    least = limits.tiny**0.4
    trust = lax.stop_gradient(mass / jnp.maximum(limits.eps**0.5 * scale, least))
    trust, positive = jnp.clip(trust - 1, 0, 1), mass > least
    direct = jnp.where(positive, jnp.log(jnp.where(positive, mass, 1) / size), _IMPOSSIBLE)
    needed &= trust < 1
    refined = if_any(needed.any(), lambda: refine(needed), lambda: direct)
    # A quadrature can miss a sliver of the support that a difference finds.
    mixed = trust * direct + (1 - trust) * refined
    return jnp.where(needed & (refined > _IMPOSSIBLE / 2), mixed, direct)


def _log_mean(log_values: Array, weights: np.ndarray) -> Array:
    """Over the first axis."""
    log_weights = np.log(weights).reshape(-1, *[1] * (log_values.ndim - 1))
    return logsumexp(log_values + jnp.asarray(log_weights, log_values.dtype), axis=0)


def _strips(
    copula: Copula, across: Array, low: Array, high: Array, swap: Array, needed: Array
) -> Array:
    """The log of the mean density on segments from `low` to `high`. `across` is (nodes, cells)."""

    def by_quadrature(_: Array) -> Array:
        # Far from the copula's ridge the density falls steeply from one end, so nodes crowd there.
        nodes, weights = graded_to_ends(by_precision(low.dtype, 6, 16))
        fractions = jnp.asarray(nodes, low.dtype)[:, None, None]
        along = low[None] + fractions * (high - low)[None]
        values = _either_way(copula, "_logpdf", across[None], along, swap[None])
        return _log_mean(jnp.maximum(values, _IMPOSSIBLE), weights)

    inside, safe = _off_edges(ends := jnp.stack([low, high]))
    conditionals = _either_way(copula, "_conditional", across[None], safe, swap[None])
    below, up_to = jnp.where(inside, conditionals, ends > 0)
    return _trusted_or(up_to - below, up_to, high - low, needed, by_quadrature)


def _log_mean_densities(copula: Copula, lower: Array, upper: Array, spread: Array) -> Array:
    widths = jnp.where(spread, upper - lower, 0)
    needed, is_rectangle = spread.any(axis=1), spread.all(axis=1)
    # Rows that are not needed get a harmless cell.
    lower = jnp.where(needed[:, None], jnp.where(spread, lower, upper), 0.25)
    upper = jnp.where(needed[:, None], upper, 0.75)

    def by_strips(needed: Array) -> Array:
        swap = (widths[:, 0] > widths[:, 1])[:, None]
        (start, low), (end, high) = (
            jnp.where(swap, x[:, ::-1], x).T[:, None] for x in (lower, upper)
        )
        fractions, weights = gauss_legendre(by_precision(lower.dtype, 2, 6))
        across = start + jnp.asarray(fractions, lower.dtype)[:, None] * (end - start)
        return _log_mean(_strips(copula, across, low, high, swap.T, needed[None]), weights)

    def corners() -> Array:
        u, v = jnp.stack([lower.T, upper.T], axis=1)
        return corner_values(copula, u[:, None], v[None])

    c = if_any(is_rectangle.any(), corners, lambda: jnp.zeros((2, 2, len(lower)), lower.dtype))
    mass = jnp.where(is_rectangle, (c[1, 1] - c[0, 1]) - (c[1, 0] - c[0, 0]), 0)
    area = jnp.where(is_rectangle, widths[:, 0] * widths[:, 1], 1)
    # Some families subtract from min(u, v), so C itself is no guide to its rounding error.
    scale = jnp.minimum(upper[:, 0], upper[:, 1])
    return _trusted_or(mass, scale, area, needed, by_strips)


@jax.jit
def log_mean_densities(copula: Copula, lower: Array, upper: Array, spread: Array) -> Array:
    """The log of the mean density over each of m cells. The arguments are (m, 2).

    A side that is not `spread` is the point `upper`. The result means nothing for a row with no
    spread side. Such rows cost nothing if they come together, and likewise those with only one.
    """
    batch = int(np.interp(len(lower), _ROWS, _BATCH_SIZES))
    values = map_in_batches(
        lambda x: _log_mean_densities(copula, *x), (lower, upper, spread), batch
    )
    return jnp.where(values > _IMPOSSIBLE / 2, values, -jnp.inf)
