"""A bandwidth rule for any weight function, from its error under a Frank copula.

The reference rules expand the error in h, which misses the bias at the edges and needs new
algebra for each estimator. Here the squared bias and the variance are integrated numerically.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.core.points import Grid
from jaxcop.distribution.bandwidth.reference import MIN_TAU
from jaxcop.distribution.lattice import weight_moments
from jaxcop.distribution.smoothers import Smoother
from jaxcop.numerics.quadrature import gauss_legendre

_TAUS = np.array([MIN_TAU, 0.1, 0.17, 0.27, 0.4, 0.55, 0.7, 0.82, 0.92])
# A tau, and how many rows it counts for. experiments/bandwidth_constants.py scans them.
PRIOR = 0.3, 25
_NODES = 16
_CELLS = 384
_BANDWIDTHS = 32
# Beyond this n the lattice no longer resolves the bias, and h follows n^(-1/3).
_LARGEST_N = 20_000


@jax.jit
def _integrated_errors(smoother: Smoother, bandwidths: Array) -> tuple[Array, Array]:
    """The integrals of squared bias and of n times the variance, by tau and bandwidth."""
    nodes, weights = (jnp.asarray(x, bandwidths.dtype) for x in gauss_legendre(_NODES))
    at, area = Grid(nodes, nodes), jnp.outer(weights, weights)

    def at_tau(tau: Array) -> tuple[Array, Array]:
        copula = Frank.from_tau(tau)
        blocks = weight_moments(smoother, copula, at, bandwidths, _LARGEST_N, _CELLS, (0, 1, 2))
        m = blocks.reshape(-1, 3, _NODES, 3, _NODES).transpose(1, 3, 0, 2, 4)
        # Ranking makes a row's influence w_u w_v - C_u w_u - C_v w_v.
        a, b = copula.conditional(at), copula.conditional(at, given=1)
        mean = m[1, 1] - a * m[1, 0] - b * m[0, 1]
        square = m[2, 2] + a * a * m[2, 0] + b * b * m[0, 2]
        square += 2 * (a * b * m[1, 1] - a * m[2, 1] - b * m[1, 2])
        bias = m[1, 1] - copula.cdf(at)
        return jnp.sum(area * bias**2, (1, 2)), jnp.sum(area * (square - mean**2), (1, 2))

    return lax.map(at_tau, jnp.asarray(_TAUS, bandwidths.dtype))


@functools.cache
def _error_tables(smoother: Smoother) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bandwidths = np.geomspace(1e-3, min(0.9 * smoother.max_bandwidth, 4.0), _BANDWIDTHS)
    # The tables are constants of whichever program is being traced.
    with jax.core.eval_context():
        tables = _integrated_errors(smoother, jax.device_put(bandwidths.astype(np.float32)))
    bias, variance = (np.asarray(table, float) for table in tables)
    if not np.isfinite(bias + variance).any(axis=1).all():
        raise ValueError(f"the weights of {smoother.name} are not finite, so h cannot be chosen")
    return np.log(bandwidths), bias, variance


def _best_log_bandwidths(smoother: Smoother, n: float | Array) -> Any:
    """For each tabulated tau, the vertex of a parabola through the three lowest errors."""
    log_h, bias, variance = map(jnp.asarray, _error_tables(smoother))
    risk = jnp.nan_to_num(jnp.minimum(n, _LARGEST_N) * bias + variance, nan=1e30, posinf=1e30)
    best = risk.argmin(axis=1).clip(1, len(log_h) - 2)
    left, middle, right = (risk[np.arange(len(risk)), best + k] for k in (-1, 0, 1))
    shift = (left - right) / (2 * jnp.maximum(left - 2 * middle + right, 1e-18))
    return log_h[best] + shift.clip(-1, 1) * (log_h[1] - log_h[0])


def finite_sample_rule(
    smoother: Smoother, tau: Array, n: float | Array, prior: Any = PRIOR
) -> Array:
    # In a small sample, a tau that is too low by chance would raise h and add bias towards
    # independence just when the estimate already errs that way. So pull it to a moderate value.
    cautious = (n * jnp.abs(tau) + prior[1] * prior[0]) / (n + prior[1])
    table = jnp.asarray(_best_log_bandwidths(smoother, n), tau.dtype)
    log_h = jnp.interp(cautious, jnp.asarray(_TAUS, tau.dtype), table)
    return jnp.exp(log_h) * jnp.minimum(1.0, _LARGEST_N / n) ** (1 / 3)
