"""The band type, and the two bands that need no simulation."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Points, as_at, at_or_default, coordinates, dimension
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import is_plain
from jaxcop.core.types import Numbers, Scalar, as_array
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, CdfBandwidthLike
from jaxcop.distribution.estimator import estimate_each, sample_and_bandwidth
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method, SmoothedMargins, as_method
from jaxcop.inference.bands.envelope import as_copula, envelope, within_frechet
from jaxcop.limit.influence import estimated_slopes, variance_formula, weighted_variance
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.supremum.rates import check_rate_size


@pytree_dataclass
class Band:
    """An estimate of a copula with limits around it.

    Attributes:
        estimate: what `cdf` gives. It is never clipped, so at an edge it may leave the band.
        lower, upper: the limits, shaped like the estimate. A vector `h` adds a leading axis.
        at: where they were evaluated.
        h: the bandwidth or bandwidths. It is 0 for a method with none.
        critical_value: the half-width, or its multiple of the local scale.
        level: the nominal level, or None for a band that has none.
        kind: how the band was made, in words.
        method: the estimator's name.
        n: the sample size.
        pointwise: whether the level holds only at each point alone.
        block_length: that of the dependent multipliers, or None if the rows are independent.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> band = jc.lil_band(uv, at=jc.grid(11))
        >>> bool(band.contains(jc.Frank(5.0))), bool(band.contains(jc.Frank(-5.0)))
        (True, False)
    """

    estimate: Array
    lower: Array
    upper: Array
    at: At
    h: CdfBandwidth
    critical_value: Array
    level: Array | None
    kind: str = static()
    method: str = static()
    n: int = static()
    pointwise: bool = static(default=False)
    block_length: Array | None = None

    def bounds(self, at: Points) -> tuple[Array, Array]:
        """Lower and upper limits on a `Grid` or at (m, d) points anywhere.

        A copula rises in each argument, and by no more than that argument does. So one that lies
        in the band lies within these limits everywhere, and they have the band's level.

        Example:
            >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
            >>> lower, upper = jc.lil_band(uv, at=jc.grid(11)).bounds([0.33, 0.72])
            >>> bool(lower < jc.Frank(5.0).cdf([0.33, 0.72]) < upper)
            True
        """
        if self.pointwise:
            raise ValueError(
                "a pointwise band does not hold at all of its points at once, so it implies "
                "nothing between them; use bootstrap_band, or pass these points as at"
            )
        at = as_at(at, self.lower.dtype, dimension(self.at))
        return _bounds(self.lower, self.upper, self.at, at)

    def excess(self, copula: Copula) -> Array:
        """How far the copula lies above the band (positive) or below it (negative), else 0."""
        check_copula(copula, many=True)
        if copula.dim != (dim := dimension(self.at)):
            raise ValueError(f"the band has {dim} variables, but the copula has {copula.dim}")
        return _excess(copula.cdf(self.at), self.lower, self.upper)

    def contains(self, copula: Copula) -> Array:
        """Whether the copula lies in the band at every point, and for every bandwidth."""
        return jnp.all(self.excess(copula) == 0)

    def __repr__(self) -> str:
        title = f"Band({self.kind}, {self.method}, n={self.n}"
        if not (is_plain(self.critical_value) and is_plain(self.lower, None)):
            return f"{title}, shape={getattr(self.lower, 'shape', None)})"
        h = np.hstack(jax.tree.leaves(self.h))
        width = np.asarray(self.upper) - np.asarray(self.lower)
        level = "" if self.level is None else f", level={float(self.level):g}"
        span = f"{h.min():.3g} to {h.max():.3g}" if h.size > 1 else f"{h.max():.3g}"
        bandwidth = f", h={span}" if h.max() > 0 else ""
        widths = f"width {width.mean():.3g} on average, {width.max():.3g} at most"
        return f"{title}{level}{bandwidth}, {widths})"


@jax.jit
def _excess(values: Array, lower: Array, upper: Array) -> Array:
    beyond = values - jnp.clip(values, lower, upper)
    # A band closes on the Fréchet bounds, where a copula may differ from them by rounding.
    rounding = 8 * max(jnp.finfo(values.dtype).eps, jnp.finfo(lower.dtype).eps)
    return jnp.where(jnp.abs(beyond) <= rounding, 0, beyond)


@jax.jit
def _bounds(lower: Array, upper: Array, known: At, at: At) -> tuple[Array, Array]:
    def one(lower: Array, upper: Array) -> tuple[Array, Array]:
        least, most = (as_copula(x, at) for x in envelope(lower, upper, known, at))
        # They cross only if no copula lies in the band.
        return jnp.minimum(least, most), jnp.maximum(least, most)

    for _ in range(lower.ndim - coordinates(known)[0].ndim):
        one = jax.vmap(one)
    return one(lower, upper)


def _limits(estimate: Array, half_width: Array, at: At, clip: bool) -> tuple[Array, Array]:
    lower, upper = estimate - half_width, estimate + half_width
    u, v = coordinates(at)
    return (within_frechet(lower, u, v), within_frechet(upper, u, v)) if clip else (lower, upper)


@jax.jit
def _log_size(sample: Sample) -> Array:
    """Of at least 3 rows, so that its own logarithm is positive."""
    return jnp.log(jnp.maximum(jnp.asarray(sample.effective_size, sample.dtype), 3))


@jax.jit
def _capped_bandwidth(sample: Sample, h: CdfBandwidth) -> CdfBandwidth:
    return forms.at_most(h, 1 / _log_size(sample))


@jax.jit(static_argnames=["clip"])
def _lil_limits(sample: Sample, estimate: Array, constant: Array, at: At, clip: bool) -> tuple:
    half_width = constant * jnp.sqrt(2 * jnp.log(_log_size(sample)) / sample.effective_size)
    return *_limits(estimate, half_width, at, clip), half_width


@jax.jit(static_argnames=["are_raw", "clip"])
def _normal_limits(
    sample: Sample, estimate: Array, at: At, level: Array, are_raw: bool, clip: bool
) -> tuple[Array, Array, Array]:
    if are_raw:
        sample = from_own_ranks(dataclasses.replace(sample, tied=None))
    size = sample.effective_size
    slopes = estimated_slopes(sample, at, jnp.asarray(size**-0.5, sample.dtype))
    if sample.is_weighted:
        variance = weighted_variance(sample, at, slopes)
    else:
        variance = variance_formula(at, within_frechet(estimate, *coordinates(at)), *slopes)
    # In a corner only rounding is left of the variance, and its root would have any slope.
    is_rounding = variance < (16 * jnp.finfo(sample.dtype).eps) ** 2
    variance = jnp.where(is_rounding, lax.stop_gradient(variance), variance)
    z = -ndtri((1 - level) / 2)
    return *_limits(estimate, z * safe_sqrt(variance / size), at, clip), z


def lil_band(
    uv: Numbers,
    *,
    constant: Scalar = 0.5,
    h: CdfBandwidthLike = None,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    kernel: str | None = None,
    clip: bool = True,
    weights: Numbers | None = None,
) -> Band:
    r"""The band $\hat C ± A / R_n$ from the law of the iterated logarithm.

    It has no nominal level, and is wider than a 95% band needs to be: prefer `bootstrap_band`.
    Bâ, Seck and Lô take the constant 3 for the local linear estimator (2015), which is what
    they prove, and 1/2 for the transformation estimator.

    Args:
        uv: (n, 2) pseudo-observations, with n >= 3.
        constant: A, where $R_n$ is `lil_rate(n)`.
        h: as in `cdf`. The default is that of `cdf`, or the papers'
            1 / log(n) if that is less. Their theorem 2 needs h² to fall faster than the band's
            width, which 1 / log(n) does not.
        method, kernel: as in `cdf`.
        at: a `Grid`, by default `grid(101)`, or (m, 2) points.
        clip: cut the band to the Fréchet bounds. False gives the papers' band.
        weights: as in `cdf`. Then n is the effective size, (Σw)² / Σw².

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.lil_band(uv, constant=3, at=jc.grid(11)).critical_value:.2f}")
        0.52
    """
    check.positive("constant", constant)
    smoother = as_method(method, kernel)
    is_default = h is None and not isinstance(smoother, SmoothedMargins)
    sample, bandwidth = sample_and_bandwidth(smoother, uv, h, weights)
    bandwidth = _capped_bandwidth(sample, bandwidth) if is_default else bandwidth
    n, at = check_rate_size(sample.n), at_or_default(by_name(at, uv), sample.dtype)
    estimate = estimate_each(smoother, sample, at, bandwidth)
    constant = as_array(constant, sample.dtype)
    lower, upper, half_width = _lil_limits(sample, estimate, constant, at, clip)
    return Band(estimate, lower, upper, at, bandwidth, half_width, None, "lil", smoother.name, n)


def normal_band(
    uv: Numbers,
    *,
    level: Scalar = 0.95,
    h: CdfBandwidthLike = None,
    method: Method = DEFAULT_METHOD,
    at: Points | None = None,
    kernel: str | None = None,
    clip: bool = True,
    weights: Numbers | None = None,
) -> Band:
    r"""Pointwise intervals, $\hat C ± z σ(u, v) / \sqrt{n}$, from the normal limit.

    The level holds at each point alone. The band almost never holds at all of them; for that use
    `bootstrap_band`. $σ^2$ is `limit_variance` with the estimate for C and `partial_derivatives`
    for its slopes. The other arguments are those of `lil_band`, but `h=None` takes the method's
    default rule.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> print(f"{jc.normal_band(uv, at=jc.grid(11)).critical_value:.2f}")
        1.96
    """
    check.level(level)
    smoother = as_method(method, kernel)
    sample, bandwidth = sample_and_bandwidth(smoother, uv, h, weights)
    n, at = sample.n, at_or_default(by_name(at, uv), sample.dtype)
    estimate = estimate_each(smoother, sample, at, bandwidth)
    level, are_raw = as_array(level, sample.dtype), isinstance(smoother, SmoothedMargins)
    lower, upper, z = _normal_limits(sample, estimate, at, level, are_raw, clip)
    labels = "pointwise normal", smoother.name, n
    return Band(estimate, lower, upper, at, bandwidth, z, level, *labels, pointwise=True)
