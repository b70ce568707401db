"""Spherical kernels on the plane."""

import dataclasses
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.numerics.quadrature import gauss_legendre

Profile = Callable[[Array], Array]
# The range of the quadrature, in standard deviations.
_GAUSSIAN_REACH = 6.5


@dataclasses.dataclass(frozen=True)
class RadialKernel:
    """K(x) ∝ profile(|x|) on the unit disc, or the standard normal density if there is none."""

    profile: Profile | None

    @property
    def is_gaussian(self) -> bool:
        return self.profile is None

    @property
    def neighbor_scale(self) -> float:
        """The distance to the k-th neighbour in bandwidths, as in R's locfit."""
        return 2.5 if self.is_gaussian else 1.0

    def log_weight(self, squared_radius: Array) -> Array:
        if self.profile is None:
            return -squared_radius / 2
        # The inner guards keep gradients finite at the centre and outside the disc.
        inside = squared_radius < 1
        radius = jnp.sqrt(jnp.where(inside, jnp.maximum(squared_radius, 1e-30), 0.25))
        weight = self.profile(radius)
        inside &= weight > 0
        return jnp.where(inside, jnp.log(jnp.where(inside, weight, 1)), -jnp.inf)

    def rings(self, dtype: np.dtype) -> tuple[Array, Array, Array]:
        """Radii, the area that each stands for, and the weight there, for radial integrals."""
        nodes, weights = gauss_legendre(24)
        reach = _GAUSSIAN_REACH if self.is_gaussian else 1.0
        radii = jnp.asarray(reach * nodes, dtype)
        areas = jnp.asarray(2 * math.pi * reach**2 * nodes * weights, dtype)
        return radii, areas, jnp.exp(self.log_weight(radii**2))

    def mass(self, dtype: np.dtype) -> Array:
        if self.is_gaussian:
            return jnp.asarray(2 * math.pi, dtype)
        _, areas, weights = self.rings(dtype)
        return jnp.sum(areas * weights)

    def variance(self, dtype: np.dtype) -> Array:
        """The variance of either coordinate."""
        if self.is_gaussian:
            return jnp.ones((), dtype)
        radii, areas, weights = self.rings(dtype)
        return jnp.sum(areas * weights * radii**2) / (2 * self.mass(dtype))


GAUSSIAN = RadialKernel(None)
_RADIAL_KERNELS = {
    "gaussian": GAUSSIAN,
    "tricube": RadialKernel(lambda r: (1 - r**3) ** 3),
    "epanechnikov": RadialKernel(lambda r: 1 - r**2),
    "biweight": RadialKernel(lambda r: (1 - r**2) ** 2),
    "uniform": RadialKernel(jnp.ones_like),
}


def as_kernel(kernel: str | Profile) -> RadialKernel:
    if callable(kernel):
        return RadialKernel(kernel)
    check.choice("kernel", kernel, _RADIAL_KERNELS)
    return _RADIAL_KERNELS[kernel]
