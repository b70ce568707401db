"""The copulas and the margins of the experiments on ties.

A margin maps (n, 2) draws from a copula to data. It never decreases, so the copula stays theirs.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

import jaxcop as jc

COPULAS: dict[str, jc.Copula] = {
    "gaussian": jc.Gaussian.from_tau(0.5),
    "clayton": jc.Clayton.from_tau(0.5),
    "gumbel": jc.Gumbel.from_tau(0.7),
    "frank": jc.Frank.from_tau(-0.4),
    "student4": jc.Student.from_tau(0.3, df=4),
}


def _cut(first: np.ndarray, second: np.ndarray) -> Callable[[Array], Array]:
    """Whole numbers, whose distribution functions take these values."""

    def margin(uv: Array) -> Array:
        columns = map(jnp.searchsorted, map(jnp.asarray, (first, second)), uv.T)
        return jnp.stack(list(columns), axis=-1).astype(float)

    return margin


def intervals(x: np.ndarray) -> list[np.ndarray]:
    """For each entry, the share of its column that is below it, and that is not above it."""
    pairs = list(zip(np.sort(x.T), x.T, strict=True))
    return [
        np.stack([ordered.searchsorted(column, side) for ordered, column in pairs], 1) / len(x)
        for side in ("left", "right")
    ]


def _poisson_cdf(mean: float) -> np.ndarray:
    return np.cumsum([math.exp(-mean) * mean**k / math.factorial(k) for k in range(15)])


MARGINS: dict[str, Callable[[Array], Array]] = {
    "untied": lambda uv: uv,
    "rounded": lambda uv: jnp.clip(jnp.floor(ndtri(uv) / 0.4), -6, 5),
    "zeros30": lambda uv: jnp.where(uv < 0.3, 0, uv),
    "zeros70": lambda uv: jnp.where(uv < 0.7, 0, uv),
    "capped": lambda uv: jnp.minimum(uv, jnp.array([[0.8, 0.6]])),
    "poisson": _cut(_poisson_cdf(0.7), _poisson_cdf(1.5)),
    "binary_ordinal": _cut(np.array([0.6]), np.array([0.3, 0.75])),
}
