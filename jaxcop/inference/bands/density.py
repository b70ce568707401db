"""A simultaneous confidence band for the copula density."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Grid, Points, as_at, shape_at
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe, is_plain
from jaxcop.core.types import Numbers, Scalar, as_array, as_float
from jaxcop.density import probit
from jaxcop.density.bandwidth.lepski import BIAS_ALLOWANCE, lepski
from jaxcop.density.count_limits import Count, in_wide_group, local_count
from jaxcop.density.latent import latent_points
from jaxcop.density.methods.local import LOG_QUADRATIC
from jaxcop.inference.bands.density_noise import Places, maxima, replicates_at_once
from jaxcop.montecarlo.limits import within_budget
from jaxcop.resampling.conclusions import check_replicates_for_level, order_statistic
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample
from jaxcop.supremum.bias import expected

_AXIS = np.linspace(0.1, 0.9, 33)
# Ranking's effect on the variance is estimated where the kernel has so many rows. It is never
# taken to be under this ratio, since what is left is then of the size of the ranks' own bias.
_ROWS_FOR_RATIO, _LEAST_RATIO = 10, 0.5


@pytree_dataclass
class DensityBand:
    """The result of `pdf_band`: an estimate of a copula density, with limits around it.

    Attributes:
        estimate: what `pdf` gives with the bandwidth `h`.
        lower, upper: the limits, shaped like the estimate. A vector `h` adds a leading axis.
        at: where they were evaluated.
        h: the bandwidth or bandwidths, which are standard deviations on the probit scale.
        critical_value: how many standard errors the limits lie from the estimate.
        level: the nominal level.
        is_smoothed: whether it is a band for the smoothed densities, or for the density itself.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.pdf_band(jax.random.key(1), uv).lower.shape
        (33, 33)
    """

    estimate: Array
    lower: Array
    upper: Array
    at: At
    h: Array
    critical_value: Array
    level: Array
    is_smoothed: bool = static()

    @property
    def covers(self) -> str:
        """What lies within the limits with probability `level`, in words."""
        points = f"all {int(np.prod(shape_at(self.at)))} points"
        if not self.is_smoothed:
            unseen = "unless it has detail that is too fine for this sample to show"
            return f"the density at {points} at once, {unseen}"
        count = np.size(self.h)
        bandwidths = f"and all {count} bandwidths " * (count > 1)
        return f"the density as the kernel smooths it, at {points} {bandwidths}at once"

    def excess(self, copula: Copula) -> Array:
        """How far the copula's density lies above the band (positive) or below it, else 0.

        If the band `is_smoothed`, so is that density: it is `expected` at each bandwidth.
        """
        check_copula(copula)
        if not self.is_smoothed:
            return _excess(copula.pdf(self.at), self.lower, self.upper)
        return _excess(expected(copula, self.at, self.h, target="pdf"), self.lower, self.upper)

    def contains(self, copula: Copula) -> Array:
        """Whether the copula's `excess` is 0 at every point, and for every bandwidth."""
        return jnp.all(self.excess(copula) == 0)

    def __repr__(self) -> str:
        if not (is_plain(self.critical_value) and is_plain(self.lower, None)):
            return f"DensityBand(shape={np.shape(self.lower)})"
        h = ", ".join(describe(x, 3) for x in np.ravel(self.h))
        width = describe(np.median(np.asarray(self.upper) - np.asarray(self.lower)), 3)
        return f"DensityBand(level={describe(self.level)}, h={h}, median width {width})"

    def __str__(self) -> str:
        return (
            f"{self!r}\nIt covers {self.covers}." if is_plain(self.critical_value) else repr(self)
        )


@jax.jit
def _excess(values: Array, lower: Array, upper: Array) -> Array:
    values = values.reshape(lower.shape)
    return values - jnp.clip(values, lower, upper)


@jax.jit(static_argnames=["replicates", "at_once"])
def _band(
    key: Array,
    sample: Sample,
    at: At,
    bandwidths: Array | None,
    level: Array,
    replicates: int,
    at_once: int,
) -> DensityBand:
    data, z = probit.on_probit_scale(latent_points(sample)), probit.probit_points(at)
    h = lepski(data, LOG_QUADRATIC.degree) if bandwidths is None else bandwidths
    points, each = z.reshape(-1, 2), h.ravel()

    def count_at(h: Array) -> Count:
        return local_count(data, points, h**2 * jnp.eye(2, dtype=h.dtype), LOG_QUADRATIC)

    count = jax.tree.map(jnp.ravel, lax.map(count_at, each))
    repeated = jnp.tile(points, (len(each), 1))
    hidden = in_wide_group(sample, repeated, count.log_area)[1]
    # With less than a row under the kernel, the error is nowhere near normal.
    judged = ~hidden & (count.rows >= 1)
    places = Places(repeated, jnp.repeat(each, len(points)), count.moments, judged)
    largest, ratios = maxima(key, data, places, replicates, at_once)
    critical = jnp.maximum(order_statistic(largest, level), ndtri((1 + level) / 2))
    critical += BIAS_ALLOWANCE * (bandwidths is None)
    ratios = jnp.where(count.rows > _ROWS_FOR_RATIO, jnp.maximum(ratios, _LEAST_RATIO), 1)
    limits = count._replace(unit=count.unit * ratios).limits(critical, hidden)
    tables = jnp.stack([count.estimate, *limits]).reshape(3, *h.shape, *z.shape[:-1])
    estimate, lower, upper = sample.unless_missing(tables)
    critical = sample.unless_missing(critical)
    return DensityBand(estimate, lower, upper, at, h, critical, level, bandwidths is not None)


def _as_bandwidths(bandwidths: Numbers | str | None, sample: Sample) -> Array | None:
    if bandwidths is None or isinstance(bandwidths, str):
        check.choice("a rule for bandwidths", bandwidths or "lepski", ("lepski",))
        return None
    h = as_array(as_float(bandwidths), sample.dtype)
    if h.ndim > 1 or h.size == 0:
        raise ValueError(f"bandwidths must be a number or a non-empty vector; got shape {h.shape}")
    check.positive("bandwidths", bandwidths)
    return h


def pdf_band(
    key: Array,
    uv: Numbers,
    *,
    at: Points | None = None,
    level: Scalar = 0.95,
    bandwidths: Numbers | str | None = None,
    replicates: int = 1000,
    weights: Numbers | None = None,
    memory: float | None = None,
) -> DensityBand:
    r"""A band that holds the copula density at all of `at` with probability `level`.

    The estimate $\hat c$ is the log-quadratic one of `pdf` with H = h² I, and its variance is
    $ca$. The band runs from $(\sqrt{\hat c} - q \sqrt{a} / 2)^2$ to
    $(\sqrt{\hat c + a} + q \sqrt{a} / 2)^2$. Here q is a quantile of the greatest standardised
    error, from a multiplier bootstrap that allows for ranking.

    By default Lepski's rule chooses h, and q has an allowance for the bias, so the band is for the
    density itself (Chernozhukov, Chetverikov and Kato 2014). No band can hold a jump, or detail too
    fine for the sample to show; docs/density-bands.md says how fine. With given `bandwidths` it is
    for the smoothed densities of `expected`, at all of them at once, whatever the density is like.

    Inside a tie group that the kernel cannot span, it runs from 0 to infinity. Under jit, an
    infinite `critical_value` says that there were too few replicates for `level`.

    Args:
        key: a JAX random key.
        uv: (n, 2) pseudo-observations of independent rows.
        at: a `Grid` or (m, 2) points. By default it is 33 x 33 points on [0.1, 0.9]².
        level: in (0, 1).
        bandwidths: None or "lepski" for the rule, or else one h or a vector of them.
        replicates: the size of the bootstrap.
        weights: (n,) sampling weights, as in `pdf`.
        memory: as in `simulate`. It changes the result by rounding only.

    Returns:
        A `DensityBand`, whose `covers` says in words what it holds.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> band = jc.pdf_band(jax.random.key(1), uv)
        >>> print(f"{band.h:.2f} {band.critical_value:.1f} {band.contains(jc.Frank(5.0))}")
        0.34 4.4 True
    """
    key, replicates = check.key(key), check_replicates_for_level(replicates, level)
    sample = checked_sample(uv, weights, ranks=False)
    at = as_at(Grid(_AXIS, _AXIS) if at is None else by_name(at, uv), sample.dtype)
    level = as_array(level, sample.dtype)
    with within_budget(memory):
        at_once = min(replicates_at_once(sample), replicates)
    return _band(key, sample, at, _as_bandwidths(bandwidths, sample), level, replicates, at_once)
