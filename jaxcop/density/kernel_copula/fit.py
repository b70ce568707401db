"""The kernel estimate of a copula, as a copula."""

import jax

from jaxcop.core import check
from jaxcop.core.types import Numbers, as_array
from jaxcop.density.bandwidth.forms import BandwidthLike, NearestNeighbors
from jaxcop.density.kernel_copula.adaptive import AdaptiveBandwidth
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.kernel_copula.tied import fit_to_cells
from jaxcop.density.kernel_copula.untied import fit_untied
from jaxcop.density.latent import latent_points
from jaxcop.density.local.radial_kernels import GAUSSIAN
from jaxcop.density.methods.local import LOG_QUADRATIC
from jaxcop.density.tuning import SHIPPED, Tuning
from jaxcop.samples.boundary.checked import checked_sample

# A guard on memory and time.
_MAX_KNOTS = 400


def fit_kernel(
    uv: Numbers,
    bandwidth: BandwidthLike | AdaptiveBandwidth = None,
    *,
    knots: int | None = None,
    weights: Numbers | None = None,
) -> KernelCopula:
    """Estimate the copula without a family, and return it as a copula.

    With a given bandwidth, the density is the local log-quadratic estimate of Geenens, Charpentier
    and Paindaveine (2017) with a Gaussian kernel, times a(u)·b(v) so that both margins are uniform.
    By default that kernel's widths are chosen at each place, the estimate is mixed with normal
    mixtures, and the result is corrected where it misses the data, all by leave-one-out
    likelihood. The sample is binned, so the time is close to linear in n.

    A tied value stands for its interval of ranks, and the fit is of the latent copula, as in `pdf`.
    The cells of large tie groups keep their observed masses, and `log_likelihood` is that of
    the intervals: each row's mass over its widths.

    Args:
        uv: (n, 2) pseudo-observations.
        bandwidth: None to choose it from the data. Otherwise anything that `pdf` takes for
            "log_quadratic", or the `bandwidth` of an earlier fit.
        knots: how many knots a side the density is kept on: by default 72, or 144 above 4000
            observations, or 288 above 200,000 with a chosen bandwidth. Their spacing on the probit
            scale, 0.11, 0.06 or 0.03, is the finest detail.
        weights: (n,) sampling weights, as in `pdf`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> fit = jc.fit_kernel(uv)
        >>> bool(abs(fit.tau() - jc.kendall_tau(uv)) < 0.05)
        True
    """
    return fit_with_tuning(SHIPPED, uv, bandwidth, knots, weights)


def check_knots(knots: int | None) -> int | None:
    size = None if knots is None else check.count("knots", knots, 8)
    if size is not None and size > _MAX_KNOTS:
        raise ValueError(f"knots must be at most {_MAX_KNOTS}; got {size}")
    return size


def fit_with_tuning(
    tuning: Tuning,
    uv: Numbers,
    bandwidth: BandwidthLike | AdaptiveBandwidth = None,
    knots: int | None = None,
    weights: Numbers | None = None,
) -> KernelCopula:
    """`fit_kernel` with any constants, for the experiment that scans them."""
    counts_rows = isinstance(bandwidth, str | NearestNeighbors)
    sample, size = checked_sample(uv, weights, ranks=False, pad=not counts_rows), check_knots(knots)
    latent = latent_points(sample, tuning)
    if isinstance(bandwidth, AdaptiveBandwidth):
        if bandwidth.widths.ndim != 3:
            raise ValueError("bandwidth belongs to a batch of fits; pass it through jax.vmap")
        bandwidth = jax.tree.map(lambda leaf: as_array(leaf, sample.dtype), bandwidth)
    elif bandwidth is not None:
        bandwidth = LOG_QUADRATIC.resolve(latent, bandwidth, GAUSSIAN)
    fit = fit_untied(latent, bandwidth, size, tuning)
    return fit if sample.tied is False else fit_to_cells(fit, sample, tuning)
