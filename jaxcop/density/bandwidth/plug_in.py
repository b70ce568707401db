"""The two-stage plug-in bandwidth matrix of Duong and Hazelton (2003)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.density.local.binning import REACH, bin_sample, node_offsets
from jaxcop.numerics import plane
from jaxcop.numerics.minima import Criterion, smooth_minimum
from jaxcop.numerics.products import einsum
from jaxcop.samples.sample import Sample

# A resolution.
_BINS = 96


def _normal_derivatives(order: int, variance: float) -> np.ndarray:
    """Derivatives (order - j, j) of the N(0, variance·I) density at 0, for even j."""
    moments = [math.prod(range(1, j, 2)) for j in range(0, order + 1, 2)]
    scale = (-1) ** (order // 2) / (2 * math.pi * variance ** (order / 2 + 1))
    return scale * np.multiply(moments, moments[::-1])


def _pilot(order: int, higher: Array, n: float | Array) -> Array:
    """The bandwidth with the least summed squared error for the functionals of this order.

    `higher` holds the even functionals of two orders more.
    """
    kernel = jnp.asarray(_normal_derivatives(order, 1.0), higher.dtype)
    bias = higher[:-1] + higher[1:]
    a, b = (2 * order + 4) * jnp.sum(kernel**2), order * jnp.sum(kernel * bias)
    root = (jnp.sqrt(b**2 + 4 * a * jnp.sum(bias**2)) - b) / (2 * a)
    return (root * n) ** (-1 / (order + 4))


def _functionals(shares: Array, order: int, pilot: Array) -> Array:
    """ψ(order - j, j) = n⁻² ΣΣ of that derivative of the pilot kernel, for every j."""
    cell = 2 * REACH / (_BINS - 1)
    # Binning both members of a pair has already smoothed by a third of a squared cell.
    width = jnp.sqrt(jnp.maximum(pilot**2 - cell**2 / 3, cell**2))
    x = node_offsets(_BINS, width / cell)
    hermite = [jnp.ones_like(x), x]
    for j in range(1, order):
        hermite.append(x * hermite[j] - j * hermite[j - 1])
    kernels = jnp.stack(hermite) * jnp.exp(-(x**2) / 2)[None]
    left = einsum("jab,bc->jac", kernels[::-1], shares)
    right = einsum("ad,jdc->jac", shares, kernels)
    return jnp.sum(left * right, axis=(1, 2)) / (2 * math.pi * width ** (order + 2))


def _squared_bias(psi: Array) -> Criterion:
    def of_shape(shape: Array) -> Array:
        (a, b), (_, c) = plane.with_unit_determinant(*shape)
        return jnp.sum(psi * jnp.stack([a * a, 4 * a * b, 2 * a * c + 4 * b * b, 4 * b * c, c * c]))

    return of_shape


def plug_in(sample: Sample, like_ks: bool) -> Array:
    """The minimiser of the estimated asymptotic mean integrated squared error, on sphered data.

    The second pilot calls for the functionals (6, 0), (4, 2), (2, 4) and (0, 6). R's ks::Hpi gives
    the matrix that follows from (6, 0), (5, 1), (5, 1) and (4, 2) instead, and so does `like_ks`.
    """
    z, weights, n = sample.values, sample.weights, sample.effective_size
    root = plane.square_root(plane.covariance(z, weights))
    shares = bin_sample(z, plane.inverse(root), _BINS, weights).counts / n
    eighth = jnp.asarray(_normal_derivatives(8, 2.0), sample.dtype)
    sixth = _functionals(shares, 6, _pilot(6, eighth, n))
    chosen = np.array([0, 1, 1, 2] if like_ks else [0, 2, 4, 6])
    psi = _functionals(shares, 4, _pilot(4, sixth[chosen], n))
    # The bias has no kinks, so its differences are as fine as rounding allows.
    bounds, spacing = jnp.full(2, 5, sample.dtype), float(jnp.finfo(sample.dtype).eps) ** 0.25
    shape = smooth_minimum(_squared_bias, psi, 0 * bounds[None], (-bounds, bounds), 0.1, spacing)
    # With H = size times that shape, the error is 1 / (4πn·size) + size² · bias / 4.
    size = (2 * math.pi * n * _squared_bias(psi)(shape)) ** (-1 / 3)
    return plane.sandwich(root, plane.with_unit_determinant(*shape)) * size
