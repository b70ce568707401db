"""The kernel estimate from an untied sample, as a table of values with uniform margins."""

import functools
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np

from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, NearestNeighbors
from jaxcop.density.kernel_copula import adaptive
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.scaling import match_margins
from jaxcop.numerics import bilinear, plane
from jaxcop.samples.sample import Sample

# The density is kept above this over n, so that no new observation is impossible.
_FLOOR = 0.05


@functools.cache
def _knots(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Knots that are symmetric about 1/2 even in float32, and their probit values.

    The outermost pair is moved out to 0 and 1.
    """
    normal = NormalDist()
    reach = np.interp(size, [8, 72, 144], [2.5, 3.8, 4.4])
    exact = np.array([normal.cdf(z) for z in np.linspace(-reach, reach, size)])
    knots = np.round(exact / probit.EDGE) * probit.EDGE
    scores = np.array([normal.inv_cdf(u) for u in knots])
    return np.r_[0, knots[1:-1], 1], scores


def default_knots(n: int) -> int:
    return 3 * adaptive.bin_count(n) // 2


@jax.jit(static_argnums=2)
def fit_untied(
    sample: Sample, bandwidth: Bandwidth | AdaptiveBandwidth | None, size: int | None
) -> KernelCopula:
    """The estimate on `size` knots a side. With no bandwidth, the sample must be ranked."""
    uv = sample.values
    size = default_knots(len(uv)) if size is None else size
    knots, scores = (jnp.asarray(x, uv.dtype) for x in _knots(size))
    z = plane.mesh(scores, scores)
    if isinstance(bandwidth, NearestNeighbors):
        surface = adaptive.neighbor_surface(probit.probit_sample(uv), z, bandwidth)
    elif isinstance(bandwidth, AdaptiveBandwidth | None):
        surface, bandwidth = adaptive.adaptive_surface(sample, z, bandwidth)
    else:
        surface = adaptive.fixed_surface(probit.probit_sample(uv), z, bandwidth)

    areas = bilinear.hat_areas(knots)
    cells = areas[:, None] * areas[None]
    density = probit.to_copula_density(surface.log_density, z) + _FLOOR / len(uv)
    # No knot of a copula holds more than the mass of its row or its column.
    masses = jnp.minimum(density * cells, jnp.minimum(areas[:, None], areas[None]))
    values = match_margins(masses, areas) / cells
    log_likelihood = jnp.log(bilinear.interpolate(knots, values, uv[:, 0], uv[:, 1])).sum()
    return KernelCopula(knots, values, log_likelihood, surface.effective_dof, bandwidth, len(uv))
