"""Pointwise confidence intervals for the density, and where they can be trusted."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Points, as_at
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe, is_plain
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.density import probit
from jaxcop.density.bandwidth.forms import Bandwidth, BandwidthLike
from jaxcop.density.bandwidth.lepski import BIAS_ALLOWANCE
from jaxcop.density.count_limits import Count, in_wide_group, local_count
from jaxcop.density.latent import latent_points
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.density.methods.local import PROBIT_METHODS, LocalLikelihood
from jaxcop.numerics import plane
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

# The normal quantile for a two-sided test of the bias at 10%.
_SUSPECT = 1.645


@pytree_dataclass
class DensityInterval:
    """The result of `pdf_interval`. All but `level` have the shape of the points.

    `reliable` is False where the interval may well miss its level: see `pdf_interval`.

    Example:
        >>> jc.DensityInterval(jnp.ones(3), jnp.zeros(3), jnp.full(3, 2.0), jnp.asarray(0.9))
        DensityInterval(level=0.9, pointwise, shape=(3,))
    """

    estimate: Array
    lower: Array
    upper: Array
    level: Array
    reliable: Array | None = None

    def __repr__(self) -> str:
        text = f"level={describe(self.level)}, pointwise, shape={np.shape(self.estimate)}"
        if self.reliable is not None and is_plain(self.reliable, None):
            text += f", reliable at {np.count_nonzero(self.reliable)} of {self.reliable.size}"
        return f"DensityInterval({text})"


def _is_sound(count: Count, finer: Count, default: Array, degree: int) -> Array:
    """Whether the kernel is narrow enough, has rows enough, and agrees with a `finer` one."""
    # The allowance is for rounding.
    narrow = count.log_area <= jnp.log(plane.determinant(default)) / 2 + 0.01
    gap = jnp.abs(jnp.sqrt(count.estimate) - jnp.sqrt(finer.estimate))
    agrees = gap <= _SUSPECT * jnp.sqrt(jnp.maximum(count.unit, finer.unit)) / 2
    return narrow & agrees & (count.rows >= math.comb(degree + 2, 2))


@jax.jit(static_argnames=["method"])
def _interval(
    sample: Sample,
    latent: Sample,
    at: At,
    given: Bandwidth | None,
    default: Array,
    level: Array,
    method: LocalLikelihood,
) -> DensityInterval:
    data, z = probit.on_probit_scale(latent), probit.probit_points(at)
    points = z.reshape(-1, 2)
    bandwidth, allowance = (default, BIAS_ALLOWANCE) if given is None else (given, 0.0)
    count, finer = (local_count(data, points, each, method) for each in (bandwidth, default / 4))
    hidden = in_wide_group(sample, points, count.log_area)
    lower, upper = count.limits(ndtri((1 + level) / 2) + allowance, hidden[1])
    bounds = sample.unless_missing(jnp.stack([count.estimate, lower, upper]))
    reliable = _is_sound(count, finer, default, method.degree) & ~hidden.any(axis=0)
    reliable &= jnp.isfinite(bounds[2])
    estimate, lower, upper = bounds.reshape(3, *z.shape[:-1])
    return DensityInterval(estimate, lower, upper, level, reliable.reshape(z.shape[:-1]))


def pdf_interval(
    uv: Numbers,
    at: Points,
    bandwidth: BandwidthLike = None,
    *,
    level: Scalar = 0.95,
    method: str = "log_quadratic",
    weights: Numbers | None = None,
) -> DensityInterval:
    r"""Pointwise confidence intervals round `pdf`, for a probit method with a Gaussian kernel.

    They run from $(\sqrt{\hat c} - z \sqrt{a} / 2)^2$ to $(\sqrt{\hat c + a} + z \sqrt{a} / 2)^2$,
    where $ca$ is the estimate's variance and z the normal quantile of `level`. Each holds at its
    own point, and not over the square at once. Arguments and shapes are as in `pdf`, except that
    the default rule is "lepski", as in `pdf_band`. With that rule z is raised by 0.9, for the bias;
    with any other bandwidth the bias is left out. The result's `reliable` is False at a point if:

    - the kernel is wider than that rule's;
    - a kernel half as wide as that rule's gives a clearly different estimate;
    - fewer rows lie under the kernel than the local polynomial has coefficients; or
    - it is within one of the kernel's standard deviations of a tie group that is wider than
      two. Inside, the data do not determine the density, and the interval runs from 0 to infinity.

    No flag can see detail that is too fine for the sample. docs/density-bands.md has the coverage.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.pdf_interval(uv, [[0.5, 0.5], [0.01, 0.99]])
        DensityInterval(level=0.95, pointwise, shape=(2,), reliable at 1 of 2)
    """
    check.choice("method", method, PROBIT_METHODS)
    check.level(level)
    sample, chosen = checked_sample(uv, weights, ranks=False, pad=False), PROBIT_METHODS[method]
    latent = latent_points(sample)
    is_default = bandwidth is None or (isinstance(bandwidth, str) and bandwidth == "lepski")
    given = None if is_default else chosen.resolve(latent, bandwidth, GAUSSIAN)
    default = chosen.resolve(latent, "lepski", GAUSSIAN)
    at, level = as_at(by_name(at, uv), sample.dtype), as_array(level, sample.dtype)
    return _interval(sample, latent, at, given, default, level, chosen)
