"""Kendall's tau, Spearman's rho and the mutual information of any copula, by quadrature.

Strong dependence puts the mass in a thin band, which a fixed grid would miss. So for each u, the
panels in v end at conditional quantiles as well as at fixed places.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.numerics.elementary import by_precision
from jaxcop.numerics.quadrature import (
    constants,
    gauss_legendre,
    graded_to_ends,
    tanh_sinh,
    toward_ends,
)

# From a column of u and a row of probabilities, the places in v at which panels should end.
Ridges = Callable[[Array, Array], Array]


def _rule(ridges: Ridges, dtype: DTypeLike) -> tuple[Array, Array, Array]:
    """A column of u, and tables of v and of weights."""
    u, across = constants(graded_to_ends(by_precision(dtype, 32, 96)), dtype)
    logits = np.linspace(-1, 1, by_precision(dtype, 11, 25)) * by_precision(dtype, 9, 15)
    fixed = toward_ends(toward_ends(np.linspace(0, 1, by_precision(dtype, 7, 17))))
    levels, fixed_ends = constants([1 / (1 + np.exp(-logits)), fixed], dtype)
    moving = jnp.nan_to_num(lax.stop_gradient(ridges(u[:, None], levels[None])))
    ends = jnp.sort(jnp.concatenate([moving, jnp.tile(fixed_ends, (len(u), 1))], axis=1), axis=1)
    nodes, along = constants(gauss_legendre(by_precision(dtype, 4, 8)), dtype)
    widths = jnp.diff(ends, axis=1)[..., None]
    v, weights = ends[:, :-1, None] + widths * nodes[None, None], widths * along[None, None]
    return u[:, None], v.reshape(len(u), -1), across[:, None] * weights.reshape(len(u), -1)


def _integral(values: Array, weights: Array, comonotone: Array | float) -> Array:
    """A user's formula overflows where dependence is strongest, so there it is taken as perfect."""
    known = jnp.isfinite(values)
    total = jnp.sum(weights * jnp.where(known, values, comonotone))
    return jnp.where(jnp.sum(weights * known) > 0.5, total, jnp.nan)


def integrated_tau(
    slopes: Callable[[Array, Array], Array], ridges: Ridges, dtype: DTypeLike
) -> Array:
    """1 - 4 ∬ C_u C_v, given that product of `slopes`."""
    u, v, weights = _rule(ridges, dtype)
    return 1 - 4 * _integral(slopes(u, v), weights, 0.0)


def integrated_rho(cdf: Callable[[Array, Array], Array], ridges: Ridges, dtype: DTypeLike) -> Array:
    """12 ∬ (C - uv)."""
    u, v, weights = _rule(ridges, dtype)
    return 12 * _integral(cdf(u, v) - u * v, weights, jnp.minimum(u, v) - u * v)


def integrated_information(
    logpdf: Callable[[Array, Array], Array], quantile: Ridges, breaks: list[Array], dtype: DTypeLike
) -> Array:
    """E log c(U, V), over u and the level of V's conditional `quantile`, in which no mass hides.

    The panels in u end at the `breaks` too, where the density may jump.
    """
    reach = by_precision(dtype, 14, 28)
    logits = np.sinh(np.linspace(-1, 1, by_precision(dtype, 25, 49)) * np.arcsinh(reach))
    ends = jnp.sort(jnp.hstack([1 / (1 + np.exp(-logits)), *breaks], dtype=dtype))
    nodes, across = constants(gauss_legendre(2 if breaks else by_precision(dtype, 4, 8)), dtype)
    ends = jnp.pad(lax.stop_gradient(ends), 1, constant_values=(0, 1))[:, None]
    widths = jnp.diff(ends, axis=0)
    u, across = (
        x.reshape(-1, 1) for x in (ends[:-1] + widths * nodes[None], widths * across[None])
    )
    levels, _, along = constants(tanh_sinh(by_precision(dtype, 128, 256), reach), dtype)
    logs, weights = logpdf(u, quantile(u, levels[None])), across * along[None]
    # Rounding can put a quantile just outside the support, or where a user's formula overflows.
    known = weights * jnp.isfinite(logs)
    mean = jnp.sum(known * jnp.where(known > 0, logs, 0)) / known.sum()
    return jnp.where(known.sum() > 0.99, jnp.maximum(mean, 0), jnp.nan)
