"""The log-quadratic estimate on a mesh, with a bandwidth that varies with place."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe, is_plain
from jaxcop.density.kernel_copula import resolution
from jaxcop.density.kernel_copula.straighten import Straightening, fit_straightening
from jaxcop.density.kernel_copula.surfaces import Surface, read_off
from jaxcop.density.local import binning
from jaxcop.density.local.binning import Bins
from jaxcop.density.tuning import Tuning
from jaxcop.numerics import bilinear, plane
from jaxcop.numerics.products import einsum
from jaxcop.samples.sample import Sample

# A resolution, like the ladder: the narrowest kernel that a mesh can carry, in cells.
_NARROWEST = 1.15


@pytree_dataclass
class AdaptiveBandwidth:
    """The bandwidth that `fit_kernel` chooses. Pass it back to smooth another sample alike.

    With x = `axis`·z along a diagonal of the probit scale and r across it, the sample is first
    straightened by r ↦ (r - bend(x)) / exp(taper(x)). Each of `bend` and `taper` holds a linear and
    a quadratic coefficient. `widths` has shape (2, L, L): the kernel's standard deviations along
    and across the diagonal, on a mesh from -5 to 5, all in standard deviations of the
    straightened sample.

    `shares` mixes that estimate, normal mixtures of 1 to 4 and 9 components, and independence.
    `corrections` mixes the result with its corrections in windows of 0.12, 0.06 and so on. Both sum
    to 1. If they are None, as in format version 1, the first estimate stands alone.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.fit_kernel(uv).bandwidth.widths.shape
        (2, 32, 32)
    """

    axis: Array
    bend: Array
    taper: Array
    widths: Array
    shares: Array | None = None
    corrections: Array | None = None

    def __repr__(self) -> str:
        if not is_plain(self.widths, 3):
            return f"AdaptiveBandwidth(widths=<array {np.shape(self.widths)}>)"
        middle = self.widths.shape[-1] // 2
        along, across = map(describe, np.asarray(self.widths)[:, middle, middle])
        return f"AdaptiveBandwidth(at the centre {along} along the diagonal, {across} across)"


def _ladder(size: int) -> np.ndarray:
    """Widths about 1.5 times apart up to 2, then one so wide that the fit is nearly normal."""
    narrowest = _NARROWEST * 2 * binning.REACH / (size - 1)
    rungs = round(math.log(2 / narrowest, 1.5)) + 1
    return np.append(np.geomspace(narrowest, 2, rungs), 5)


def _shrinkage(width: Any) -> Any:
    """The share of the variance that a kernel's window keeps. The fit is near linear in it."""
    return width**2 / (1 + width**2)


def _fit_ladder(binned: Bins, n: Array | int) -> tuple[Array, Array, Array]:
    """For every pair of rungs and every node: log f, the influence and the leave-one-out score."""
    size, dtype = len(binned.counts), binned.counts.dtype
    rungs = jnp.asarray(_ladder(size) * (size - 1) / (2 * binning.REACH), dtype)
    # A density of 1 / n² keeps one isolated observation from deciding a likelihood.
    log_floor = -2 * jnp.log(jnp.asarray(n, dtype))

    def fit(along: Array, across: Array) -> tuple[Array, Array, Array]:
        result = binning.fit_bins(binned, jnp.stack([along, across]), n, 2)
        masses = jnp.exp(result.log_density + binned.log_cell_area)
        total = masses.sum()
        without = jnp.logaddexp(result.log_without - jnp.log(total), log_floor)
        # Taking off the expected counts makes the score of any region a likelihood of its own.
        score = binned.counts * without - masses * (n / total)
        return result.log_density - jnp.log(total), result.influence, score

    @jax.jit  # so that it is traced once for both devices
    def row(along: Array) -> tuple[Array, Array, Array]:
        return jax.vmap(fit, (None, 0))(along, rungs)

    return lax.platform_dependent(rungs, cpu=partial(lax.map, row), default=jax.vmap(row))


def _choose_widths(scores: Array, tuning: Tuning) -> Array:
    """At each node, the posterior mean place on the ladder. A mean is steadier than a maximum."""
    size = scores.shape[-1]
    ladder = _ladder(size)
    scores = scores - scores[-1:, -1:]
    reach = jnp.asarray(tuning.neighborhood * (size - 1) / (2 * binning.REACH), scores.dtype)
    window = jnp.exp(-(binning.node_offsets(size, reach) ** 2) / 2)
    nearby = tuning.local_weight * einsum(
        "ab,ijbd->ijad", window, einsum("ijbc,cd->ijbd", scores, window)
    )

    logs = jnp.log(jnp.clip(ladder, tuning.least_width, tuning.greatest_width))
    along, across = logs[:, None], logs[None]
    prior = -tuning.narrow_prior * (along + across) / 2 - tuning.round_prior * (along - across) ** 2
    overall = jnp.asarray(prior, scores.dtype) + tuning.global_weight * scores.sum(axis=(2, 3))
    posterior = jax.nn.softmax(overall[..., None, None] + nearby, axis=(0, 1))
    pairs = jnp.asarray(np.meshgrid(*[_shrinkage(ladder)] * 2, indexing="ij"), scores.dtype)
    return jnp.sqrt(1 / (1 - einsum("kij,ijab->kab", pairs, posterior)) - 1)


def _blend(tables: Array, widths: Array) -> Array:
    """Interpolate (rungs, rungs, L, L) tables at each node's own pair of widths."""
    size = widths.shape[-1]
    rungs = jnp.asarray(_shrinkage(_ladder(size)), widths.dtype)
    pairs, shares = bilinear.corners(rungs, *jnp.clip(_shrinkage(widths), rungs[0], rungs[-1]))
    nodes = jnp.arange(size**2, dtype=pairs.dtype).reshape(1, size, size)
    return bilinear.combine(tables, pairs * size**2 + nodes, shares)


def adaptive_surface(
    data: Sample, z: Array, bandwidth: AdaptiveBandwidth | None, tuning: Tuning
) -> tuple[Surface, AdaptiveBandwidth]:
    """The estimate from a probit sample, with `bandwidth` or with one that is chosen here."""
    if bandwidth is None:
        straightening = fit_straightening(data, tuning)
        size = resolution.for_chosen_bandwidth(len(data)).nodes
    else:
        straightening = Straightening(
            bandwidth.axis, bandwidth.bend, bandwidth.taper, tuning.saturation
        )
        size = bandwidth.widths.shape[-1]
    straight, _ = straightening.apply(data.values)
    spread = plane.sandwich(straightening.frame, plane.covariance(straight, data.weights))
    standardise = straightening.frame / jnp.sqrt(jnp.diag(spread))[:, None]
    binned = binning.bin_sample(straight, standardise, size, data.weights)

    log_densities, influences, scores = _fit_ladder(binned, data.effective_size)
    if bandwidth is None:
        bandwidth = AdaptiveBandwidth(*straightening[:3], _choose_widths(scores, tuning))
    points, log_jacobian = straightening.apply(z)
    log_density = read_off(binned, _blend(log_densities, bandwidth.widths), points) + log_jacobian
    coefficients = jnp.count_nonzero(jnp.stack([bandwidth.bend, bandwidth.taper]))
    trace = jnp.sum(binned.counts * _blend(influences, bandwidth.widths))
    return Surface(log_density, trace + coefficients.astype(trace.dtype)), bandwidth
