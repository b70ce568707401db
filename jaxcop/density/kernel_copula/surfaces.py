"""The log-quadratic estimate on a mesh, with a given matrix or share of neighbours."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.kernel_copula import resolution
from jaxcop.density.local import binning
from jaxcop.density.local.binning import Bins
from jaxcop.density.local.moments import closed_form, local_moments, self_influence
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import bilinear, plane
from jaxcop.samples.sample import Sample

# A guard for `read_off`.
_LEAST_LOG_RATIO = -50.0


class Surface(NamedTuple):
    """log f on the probit scale at given points, and the trace of the smoother."""

    log_density: Array
    effective_dof: Array


def read_off(binned: Bins, log_density: Array, z: Array) -> Array:
    """Interpolate log f less a normal density, which then carries the tails past the mesh."""
    nodes = jnp.linspace(-binning.REACH, binning.REACH, len(log_density), dtype=z.dtype)
    standard = binned.offset(z) * (nodes[1] - nodes[0])
    remainder = log_density - probit.log_normal(plane.mesh(nodes, nodes))
    # Far from the data log f has no lower bound, and would swamp its neighbours in a cell.
    bounded = jnp.maximum(remainder, _LEAST_LOG_RATIO)
    return bilinear.combine(bounded, *binned.corners(z)) + probit.log_normal(standard)


def fixed_surface(data: Sample, z: Array, bandwidth: Array) -> Surface:
    """`data` are on the probit scale, here and below."""
    size = 4 * resolution.for_given_bandwidth(len(data)).nodes // 3
    binned, widths = binning.bin_for_bandwidth(data.values, bandwidth, size, data.weights)
    # A resolution: the mesh cannot carry a narrower kernel.
    fit = binning.fit_bins(binned, jnp.maximum(widths, 0.75), data.effective_size, 2)
    return Surface(read_off(binned, fit.log_density, z), jnp.sum(binned.counts * fit.influence))


def neighbor_surface(data: Sample, z: Array, bandwidth: NearestNeighbors) -> Surface:
    """The exact estimate at the nodes of a mesh on the principal axes, interpolated."""
    size = resolution.for_given_bandwidth(len(data)).nodes
    spread = plane.covariance(data.values, data.weights)
    axes = plane.principal_axes(spread)
    deviations = jnp.sqrt(jnp.diag(plane.sandwich(axes, spread)))
    binned = binning.bin_sample(data.values, axes / deviations[:, None], size, data.weights)
    axis = jnp.arange(size, dtype=z.dtype) - (size - 1) / 2
    offsets = plane.transform(plane.inverse(binned.matrix), plane.mesh(axis, axis).reshape(-1, 2))
    nodes = offsets + binned.centre[None]
    moments, log_area = local_moments(data.values, nodes, bandwidth, GAUSSIAN, weights=data.weights)
    total = data.effective_size * jnp.exp(moments.log_mass + log_area)
    influence = self_influence(moments, total if binned.own is None else total / binned.own.ravel())
    log_density = read_off(binned, closed_form(moments, 2).reshape(size, size), z)
    return Surface(log_density, jnp.sum(binned.counts.ravel() * influence))
