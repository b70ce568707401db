"""Density estimators on the unit square itself: mirror reflection, Beta kernels, Bernstein."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxcop.core.points import At, Grid
from jaxcop.density.local.moments import moments_at
from jaxcop.density.local.radial_kernels import GAUSSIAN, RadialKernel
from jaxcop.numerics.batches import map_blocks
from jaxcop.numerics.plane import mesh
from jaxcop.numerics.products import matmul
from jaxcop.samples.ranks import average_ranks

Weight = Callable[[Array, Array], Array]
_ROWS_PER_PRODUCT = 4096


def _mean_product(weight: Weight, data: Array, at: At) -> Array:
    """(1/n) Σ weight(u, dataᵢ₀) · weight(v, dataᵢ₁)."""
    n = len(data)
    if not isinstance(at, Grid):

        def block(points: Array) -> Array:
            first, second = (weight(points[:, j, None], data[None, :, j]) for j in (0, 1))
            return jnp.mean(first * second, axis=1)

        return map_blocks(block, at.reshape(-1, 2), n).reshape(at.shape[:-1])

    size = math.ceil(n / math.ceil(n / _ROWS_PER_PRODUCT))
    padded = jnp.pad(data, ((0, -n % size), (0, 0)), mode="edge").reshape(-1, size, 2)
    real = jnp.arange(n + -n % size).reshape(-1, 1, size) < n

    def add(total: Array, part: tuple[Array, Array]) -> tuple[Array, None]:
        rows, counted = part
        first = jnp.where(counted, weight(at.u[:, None], rows[None, :, 0]), 0)
        return total + matmul(first, weight(at.v[:, None], rows[None, :, 1]).T), None

    return lax.scan(add, jnp.zeros(at.shape, data.dtype), (padded, real))[0] / n


def _reflections(u: Array) -> list[Array]:
    return [u, -u, 2 - u]


def mirror_reference(uv: Array) -> Array:
    """The normal reference bandwidth of the nine reflections, with its square times 9^(-2/3)."""
    deviation = jnp.stack(_reflections(uv)).std()
    return deviation * (9 * len(uv)) ** (-1 / 6) * 9 ** (-1 / 3)


def mirror_pdf(uv: Array, at: At, bandwidth: Array, kernel: RadialKernel) -> Array:
    """Gijbels and Mielniczuk (1990), for a number h or a matrix H."""
    if bandwidth.ndim == 0 and kernel == GAUSSIAN:

        def weight(u: Array, data: Array) -> Array:
            total = sum(jnp.exp(-(((u - x) / bandwidth) ** 2) / 2) for x in _reflections(data))
            return total / (math.sqrt(2 * math.pi) * bandwidth)

        return _mean_product(weight, uv, at)
    matrix = bandwidth if bandwidth.ndim else bandwidth**2 * jnp.eye(2, dtype=uv.dtype)
    images = [jnp.stack([u, v], 1) for u in _reflections(uv[:, 0]) for v in _reflections(uv[:, 1])]
    points = mesh(at.u, at.v) if isinstance(at, Grid) else at
    moments = moments_at(jnp.concatenate(images), points, matrix, kernel)
    return 9 * jnp.exp(moments.log_mass) / kernel.mass(uv.dtype)


def _stirling_error(x: Array) -> Array:
    direct = gammaln(x) - (x - 0.5) * jnp.log(x) + x - math.log(2 * math.pi) / 2
    y = 1 / x**2
    series = (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x
    return jnp.where(x < 10, direct, series)


def _beta_density(x: Array, a: Array, b: Array) -> Array:
    """For a, b >= 1. Expanded about the mean, since log-gammas of size n cancel in float32."""
    p, q = a / (a + b), b / (a + b)
    at_mean = jnp.log((a + b) / (2 * math.pi * p * q)) / 2
    at_mean += _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)

    def log_ratio(power: Array, value: Array, mean: Array, change: Array) -> Array:
        near = jnp.abs(change) < mean / 2
        small = jnp.log1p(jnp.where(near, change / mean, 0))
        ratio = jnp.where(near, small, jnp.log(jnp.where(value > 0, value, 1) / mean))
        return jnp.where((value > 0) | (power < 1e-5), power * ratio, -jnp.inf)

    return jnp.exp(at_mean + log_ratio(a - 1, x, p, x - p) + log_ratio(b - 1, 1 - x, q, p - x))


def beta_kernel_pdf(uv: Array, at: At, h: Array) -> Array:
    """Charpentier, Fermanian and Scaillet (2007), with the boundary shapes of Chen (1999)."""

    def shape(u: Array) -> Array:
        x = jnp.minimum(u, 2 * h)
        edge = 2 * h**2 + 2.5 - jnp.sqrt(4 * h**4 + 6 * h**2 + 2.25 - x**2 - x / h)
        return jnp.where(u < 2 * h, edge, u / h)

    return _mean_product(lambda u, data: _beta_density(data, shape(u), shape(1 - u)), uv, at)


def _order_statistic_mixture(cells: Array, count: Array | int, at: At) -> Array:
    return _mean_product(lambda u, cell: _beta_density(u, cell, count + 1 - cell), cells, at)


def bernstein_pdf(uv: Array, at: At, degree: Array) -> Array:
    """Sancetta and Satchell (2004): the Bernstein polynomial of the empirical copula."""
    # The slack keeps an observation on the edge of a cell in the cell below, despite rounding.
    cells = jnp.ceil(uv * degree * (1 - 4 * jnp.finfo(uv.dtype).eps))
    return _order_statistic_mixture(jnp.clip(cells, 1, degree), degree, at)


def empirical_beta_pdf(uv: Array, at: At) -> Array:
    """Segers, Sibuya and Tsukahara (2017), on average ranks."""
    return _order_statistic_mixture(average_ranks(uv.T).T.astype(uv.dtype), len(uv), at)
