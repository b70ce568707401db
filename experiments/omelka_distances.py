"""The two distances by which Omelka, Gijbels and Veraverbeke (2009) judge an estimator."""

from typing import Any

import jax.numpy as jnp
from jax import Array

import jaxcop as jc
from experiments.sources import Source


def distances(source: Source, uv: Array, method: str, h: Any) -> dict[str, Array]:
    """Kolmogorov-Smirnov on the 101 x 101 grid, and Cramér-von Mises at the sample."""
    on_grid, at_sample = (jc.cdf(uv, at, h, method=method) for at in (jc.grid(101), uv))
    return {
        "ks": jnp.abs(on_grid - source.cdf).max(axis=(-2, -1)),
        "cvm": jnp.sum((at_sample - source.cdf_at(uv)) ** 2, axis=-1),
    }
