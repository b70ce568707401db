"""Univariate kernels, given by their partial moments in closed form."""

import dataclasses
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr


@dataclasses.dataclass(frozen=True)
class Kernel:
    """A symmetric density k.

    Attributes:
        radius: k is zero, or below rounding, outside [-radius, radius].
        variance: the integral of t^2 k(t).
        gain: twice the integral of t k(t) K(t), which sets how much smoothing cuts the variance.
        antiderivatives: those of k(t), t k(t) and t^2 k(t), valid inside the radius.
    """

    radius: float
    variance: float
    gain: float
    antiderivatives: tuple[Callable[[Array], Array], ...]

    def clip(self, x: Array) -> Array:
        return jnp.clip(x, -self.radius, self.radius)

    def cdf(self, x: Array) -> Array:
        """K(x), the integral of k up to x."""
        return self.antiderivatives[0](self.clip(x))

    def moment(self, power: int, lower: Array, upper: Array) -> Array:
        """The integral of t^power k(t) between limits that lie inside the radius."""
        return self.antiderivatives[power](upper) - self.antiderivatives[power](lower)


def _normal_pdf(x: Array) -> Array:
    return jnp.exp(-x * x / 2) / math.sqrt(2 * math.pi)


_EPANECHNIKOV = (
    lambda x: 0.5 + x * (0.75 - 0.25 * x**2),
    lambda x: -3 / 16 * (1 - x**2) ** 2,
    lambda x: x**3 * (0.25 - 0.15 * x**2),
)
_BIWEIGHT = (
    lambda x: 0.5 + x * (15 / 16 - x**2 * (10 / 16 - 3 / 16 * x**2)),
    lambda x: -5 / 32 * (1 - x**2) ** 3,
    lambda x: x**3 * (5 / 16 - x**2 * (3 / 8 - 15 / 112 * x**2)),
)
_UNIFORM = (lambda x: 0.5 + x / 2, lambda x: x**2 / 4, lambda x: x**3 / 6)
_GAUSSIAN = (ndtr, lambda x: -_normal_pdf(x), lambda x: ndtr(x) - x * _normal_pdf(x))
KERNELS = {
    "epanechnikov": Kernel(radius=1.0, variance=1 / 5, gain=9 / 35, antiderivatives=_EPANECHNIKOV),
    "biweight": Kernel(radius=1.0, variance=1 / 7, gain=50 / 231, antiderivatives=_BIWEIGHT),
    "uniform": Kernel(radius=1.0, variance=1 / 3, gain=1 / 3, antiderivatives=_UNIFORM),
    "gaussian": Kernel(radius=9.0, variance=1.0, gain=math.pi**-0.5, antiderivatives=_GAUSSIAN),
}
