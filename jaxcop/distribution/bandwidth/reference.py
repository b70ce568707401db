"""Reference bandwidths (Omelka, Gijbels and Veraverbeke 2009, section 3.2).

Each minimises an asymptotic mean squared error, which gives h^3 = gain V / (n variance^2 B)
for the kernel's constants and two integrals V and B. These depend on the data only through
Kendall's tau. They are tabulated once, so a bootstrap replicate's bandwidth costs a look-up.
"""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.numerics.kernels import Kernel
from jaxcop.numerics.quadrature import gauss_hermite, gauss_legendre

_NODES = np.linspace(0, 1, 129).clip(1e-6, 1 - 1e-6)
# A tau of 0 need not mean independence, so h must still shrink as n grows.
MIN_TAU = 0.05
_MAX_TAU = 0.999
# Frank's theta is tabulated on the scale theta / (theta + _THETA_SCALE).
_THETA_SCALE = 8.0


def _look_up(table: np.ndarray, x: Array) -> Array:
    values, position = jnp.asarray(table, x.dtype), x * (len(table) - 1)
    left = jnp.clip(position.astype(jnp.int32), 0, len(table) - 2)
    return values[left] + (position - left) * (values[left + 1] - values[left])


def _optimum(kernel: Kernel, ratio: Array, n: int) -> Array:
    return jnp.cbrt(kernel.gain * ratio / (n * kernel.variance**2))


@functools.cache
def _frank_table(exponent: float) -> np.ndarray:
    """theta^2 V / B, integrated over u and p = C_u(u, v), which are independent and uniform.

    Frank's copula has C_uu = -theta p (1 - p).
    """
    nodes, weights = gauss_legendre(48)
    theta = (_THETA_SCALE * _NODES / (1 - _NODES))[:, None, None]
    # The lower half of u is enough, by radial symmetry, and it avoids the kink of b at 1/2.
    u, p = nodes[:, None] / 2, nodes[None, :]
    odds = np.log(p / (1 - p))
    v = (np.logaddexp(-theta * u, odds) - np.logaddexp(-theta * u, odds - theta)) / theta
    q = 1 / (1 + np.exp(theta * (v - u)) * np.expm1(-theta * (1 - u)) / np.expm1(-theta * u))
    b_u, b_v = u**exponent, np.minimum(v, 1 - v).clip(0) ** exponent
    variance = b_u * p * (1 - p) + b_v * q * (1 - q)
    bias = (b_u**2 * p * (1 - p) + b_v**2 * q * (1 - q)) ** 2
    return (variance @ weights @ weights) / (bias @ weights @ weights)


def frank_optimum(kernel: Kernel, exponent: float, tau: Array, n: int) -> Array:
    """For the bandwidth h min(u, 1 - u)^exponent. It diverges as tau -> 0."""
    theta = jnp.asarray(Frank.from_tau(jnp.clip(jnp.abs(tau), 1e-6, _MAX_TAU)).theta)
    ratio = _look_up(_frank_table(exponent), theta / (theta + _THETA_SCALE)) / theta**2
    return _optimum(kernel, ratio, n)


def frank_rule(kernel: Kernel, exponent: float, tau: Array, n: int) -> Array:
    """`frank_optimum`, capped."""
    # Wider kernels get a lower cap, so that all smooth as much as Epanechnikov's does.
    cap = (0.7 if exponent else 0.5) * min(1.0, math.sqrt(0.2 / kernel.variance))
    return jnp.minimum(frank_optimum(kernel, exponent, jnp.maximum(jnp.abs(tau), MIN_TAU), n), cap)


@functools.cache
def _normal_table() -> np.ndarray:
    """V / (B (1 - rho^2)) for the bivariate normal distribution function, for tau from -1 to 1."""
    nodes, weights = gauss_hermite(20)
    rho = np.sin(np.pi * (_NODES - 0.5))[:, None, None]
    spread = np.sqrt(1 - rho**2)
    x, residual = nodes[:, None], nodes[None, :]
    y = rho * x + spread * residual

    def derivatives(x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second in x, where z is the other variable standardised given x."""
        density, conditional = (np.exp(-t * t / 2) / math.sqrt(2 * math.pi) for t in (x, z))
        first = density * np.vectorize(math.erfc)(-z / math.sqrt(2)) / 2
        return first, -x * first - rho / spread * density * conditional

    (h_x, h_xx), (h_y, h_yy) = derivatives(x, residual), derivatives(y, (x - rho * y) / spread)
    variance, bias = h_x + h_y, (spread * (h_xx + h_yy)) ** 2
    return (variance @ weights @ weights) / (bias @ weights @ weights)


def normal_rule(kernel: Kernel, quantile: Callable[[Array], Array], tau: Array, n: int) -> Array:
    """Half the bandwidth that is best for a bivariate normal sample (their equation 21).

    For another transformation it is scaled by the ratio of the interquartile ranges.
    """
    tau = jnp.clip(tau, -_MAX_TAU, _MAX_TAU)
    ratio = _look_up(_normal_table(), (tau + 1) / 2) * jnp.cos(jnp.pi * tau / 2) ** 2
    lower, upper = quantile(jnp.asarray([0.25, 0.75], tau.dtype))
    return _optimum(kernel, ratio, n) / 2 * (upper - lower) / 1.3489795003921634
