"""Density estimators on the unit square itself: mirror reflection, Beta kernels, Bernstein."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.points import At, Grid
from jaxcop.density.bandwidth.forms import as_bandwidth_matrix
from jaxcop.density.local.moments import moments_at
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.density.methods.base import DensityMethod, Rule
from jaxcop.density.probit import EDGE, inside
from jaxcop.distribution.engine import mean_product
from jaxcop.distribution.separable import Separable, of_one_weight
from jaxcop.numerics.derivatives import without_gradient
from jaxcop.numerics.incomplete_beta import beta_pdf
from jaxcop.numerics.plane import mesh
from jaxcop.samples.sample import Sample, by_row


def _mean_product(weight: Callable[[Array, Array], Array], sample: Sample, at: At) -> Array:
    # With the rows innermost, a short axis still fills the vector registers.
    return mean_product(lambda axis, rows: weight(axis[:, None], rows[None]).T, sample, at)


def _reflections(u: Array) -> list[Array]:
    return [u, -u, 2 - u]


def _reflected_normal(h: Array, u: Array, rows: Array) -> Array:
    total = sum(jnp.exp(-(((u - x) / h) ** 2) / 2) for x in _reflections(rows))
    return total / (math.sqrt(2 * math.pi) * h)


class Mirror(DensityMethod):
    """Gijbels and Mielniczuk (1990), for a number h or a matrix H."""

    takes_kernel = True

    def density(self, sample: Sample, at: At, bandwidth: Array, kernel: RadialKernel) -> Array:
        if bandwidth.ndim == 0 and kernel.is_gaussian:
            return _mean_product(partial(_reflected_normal, bandwidth), sample, at)

        matrix = bandwidth if bandwidth.ndim else bandwidth**2 * jnp.eye(2, dtype=sample.dtype)
        us, vs = map(_reflections, sample.values.T)
        images = jnp.concatenate([jnp.stack([u, v], axis=1) for u in us for v in vs])
        points = mesh(at.u, at.v) if isinstance(at, Grid) else at
        weights = None if sample.weights is None else jnp.tile(sample.weights, 9)
        moments = moments_at(images, points, matrix, kernel, weights)
        return 9 * jnp.exp(moments.log_mass) / kernel.mass(sample.dtype)

    def separable(self, h: Array, n: int) -> Separable:
        return of_one_weight(partial(_reflected_normal, h))

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        return side / math.sqrt(2 * math.pi)

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Array:
        if np.ndim(bandwidth):
            return as_bandwidth_matrix(bandwidth, dtype)
        return super().as_bandwidth(bandwidth, dtype, kernel)

    def reference(self, sample: Sample, kernel: RadialKernel) -> Array:
        """The normal reference rule for the nine reflections, its square times 9^(-2/3)."""
        images = jnp.concatenate(_reflections(sample.values), axis=1)
        variance = sample.mean((images - sample.mean(images).mean()) ** 2).mean()
        h = jnp.sqrt(variance) * (9 * sample.effective_size) ** (-1 / 6)
        return h * 9 ** (-1 / 3) / jnp.sqrt(kernel.variance(sample.dtype))

    def rules(self) -> Mapping[str, Rule]:
        return {"reference": self.reference}


def _beta_kernel(h: Array, u: Array, rows: Array) -> Array:
    def shape(u: Array) -> Array:
        x = jnp.minimum(u, 2 * h)
        edge = 2 * h**2 + 2.5 - jnp.sqrt(4 * h**4 + 6 * h**2 + 2.25 - x**2 - x / h)
        return jnp.where(u < 2 * h, edge, u / h)

    return beta_pdf(rows, shape(u), shape(1 - u))


class BetaKernels(DensityMethod):
    """Charpentier, Fermanian and Scaillet (2007), with the boundary shapes of Chen (1999)."""

    def density(self, sample: Sample, at: At, h: Array, kernel: RadialKernel) -> Array:
        rows = Sample(inside(sample.values, sample.weights), sample.weights)
        return _mean_product(partial(_beta_kernel, h), rows, at)

    def separable(self, h: Array, n: int) -> Separable:
        return of_one_weight(partial(_beta_kernel, h))

    def length(self, h: Array, n: int) -> Array:
        return jnp.sqrt(h)

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        """At the centre the kernel's variance is h / 4."""
        return 2 * side**2 / math.pi

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Array:
        check.values(self.label, bandwidth, lambda h: (h > 0) & (h < 1), "in (0, 1)")
        return super().as_bandwidth(bandwidth, dtype, kernel)

    def rules(self) -> Mapping[str, Rule]:
        # experiments/density_constants.py scans this factor, and the one for Bernstein's degree.
        return {"reference": lambda x, _: jnp.asarray(0.4 * x.effective_size ** (-1 / 3), x.dtype)}


def _order_statistic(count: Array | int, u: Array, rank: Array) -> Array:
    return beta_pdf(u, rank, count + 1 - rank)


def _bernstein_weight(degree: Array, u: Array, rows: Array) -> Array:
    # The slack keeps an observation on the edge of a cell in the cell below, despite rounding.
    cells = jnp.ceil(rows * degree * (1 - 4 * jnp.finfo(rows.dtype).eps))
    return _order_statistic(degree, u, jnp.clip(cells, 1, degree))


class Bernstein(DensityMethod):
    """Sancetta and Satchell (2004): the Bernstein polynomial of the empirical copula."""

    def density(self, sample: Sample, at: At, degree: Array, kernel: RadialKernel) -> Array:
        return _mean_product(partial(_bernstein_weight, degree), sample, at)

    def separable(self, h: Array, n: int) -> Separable:
        return of_one_weight(partial(_bernstein_weight, h))

    def length(self, h: Array, n: int) -> Array:
        return h**-0.5

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        """At the centre the kernel's variance is 1 / (4 degree)."""
        return np.ceil(math.pi / (2 * side**2))

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Array:
        check.values(self.label, bandwidth, lambda k: k == k.clip(1).round(), "a whole degree >= 1")
        return super().as_bandwidth(bandwidth, dtype, kernel)

    def resolve(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> Array:
        degree = super().resolve(sample, bandwidth, kernel)
        if bandwidth is None or isinstance(bandwidth, str):
            return degree
        return without_gradient(degree, f"the {self.label} is a whole number, so has no gradient")

    def rules(self) -> Mapping[str, Rule]:
        return {
            "reference": lambda x, _: jnp.round(2 * x.effective_size ** (1 / 3)).astype(x.dtype)
        }


class EmpiricalBetaDensity(DensityMethod):
    """Segers, Sibuya and Tsukahara (2017). Weighted ranks run from 1 to the effective size."""

    def density(self, sample: Sample, at: At, bandwidth: None, kernel: RadialKernel) -> Array:
        sample, size = sample.ranked(), sample.effective_size
        if sample.weights is None:
            ranks = jnp.add(*sample.rank_ranges()).astype(sample.dtype) / 2
        else:
            below, up_to = (by_row(end, sample.ranks) for end in sample.tie_groups()[:2])
            ranks = 1 + (size - 1) * below / jnp.maximum(below + (1 - up_to), EDGE)
        return _mean_product(partial(_order_statistic, size), Sample(ranks, sample.weights), at)

    def separable(self, h: Array, n: int) -> Separable:
        """For untied ranks it is Bernstein's of degree n."""
        return of_one_weight(partial(_bernstein_weight, jnp.full_like(h, n)))

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        return side

    def resolve(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> None:
        if bandwidth is not None:
            self.check_rule(None)

    def rules(self) -> Mapping[str, Rule]:
        return {}
