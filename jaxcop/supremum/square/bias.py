"""The largest bias in the square.

A bias is smooth inside the square. At an edge or a corner it can peak at the scale of h, or of h^2
for a shrunk kernel, so one grid that is graded towards the edges serves every bandwidth.
"""

import jax
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid, as_at
from jaxcop.distribution.lattice import weight_moments
from jaxcop.distribution.smoothers import Smoother
from jaxcop.supremum.sweeps.summaries import Distance

_CELLS = 2048


def _graded_axis() -> np.ndarray:
    half = np.hstack([0, np.geomspace(1e-6, 0.08, 90), np.arange(9, 50) / 100])
    return np.hstack([half, 0.5, 1 - half[::-1]])


@jax.jit(static_argnames=["n"])
def bias_on_square(smoother: Smoother, copula: Copula, bandwidths: Array, n: int) -> Array:
    at = as_at(Grid(_graded_axis(), _graded_axis()), bandwidths.dtype)
    assert isinstance(at, Grid)
    smoothed = weight_moments(smoother, copula, at, bandwidths, n, _CELLS)
    return Distance(copula.cdf(at)).of_estimates(smoothed)
