"""The kernel estimate of a copula, as a copula."""

import functools
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcop.core import check
from jaxcop.core.types import Numbers
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import BandwidthLike, NearestNeighbors
from jaxcop.density.kernel_copula import adaptive
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.scaling import match_margins
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.density.methods.local import LOG_QUADRATIC
from jaxcop.numerics import bilinear, plane
from jaxcop.samples.sample import Sample, as_sample

_MAX_KNOTS = 400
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


@jax.jit(static_argnums=2)
def _fit(sample: Sample, bandwidth: Any, size: int) -> KernelCopula:
    uv = sample.values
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


def fit_kernel(
    uv: Numbers, bandwidth: BandwidthLike | AdaptiveBandwidth = None, *, knots: int | None = None
) -> KernelCopula:
    """Estimate the copula without a family, and return it as a copula.

    The density is the local log-quadratic estimate of Geenens, Charpentier and Paindaveine (2017)
    with a Gaussian kernel, times a(u)·b(v) so that both margins are uniform. By default the probit
    sample is first straightened along its diagonal, and the kernel's two widths are chosen at each
    place by leave-one-out likelihood. The sample is binned, so the time is close to linear in n.

    Args:
        uv: (n, 2) pseudo-observations.
        bandwidth: None to choose it from the data. Otherwise anything that `pdf` takes for
            "log_quadratic", or the `bandwidth` of an earlier fit.
        knots: how many knots a side the density is kept on: by default 72, or 144 above 4000
            observations. Their spacing on the probit scale, 0.11 or 0.06, is the finest detail.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> fit = jc.fit_kernel(uv)
        >>> bool(abs(fit.tau() - jc.kendall_tau(uv)) < 0.05)
        True
    """
    sample = as_sample(uv)
    default = 3 * adaptive.bin_count(len(sample)) // 2
    size = default if knots is None else check.count("knots", knots, 8)
    if size > _MAX_KNOTS:
        raise ValueError(f"knots must be at most {_MAX_KNOTS}; got {size}")
    if isinstance(bandwidth, AdaptiveBandwidth):
        if bandwidth.widths.ndim != 3:
            raise ValueError("bandwidth belongs to a batch of fits; pass it through jax.vmap")
        bandwidth = jax.tree.map(lambda leaf: leaf.astype(sample.dtype), bandwidth)
    elif bandwidth is not None:
        bandwidth = LOG_QUADRATIC.resolve(sample, bandwidth, GAUSSIAN)
    return _fit(sample.ranked() if bandwidth is None else sample, bandwidth, size)
