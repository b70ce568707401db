"""Density estimators on the unit square itself: mirror reflection, Beta kernels, Bernstein."""

import math
from collections.abc import Callable, Mapping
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
from jaxcop.numerics.derivatives import without_gradient
from jaxcop.numerics.incomplete_beta import beta_pdf
from jaxcop.numerics.plane import mesh
from jaxcop.samples.sample import Sample, by_row


def _mean_product(weight: Callable[[Array, Array], Array], sample: Sample, at: At) -> Array:
    # With the rows innermost, a short axis still fills the vector registers.
    return mean_product(lambda axis, rows: weight(axis[:, None], rows[None]).T, sample, at)


def _reflections(u: Array) -> list[Array]:
    return [u, -u, 2 - u]


class Mirror(DensityMethod):
    """Gijbels and Mielniczuk (1990), for a number h or a matrix H."""

    takes_kernel = True

    def density(self, sample: Sample, at: At, bandwidth: Array, kernel: RadialKernel) -> Array:
        if bandwidth.ndim == 0 and kernel.is_gaussian:

            def weight(u: Array, data: Array) -> Array:
                total = sum(jnp.exp(-(((u - x) / bandwidth) ** 2) / 2) for x in _reflections(data))
                return total / (math.sqrt(2 * math.pi) * bandwidth)

            return _mean_product(weight, sample, at)

        matrix = bandwidth if bandwidth.ndim else bandwidth**2 * jnp.eye(2, dtype=sample.dtype)
        us, vs = map(_reflections, sample.values.T)
        images = jnp.concatenate([jnp.stack([u, v], axis=1) for u in us for v in vs])
        points = mesh(at.u, at.v) if isinstance(at, Grid) else at
        weights = None if sample.weights is None else jnp.tile(sample.weights, 9)
        moments = moments_at(images, points, matrix, kernel, weights)
        return 9 * jnp.exp(moments.log_mass) / kernel.mass(sample.dtype)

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


class BetaKernels(DensityMethod):
    """Charpentier, Fermanian and Scaillet (2007), with the boundary shapes of Chen (1999)."""

    def density(self, sample: Sample, at: At, h: Array, kernel: RadialKernel) -> Array:
        def shape(u: Array) -> Array:
            x = jnp.minimum(u, 2 * h)
            edge = 2 * h**2 + 2.5 - jnp.sqrt(4 * h**4 + 6 * h**2 + 2.25 - x**2 - x / h)
            return jnp.where(u < 2 * h, edge, u / h)

        rows = Sample(inside(sample.values, sample.weights), sample.weights)
        return _mean_product(lambda u, data: beta_pdf(data, shape(u), shape(1 - u)), rows, at)

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Array:
        check.values(self.label, bandwidth, lambda h: (h > 0) & (h < 1), "in (0, 1)")
        return super().as_bandwidth(bandwidth, dtype, kernel)

    def rules(self) -> Mapping[str, Rule]:
        # experiments/density_constants.py scans this factor, and the one for Bernstein's degree.
        return {"reference": lambda x, _: jnp.asarray(0.4 * x.effective_size ** (-1 / 3), x.dtype)}


def _order_statistic_mixture(cells: Sample, count: Array | int, at: At) -> Array:
    return _mean_product(lambda u, cell: beta_pdf(u, cell, count + 1 - cell), cells, at)


class Bernstein(DensityMethod):
    """Sancetta and Satchell (2004): the Bernstein polynomial of the empirical copula."""

    def density(self, sample: Sample, at: At, degree: Array, kernel: RadialKernel) -> Array:
        # The slack keeps an observation on the edge of a cell in the cell below, despite rounding.
        cells = jnp.ceil(sample.values * degree * (1 - 4 * jnp.finfo(sample.dtype).eps))
        return _order_statistic_mixture(
            Sample(jnp.clip(cells, 1, degree), sample.weights), degree, at
        )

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
        return _order_statistic_mixture(Sample(ranks, sample.weights), size, at)

    def resolve(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> None:
        if bandwidth is not None:
            raise ValueError(f"method {self.name!r} takes no bandwidth")

    def rules(self) -> Mapping[str, Rule]:
        return {}
