"""A few places across a region, at which a weight function is studied before any sample is drawn.

Changing a weight by d(U) changes √n times an estimate by noise whose variance is at most ∫d² / 4.
So the weights alone tell how rough a deviation is, and how alike those of two bandwidths are.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.core.points import Grid
from jaxcop.distribution.bandwidth.forms import PerAxis
from jaxcop.distribution.lattice import expectation
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.bilinear import hat_areas
from jaxcop.supremum.region import Region
from jaxcop.supremum.square.zoom import STEP

_PLACES = np.linspace(0.02, 0.98, 17)[:, None]
_DISTANCES = np.geomspace(1e-7, 1, 161)
# No two places share a distance.
_STAGGERED = _DISTANCES * (_DISTANCES[1] / _DISTANCES[0]) ** (np.arange(17)[:, None] / 17)
_SUPREMUM_OVER_SD = 2.4
# Where the standard deviation is under this share of the largest, the supremum never is.
_HOPELESS = 0.3


def _standard_deviations(copula: Copula, axis: Array, n: int) -> Array:
    """Roughly √n times those on the grid, from its 2 x 2 tables."""
    u, v, below = axis[:, None], axis[None], copula.cdf(Grid(axis, axis)).astype(axis.dtype)
    quadrants = jnp.stack([below, u - below, v - below, 1 - u - v + below])
    variances = 1 / jnp.sum(1 / jnp.maximum(quadrants, 1 / n), axis=0)
    return jnp.sqrt(jnp.maximum(variances, variances.T))


class Probes(NamedTuple):
    """Each field has a row for each place."""

    u: Array
    rows: Array  # on both sides of u, at every scale
    widths: Array  # for an integral over the rows
    stretch: Array  # the change in u for a change in place
    noise: Array  # √n times a typical supremum, before any scale divides it
    chances: Array  # of being where the supremum is, roughly

    @classmethod
    def of(cls, region: Region, copula: Copula, n: int, is_scaled: bool) -> Self:
        places = jnp.asarray(_PLACES, region.ends.dtype)
        u, offsets = region.points(places), np.hstack([-_STAGGERED[:, ::-1], _STAGGERED])
        rows = jnp.clip(u + jnp.asarray(offsets, u.dtype), 0, 1)
        stretch = (region.points(places + STEP) - region.points(places - STEP)) / (2 * STEP)
        on_grid = _standard_deviations(copula, u[:, 0], n)
        sd, least = on_grid.max(axis=1, keepdims=True), on_grid.min(axis=1, keepdims=True)
        # A scale may lift any part of the region to the top, even one where a single row tells.
        top = sd * jnp.cbrt(least / sd) if is_scaled else jnp.full_like(sd, sd.max())
        chances = jnp.clip((sd / top - _HOPELESS) / _HOPELESS, 0, 1)
        widths = jax.vmap(hat_areas)(rows)
        return cls(u, rows, widths, stretch, _SUPREMUM_OVER_SD * top, chances / chances.sum())

    def smoothing(self, smoother: Smoother, h: Array, n: int) -> Array:
        """The weights less the step that they smooth."""
        return smoother.pairs(self.u, self.rows, h, n) - (self.rows <= self.u)

    def smoothed_noise(self, smoother: Smoother, h: Array, n: int) -> Array:
        """Roughly what smoothing leaves of the largest `noise`."""
        blur = jnp.sum(self.widths * self.smoothing(smoother, h, n) ** 2, axis=1).max()
        return self.noise.max() / (1 + blur * (_SUPREMUM_OVER_SD / self.noise.max()) ** 2)

    def features(self, smoother: Smoother, bandwidths: Array | PerAxis, n: int) -> Array:
        """Vectors that are as far apart as the bandwidths' noise, as a share of a supremum."""
        axes = jax.tree.leaves(bandwidths)
        factors = jnp.sqrt(self.chances * self.widths / (2 * len(axes))) / self.noise

        def of_weights(h: Array) -> Array:
            return (factors * self.smoothing(smoother, h, n)).ravel()

        return jnp.hstack([jax.vmap(of_weights)(h) for h in axes])

    def biases(
        self, smoother: Smoother, bandwidths: Array | PerAxis, n: int, copula: Copula
    ) -> Array:
        """Each bandwidth's at the pairs of places, in the same unit."""
        grid = Grid(self.u[:, 0], self.u[:, 0])
        biases = expectation(smoother, copula, grid, bandwidths, n) - copula.cdf(grid)[None]
        biases = math.sqrt(n) * biases.astype(self.u.dtype) / self.noise[None]
        return biases.reshape(len(biases), -1)
