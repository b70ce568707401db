"""Limits round a local likelihood estimate, which treat it as a Poisson count."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxcop.density import probit
from jaxcop.density.asymptotics import roughness
from jaxcop.density.bandwidth.forms import Bandwidth
from jaxcop.density.local.moments import Moments, closed_form, local_moments, log_variance_factor
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.density.methods.local import LocalLikelihood
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.samples.sample import Sample

# In standard deviations of the kernel. Smoothing hides where a row lies in a narrower group.
_WIDEST_GROUP = 2.0


class Count(NamedTuple):
    """An estimate at m points, whose variance is the density times `unit`."""

    estimate: Array
    unit: Array
    log_area: Array  # of the kernel
    rows: Array  # the effective number under the kernel
    moments: Moments

    def limits(self, critical: Array, is_hidden: Array) -> tuple[Array, Array]:
        """So many standard errors either way, and everything where the density `is_hidden`."""
        # On the scale of √c the variance does not depend on c. As in the exact interval for a
        # Poisson mean, the upper limit starts from one more count.
        margin = critical * jnp.sqrt(self.unit) / 2
        lower = jnp.maximum(safe_sqrt(self.estimate) - margin, 0) ** 2
        upper = (jnp.sqrt(self.estimate + self.unit) + margin) ** 2
        return jnp.where(is_hidden, 0, lower), jnp.where(is_hidden, jnp.inf, upper)


def _local_size(data: Sample, points: Array, bandwidth: Bandwidth, log_mass: Array) -> Array:
    """The effective sample size, or less where the rows have larger weights than usual."""
    size = jnp.asarray(data.effective_size, data.dtype)
    if data.weights is None:
        return size
    squares = data.weights**2 / jnp.mean(data.weights**2)
    heavy, _ = local_moments(data.values, points, bandwidth, GAUSSIAN, weights=squares)
    return size * jnp.exp(jnp.minimum(log_mass - heavy.log_mass, 0))


def local_count(
    data: Sample, points: Array, bandwidth: Bandwidth, method: LocalLikelihood
) -> Count:
    """`data` and the (m, 2) `points` are on the probit scale."""
    moments, log_area = local_moments(
        data.values, points, bandwidth, GAUSSIAN, weights=data.weights
    )
    log_density = closed_form(moments, method.degree)
    factor = jax.vmap(lambda each: log_variance_factor(each, method.degree))(moments)
    # The local variance vanishes with the estimate, so the limit for small bandwidths is a floor.
    log_unit = jnp.maximum(log_density + factor - moments.log_mass, math.log(roughness(method)))
    size = _local_size(data, points, bandwidth, moments.log_mass)
    divisor = method.divisor(data, points, bandwidth, GAUSSIAN)
    return Count(
        probit.to_copula_density(log_density, points) / divisor,
        probit.to_copula_density(log_unit - log_area, points) / size / jnp.minimum(divisor, 1),
        log_area,
        size * jnp.exp(moments.log_mass + log_area),
        moments,
    )


def in_wide_group(sample: Sample, points: Array, log_area: Array) -> Array:
    """Whether a tie group that is too wide for the kernel to span holds each point.

    The three rows are for a standard deviation of the kernel below it, for itself, and for above.
    """

    def if_tied(tied: Sample) -> Array:
        groups, deviation = tied.tie_groups(), jnp.exp(log_area / 2)
        u = ndtr(points[None] + jnp.stack([-deviation, 0 * deviation, deviation])[..., None])
        ends = (groups.column(axis).around(u[..., axis]) for axis in range(2))
        widths = jnp.stack([jnp.where(a < b, ndtri(b) - ndtri(a), 0) for a, b in ends])
        return widths.max(axis=0) > _WIDEST_GROUP * deviation[None]

    return sample.by_ties(if_tied, lambda _: jnp.zeros((3, len(points)), bool))
