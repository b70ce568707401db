"""The kernel estimate from an untied sample, as a table of values with uniform margins."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, NearestNeighbors
from jaxcop.density.kernel_copula import ensemble, mixtures, resolution, surfaces
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.knots import Knots, places
from jaxcop.density.kernel_copula.scaling import match_margins
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import bilinear
from jaxcop.samples.sample import Sample


def default_knots(n: int, bandwidth: Bandwidth | AdaptiveBandwidth | None = None) -> int:
    mixes = isinstance(bandwidth, AdaptiveBandwidth) and bandwidth.shares is not None
    if mixes or bandwidth is None:
        return resolution.for_chosen_bandwidth(n).knots
    return resolution.for_given_bandwidth(n).knots


def independent_fit(n: int, size: int | None, dtype: DTypeLike) -> KernelCopula:
    """Independence, in NumPy and in the shapes of the default fit to n rows."""
    meshes = resolution.for_chosen_bandwidth(n)
    knots = places(size or meshes.knots)[0].astype(dtype)
    widths, shares = (2, meshes.nodes, meshes.nodes), len(mixtures.COMPONENTS) + 2
    shapes: Any = (), (), 2, 2, 2, widths, shares, meshes.windows + 1
    zeros: Any = [np.zeros(shape, dtype) for shape in shapes]
    fields: Any = knots, np.ones((len(knots),) * 2, dtype), *zeros[:2]
    rest: Any = AdaptiveBandwidth(*zeros[2:]), np.asarray(n, dtype)
    return KernelCopula(*fields, *rest)


@jax.jit(static_argnames=["size"])
def fit_untied(
    sample: Sample,
    bandwidth: Bandwidth | AdaptiveBandwidth | None,
    size: int | None,
    tuning: Tuning,
) -> KernelCopula:
    """The estimate on `size` knots a side. Every row is taken as a point, and needs no rank."""
    size = default_knots(len(sample), bandwidth) if size is None else size
    knots = Knots.of_size(size, sample.dtype)
    if isinstance(bandwidth, AdaptiveBandwidth | None):
        masses, dof, bandwidth = ensemble.estimate(sample, knots, bandwidth, tuning)
    else:
        data = probit.on_probit_scale(sample)
        if isinstance(bandwidth, NearestNeighbors):
            log_density, dof = surfaces.neighbor_surface(data, knots.z, bandwidth)
        else:
            log_density, dof = surfaces.fixed_surface(data, knots.z, bandwidth)
        masses = knots.masses(log_density, sample.effective_size)

    values = match_margins(masses, knots.areas) / knots.cells
    logs = jnp.log(bilinear.interpolate(knots.points, values, *sample.values.T))
    log_likelihood = sample.count * sample.mean(logs)
    return KernelCopula(
        knots.points,
        values,
        log_likelihood,
        dof,
        bandwidth,
        jnp.asarray(sample.count, sample.dtype),
    )
