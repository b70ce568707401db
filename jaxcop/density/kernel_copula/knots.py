"""The knots at which a kernel copula keeps its density."""

import functools
from statistics import NormalDist
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.density import probit
from jaxcop.density.local.binning import tally
from jaxcop.numerics import bilinear, plane
from jaxcop.samples.sample import Sample

# A guard: the density is kept above this over n, so that no new observation is impossible.
_FLOOR = 0.05


@functools.cache
def places(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Knots that are symmetric about 1/2 even in float32, and their probit values.

    The outermost pair is moved out to 0 and 1.
    """
    normal = NormalDist()
    # A resolution: more knots reach further into the tails.
    reach = np.interp(size, [8, 72, 144], [2.5, 3.8, 4.4])
    exact = np.array([normal.cdf(z) for z in np.linspace(-reach, reach, size)])
    knots = np.round(exact / probit.EDGE) * probit.EDGE
    scores = np.array([normal.inv_cdf(u) for u in knots])
    return np.r_[0, knots[1:-1], 1], scores


class Knots(NamedTuple):
    """K `points` from 0 to 1, the `areas` of their hat functions, and the (K, K, 2) probit mesh."""

    points: Array
    areas: Array
    z: Array

    @classmethod
    def of_size(cls, size: int, dtype: DTypeLike) -> Self:
        points, scores = (jnp.asarray(x, dtype) for x in places(size))
        return cls(points, bilinear.hat_areas(points), plane.mesh(scores, scores))

    @property
    def cells(self) -> Array:
        return self.areas[:, None] * self.areas[None]

    def masses(self, log_density: Array, n: Array | int) -> Array:
        """The mass at each knot of a density that is given at `z`, on the probit scale."""
        density = probit.to_copula_density(log_density, self.z) + _FLOOR / n
        # No knot of a copula holds more than the mass of its row or its column.
        return jnp.minimum(density * self.cells, jnp.minimum(self.areas[:, None], self.areas[None]))

    def tally(self, sample: Sample) -> tuple[Array, Array]:
        """The sample shared linearly among the knots, and what one observation adds at each.

        With weights the counts add up to the effective size.
        """
        corners = bilinear.corners(self.points, *sample.values.T)
        counts, own = tally(*corners, len(self.points), sample.weights)
        return counts, jnp.ones_like(counts) if own is None else own
