"""The log-quadratic estimate on a mesh, with a fixed bandwidth or one that varies with place."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe
from jaxcop.density import probit
from jaxcop.density.bandwidth.cross_validation import floored
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.kernel_copula.straighten import Straightening, fit_straightening
from jaxcop.density.local import binning
from jaxcop.density.local.binning import Bins
from jaxcop.density.local.moments import closed_form, local_moments, self_influence
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.numerics import bilinear, plane
from jaxcop.numerics.products import einsum
from jaxcop.samples.sample import Sample

# How much the whole sample's leave-one-out likelihood counts, and how much that of the
# observations within about `_NEIGHBORHOOD` standard deviations.
_GLOBAL_WEIGHT = 0.7
_LOCAL_WEIGHT = 1.5
_NEIGHBORHOOD = 1.0
# The prior leans to narrower kernels, since squared error on the uniform scale is mostly bias in
# the corners, which the likelihood hardly sees. It also leans to round ones.
_NARROW_PRIOR = 1.25
_ROUND_PRIOR = 0.5
_PRIOR_RANGE = (0.55, 3.0)
# The narrowest kernel that a mesh can carry, in cells.
_NARROWEST = 1.15
_LEAST_LOG_RATIO = -50.0


@pytree_dataclass
class AdaptiveBandwidth:
    """The bandwidth that `fit_kernel` chooses. Pass it back to smooth another sample alike.

    With x = `axis`·z along a diagonal of the probit scale and r across it, the sample is first
    straightened by r ↦ (r - bend(x)) / exp(taper(x)). Each of `bend` and `taper` holds a linear and
    a quadratic coefficient. `widths` has shape (2, L, L): the kernel's standard deviations along
    and across the diagonal, on a mesh from -5 to 5, all in standard deviations of the
    straightened sample.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.fit_kernel(uv).bandwidth.widths.shape
        (2, 48, 48)
    """

    axis: Array
    bend: Array
    taper: Array
    widths: Array

    def __repr__(self) -> str:
        if not isinstance(self.widths, np.ndarray | jax.Array) or self.widths.ndim != 3:
            return f"AdaptiveBandwidth(widths=<array {np.shape(self.widths)}>)"
        middle = self.widths.shape[-1] // 2
        along, across = map(describe, self.widths[:, middle, middle])
        return f"AdaptiveBandwidth(at the centre {along} along the diagonal, {across} across)"


class Surface(NamedTuple):
    """log f on the probit scale at given points, and the trace of the smoother."""

    log_density: Array
    effective_dof: Array


def bin_count(n: int) -> int:
    return 48 if n <= 4000 else 96


def _read_off(binned: Bins, log_density: Array, z: Array) -> Array:
    """Interpolate log f less a normal density, which then carries the tails past the mesh."""
    nodes = jnp.linspace(-binning.REACH, binning.REACH, len(log_density), dtype=z.dtype)
    standard = binned.offset(z) * (nodes[1] - nodes[0])
    remainder = log_density - probit.log_normal(plane.mesh(nodes, nodes))
    # Far from the data log f has no lower bound, and would swamp its neighbours in a cell.
    bounded = jnp.maximum(remainder, _LEAST_LOG_RATIO)
    return bilinear.combine(bounded, *binned.corners(z)) + probit.log_normal(standard)


def fixed_surface(sample: Array, z: Array, bandwidth: Array) -> Surface:
    size = 4 * bin_count(len(sample)) // 3
    binned, widths = binning.bin_for_bandwidth(sample, bandwidth, size)
    fit = binning.fit_bins(binned, jnp.maximum(widths, 0.75), len(sample), 2)
    return Surface(_read_off(binned, fit.log_density, z), jnp.sum(binned.counts * fit.influence))


def neighbor_surface(sample: Array, z: Array, bandwidth: NearestNeighbors) -> Surface:
    """The exact estimate at the nodes of a mesh on the principal axes, interpolated."""
    size, spread = bin_count(len(sample)), plane.covariance(sample)
    axes = plane.principal_axes(spread)
    deviations = jnp.sqrt(jnp.diag(plane.sandwich(axes, spread)))
    binned = binning.bin_sample(sample, axes / deviations[:, None], size)
    axis = jnp.arange(size, dtype=z.dtype) - (size - 1) / 2
    offsets = plane.transform(plane.inverse(binned.matrix), plane.mesh(axis, axis).reshape(-1, 2))
    moments, log_area = local_moments(sample, offsets + binned.center[None], bandwidth, GAUSSIAN)
    influence = self_influence(moments, len(sample) * jnp.exp(moments.log_mass + log_area))
    log_density = _read_off(binned, closed_form(moments, 2).reshape(size, size), z)
    return Surface(log_density, jnp.sum(binned.counts.ravel() * influence))


def _ladder(size: int) -> np.ndarray:
    """Widths about 1.5 times apart up to 2, then one so wide that the fit is nearly normal."""
    narrowest = _NARROWEST * 2 * binning.REACH / (size - 1)
    rungs = round(math.log(2 / narrowest, 1.5)) + 1
    return np.append(np.geomspace(narrowest, 2, rungs), 5)


def _shrinkage(width: Array) -> Array:
    """The share of the variance that a kernel's window keeps. The fit is near linear in it."""
    return width**2 / (1 + width**2)


def _fit_ladder(binned: Bins, sample: Array) -> tuple[Array, Array, Array]:
    """For every pair of rungs and every node: log f, the influence and the leave-one-out score."""
    n, size = len(sample), len(binned.counts)
    rungs = jnp.asarray(_ladder(size) * (size - 1) / (2 * binning.REACH), sample.dtype)

    def fit(along: Array, across: Array) -> tuple[Array, Array, Array]:
        result = binning.fit_bins(binned, jnp.stack([along, across]), n, 2)
        masses = jnp.exp(result.log_density + binned.log_cell_area)
        total = masses.sum()
        # Taking off the expected counts makes the score of any region a likelihood of its own.
        without = floored(result.log_without - jnp.log(total), sample)
        score = binned.counts * without - masses * (n / total)
        return result.log_density - jnp.log(total), result.influence, score

    return lax.map(lambda along: jax.vmap(fit, (None, 0))(along, rungs), rungs)


def _choose_widths(scores: Array, narrowest: Array) -> Array:
    """At each node, the posterior mean place on the ladder. A mean is steadier than a maximum."""
    size = scores.shape[-1]
    ladder = jnp.asarray(_ladder(size), scores.dtype)
    scores = scores - scores[-1:, -1:]
    reach = jnp.asarray(_NEIGHBORHOOD * (size - 1) / (2 * binning.REACH), scores.dtype)
    window = jnp.exp(-(binning.node_offsets(size, reach) ** 2) / 2)
    nearby = einsum("ab,ijbd->ijad", window, einsum("ijbc,cd->ijbd", scores, window))

    logs = jnp.log(jnp.clip(ladder, *_PRIOR_RANGE))
    along, across = logs[:, None], logs[None]
    prior = -_NARROW_PRIOR * (along + across) / 2 - _ROUND_PRIOR * (along - across) ** 2
    allowed = ladder[None] >= jnp.minimum(narrowest, ladder[-1])[:, None]
    prior = jnp.where(allowed[0][:, None] & allowed[1][None], prior, -jnp.inf)
    overall = prior + _GLOBAL_WEIGHT * scores.sum(axis=(2, 3))
    posterior = jax.nn.softmax(overall[..., None, None] + _LOCAL_WEIGHT * nearby, axis=(0, 1))
    means = [einsum(f"ijab,{rung}->ab", posterior, _shrinkage(ladder)) for rung in "ij"]
    return jnp.sqrt(1 / (1 - jnp.stack(means)) - 1)


def _blend(tables: Array, widths: Array) -> Array:
    """Interpolate (rungs, rungs, L, L) tables at each node's own pair of widths."""
    size = widths.shape[-1]
    rungs = _shrinkage(jnp.asarray(_ladder(size), widths.dtype))
    pairs, shares = bilinear.corners(rungs, *jnp.clip(_shrinkage(widths), rungs[0], rungs[-1]))
    nodes = jnp.arange(size**2, dtype=pairs.dtype).reshape(1, size, size)
    return bilinear.combine(tables, pairs * size**2 + nodes, shares)


def adaptive_surface(
    sample: Sample, z: Array, bandwidth: AdaptiveBandwidth | None
) -> tuple[Surface, AdaptiveBandwidth]:
    """The estimate with `bandwidth`, or with one that is chosen here from a ranked sample."""
    data = probit.probit_sample(sample.values)
    if bandwidth is None:
        floor = probit.tie_floor(sample)
        straightening, size = fit_straightening(data, floor), bin_count(len(data))
    else:
        straightening = Straightening(bandwidth.axis, bandwidth.bend, bandwidth.taper)
        size = bandwidth.widths.shape[-1]
    straight, _ = straightening.apply(data)
    variances = jnp.diag(plane.sandwich(straightening.frame, plane.covariance(straight)))
    standardize = straightening.frame / jnp.sqrt(variances)[:, None]
    binned = binning.bin_sample(straight, standardize, size)

    log_densities, influences, scores = _fit_ladder(binned, data)
    if bandwidth is None:
        narrowest = jnp.sqrt(jnp.diag(plane.sandwich(standardize, floor)))
        bandwidth = AdaptiveBandwidth(*straightening, _choose_widths(scores, narrowest))
    points, log_jacobian = straightening.apply(z)
    log_density = _read_off(binned, _blend(log_densities, bandwidth.widths), points) + log_jacobian
    coefficients = jnp.count_nonzero(jnp.stack([bandwidth.bend, bandwidth.taper]))
    trace = jnp.sum(binned.counts * _blend(influences, bandwidth.widths))
    return Surface(log_density, trace + coefficients.astype(trace.dtype)), bandwidth
