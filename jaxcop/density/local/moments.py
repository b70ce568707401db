"""The local likelihood of Loader (1996) on the probit scale, from the local moments."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy.polynomial.hermite_e import hermegauss

from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, NearestNeighbors
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.numerics import plane
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.maxima import max_over
from jaxcop.samples.sample import Sample

# Comparisons added up in one fused loop before a reduction, which is the slow part on a CPU.
_FUSED_COUNTS = 16
# Stands in for the distance 0 to a neighbour that is tied with the point.
_MIN_SQUARED_DISTANCE = 1e-6


class Moments(NamedTuple):
    """Kernel-weighted moments of the offsets (Zᵢ - z), measured in bandwidths.

    `log_mass` is the log of the mean weight per unit area of bandwidth, `x` and `y` are the
    means, and the rest are the covariances. The local likelihood depends on nothing else.
    """

    log_mass: Array
    x: Array
    y: Array
    xx: Array
    xy: Array
    yy: Array


def _factorise(moments: Moments) -> tuple[Array, Array, Array]:
    """var x, var(y | x), and the Mahalanobis norm of the mean, for a covariance of any rank."""
    eps = jnp.finfo(moments.x.dtype).eps
    ridge = 4 * eps * jnp.abs(moments.xx + moments.yy) + 100 * eps**2
    first = jnp.maximum(moments.xx, ridge)
    slope = moments.xy / first
    second = jnp.maximum(moments.yy - slope * moments.xy, ridge)
    return first, second, moments.x**2 / first + (moments.y - slope * moments.x) ** 2 / second


def has_maximum(moments: Moments, degree: int) -> Array:
    """Whether the window holds data, and for degree 2 data that do not lie on one line."""
    if degree < 2:
        return jnp.isfinite(moments.log_mass)
    eps = jnp.finfo(moments.x.dtype).eps
    spread = moments.xx + moments.yy
    full_rank = moments.xx * moments.yy - moments.xy**2 > 8 * eps * spread**2
    return jnp.isfinite(moments.log_mass) & full_rank & (spread > 1e4 * eps**2)


def closed_form(moments: Moments, degree: int) -> Array:
    """The log density at the maximum, for the Gaussian kernel."""
    log_density = moments.log_mass - probit.LOG_TWO_PI
    if degree == 0:
        return log_density
    if degree == 1:
        return log_density - (moments.x**2 + moments.y**2) / 2
    first, second, norm = _factorise(moments)
    return log_density - (norm + jnp.log(first * second)) / 2


def self_influence(moments: Moments, weight: Array) -> Array:
    """How much an observation at z raises the Gaussian log-quadratic log f(z), at most 1.

    `weight` is the sum of the kernel weights, of which the observation's own is 1.
    """
    leverage = 2 + jnp.minimum(_factorise(moments)[2], 1e6) ** 2 / 2
    return leverage / jnp.maximum(weight, leverage)


def _root(moments: Moments) -> Array:
    """Cholesky's factor of the covariance, at one point."""
    first, second, _ = _factorise(moments)
    scale = jnp.sqrt(first)
    return jnp.array([[scale, 0], [moments.xy / scale, jnp.sqrt(second)]])


def _polynomial(mean: Array, root: Array, e: Array, degree: int) -> Array:
    """The l of `influence`, at offsets in the standard units e = root⁻¹ (d - mean)."""
    # The limit is a guard against overflow, where the estimate is 0 anyway.
    standard = jnp.clip(plane.transform(plane.inverse(root), mean), -1e3, 1e3)
    slope = standard if degree == 2 else plane.transform(root.T, mean)
    linear = -(slope[0] * e[0] + slope[1] * e[1])
    quadratic = (linear**2 - jnp.sum(slope**2) - (e[0] ** 2 + e[1] ** 2)) / 2 + 1
    return 1 + (degree > 0) * linear + (degree > 1) * quadratic


def influence(moments: Moments, dx: Array, dy: Array, degree: int) -> Array:
    """How rows at these offsets move log f at one point, times n and the bandwidth's area.

    That is K(d)·l(d) over the local mass, where l is a polynomial. The kernel is Gaussian.
    """
    root = _root(moments)
    first = (dx - moments.x) / root[0, 0]
    e: Any = first, (dy - moments.y - root[1, 0] * first) / root[1, 1]
    weight = jnp.exp(-(dx**2 + dy**2) / 2 - moments.log_mass)
    return weight * _polynomial(jnp.stack([moments.x, moments.y]), root, e, degree)


def log_variance_factor(moments: Moments, degree: int) -> Array:
    """The log of var(log f) times the sum of the kernel weights, at one point.

    The mean of K·l² is taken under the normal density that has the local moments. Unlike the limit
    for small bandwidths, it holds on a ridge that is narrower than the kernel, and beside the data.
    """
    mean, root = jnp.stack([moments.x, moments.y]), _root(moments)
    # In standard units, K times that density is another normal density.
    pull = plane.transform(root.T, mean)
    spread = plane.inverse(jnp.eye(2, dtype=mean.dtype) + plane.transform(root.T, root.T))
    middle = -plane.transform(spread, pull)
    log_mass = (jnp.log(plane.determinant(spread)) - jnp.sum(mean**2 + pull * middle)) / 2
    # Three nodes each way are exact for l², whose degree is at most 4.
    nodes, weights = (jnp.asarray(x, mean.dtype) for x in hermegauss(3))
    e = middle[None, None] + plane.transform(plane.square_root(spread), plane.mesh(nodes, nodes))
    polynomial = _polynomial(mean, root, jnp.moveaxis(e, -1, 0), degree)
    total = jnp.sum(jnp.outer(weights, weights) * polynomial**2)
    return log_mass + jnp.log(total) - probit.LOG_TWO_PI


def _kth_smallest(values: Array, k: Array, weights: Array | None = None) -> Array:
    """The k-th smallest of each column of non-negative floats, found one bit at a time.

    With `weights`, it is the value at which the rows' running weight reaches k.
    """
    width = 8 * values.dtype.itemsize
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), f"int{width}")
    padding = ((0, -len(bits) % _FUSED_COUNTS), (0, 0))
    padded = jnp.pad(bits, padding, constant_values=jnp.iinfo(bits.dtype).max)
    groups = jnp.split(padded, _FUSED_COUNTS)
    sizes: list[Any] = [jnp.int32(1)] * _FUSED_COUNTS
    if weights is not None:
        sizes = jnp.split(jnp.pad(lax.stop_gradient(weights)[:, None], padding), _FUSED_COUNTS)

    def counted(group: Array, size: Array, trial: Array) -> Array:
        return (group < trial[None]).astype(size.dtype) * size

    def settle(found: Array, bit: Array) -> tuple[Array, None]:
        trial = found | bit
        below = jnp.asarray(sum(counted(*pair, trial) for pair in zip(groups, sizes, strict=True)))
        return jnp.where(below.astype(values.dtype).sum(axis=0) < k, trial, found), None

    places = jnp.asarray([1 << place for place in reversed(range(width - 1))], bits.dtype)
    found, _ = lax.scan(settle, jnp.zeros_like(bits[0]), places)
    # Reading the value back from `values` restores its gradient.
    return max_over(jnp.where(bits == found[None], values, 0), 0)


def neighbor_count(alpha: Array, n: float | Array) -> Array:
    # The slack keeps 0.29 * 100 from being rounded down to 28.
    return jnp.clip(jnp.floor(alpha * n * (1 + 2e-7)), 1, n).astype(jnp.int32)


def _neighbor_weight(alpha: Array, sample: Sample) -> Array:
    """How much of the weight the neighbours hold. Half a row less keeps clear of rounding."""
    k = neighbor_count(alpha, sample.count)
    return (
        k if sample.weights is None else (k.astype(sample.dtype) - 0.5) * len(sample) / sample.count
    )


def _metric(sample: Array, bandwidth: Bandwidth, weights: Array | None) -> Array:
    """The linear map after which the kernel is spherical."""
    if isinstance(bandwidth, NearestNeighbors):
        axes = plane.principal_axes(plane.covariance(sample, weights))
        return axes.at[1].multiply(bandwidth.kappa.astype(sample.dtype))
    return plane.inverse(plane.square_root((bandwidth + bandwidth.T) / 2))


def local_moments(
    sample: Array,
    points: Array,
    bandwidth: Bandwidth,
    kernel: RadialKernel,
    leave_out: bool = False,
    weights: Array | None = None,
) -> tuple[Moments, Array]:
    """The moments at (m, 2) `points`, and the log area of the bandwidth at each.

    With `leave_out`, point i does not see observation i. The rows' `weights` have mean 1.
    """
    n = len(sample)
    metric = _metric(sample, bandwidth, weights)
    data = plane.transform(metric, sample)
    log_unit_area = -jnp.log(jnp.abs(plane.determinant(metric)))

    def batch(rows: tuple[Array, Array, Array]) -> tuple[Moments, Array]:
        dx, dy = data[:, :1] - rows[0][None], data[:, 1:] - rows[1][None]
        squared = dx**2 + dy**2
        scale = jnp.ones_like(rows[0])
        if isinstance(bandwidth, NearestNeighbors):
            k = _neighbor_weight(bandwidth.alpha, Sample(sample, weights))
            reach = _kth_smallest(squared, k, weights)
            scale = kernel.neighbor_scale**2 / jnp.maximum(reach, _MIN_SQUARED_DISTANCE)
        log_weights = kernel.log_weight(squared * scale[None])
        left_out = jnp.asarray(leave_out, data.dtype)
        if weights is not None:
            logs = jnp.log(jnp.where(weights == 0, 1, weights))
            log_weights += jnp.where(weights == 0, -jnp.inf, logs)[:, None]
            left_out = weights[rows[2]] if leave_out else left_out
        if leave_out:
            log_weights = jnp.where(jnp.arange(n)[:, None] == rows[2][None], -jnp.inf, log_weights)

        # Weights relative to the largest do not underflow far from the data.
        largest = lax.stop_gradient(log_weights.max(axis=0))
        terms = jnp.exp(log_weights - jnp.where(jnp.isfinite(largest), largest, 0)[None])
        total = jnp.where(jnp.isfinite(largest), terms.sum(axis=0), 1)

        def mean(values: Array) -> Array:
            return jnp.sum(terms * values, axis=0) / total

        x, y = mean(dx), mean(dy)
        dx, dy = dx - x[None], dy - y[None]
        log_area = log_unit_area - jnp.log(scale)
        return Moments(
            largest + jnp.log(total / (n - left_out)) - log_area,
            *(first * jnp.sqrt(scale) for first in (x, y)),
            *(mean(product) * scale for product in (dx * dx, dx * dy, dy * dy)),
        ), log_area

    targets = plane.transform(metric, points)
    return map_rows(batch, (targets[:, 0], targets[:, 1], jnp.arange(len(points))), n)


def moments_at(
    sample: Array,
    z: Array,
    bandwidth: Bandwidth,
    kernel: RadialKernel,
    weights: Array | None = None,
) -> Moments:
    """The moments at points `z` of any shape (..., 2)."""
    moments, _ = local_moments(sample, z.reshape(-1, 2), bandwidth, kernel, weights=weights)
    return jax.tree.map(lambda leaf: leaf.reshape(z.shape[:-1]), moments)
