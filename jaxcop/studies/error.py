"""One replicate of a study of the mean integrated squared error."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import Grid, midpoints
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.density.bandwidth.forms import BandwidthLike
from jaxcop.density.estimators import DEFAULT_ESTIMATOR, DENSITY_ESTIMATORS
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.density.methods.spline import SplinePenalty
from jaxcop.distribution.bandwidth.rules import cdf_bandwidth
from jaxcop.distribution.estimator import cdf
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.samples.boundary.raw import rank_data

DEFAULT_METHODS = {"cdf": DEFAULT_METHOD, "pdf": DEFAULT_ESTIMATOR}


@pytree_dataclass
class _SquaredError:
    copula: Copula
    at: Grid
    truth: Array
    bandwidth: Any
    n: int = static()
    target: str = static()
    rule: str | None = static()
    options: tuple[tuple[str, Any], ...] = static()

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        given = {"copula": self.copula, "n": self.n, "bandwidth": self.rule or self.bandwidth}
        given |= {"target": self.target, "grid_size": len(self.at.u)}
        return "mise_replicate", given | dict(self.options)

    def __call__(self, key: Array) -> dict[str, Array]:
        uv, options = rank_data(self.copula.sample(key, self.n)).as_points(), dict(self.options)
        if self.target == "pdf":
            estimator = DENSITY_ESTIMATORS[options.pop("method")]
            estimate = estimator(uv, self.rule or self.bandwidth, **options).pdf(self.at)
        elif self.rule is None:
            estimate = cdf(uv, self.at, self.bandwidth, **options)
        else:
            estimate = cdf(uv, self.at, cdf_bandwidth(uv, rule=self.rule, **options), **options)
        return {"ise": jnp.mean((estimate - self.truth) ** 2, axis=(-2, -1))}


def mise_replicate(
    copula: Copula,
    n: int,
    bandwidth: BandwidthLike | SplinePenalty = None,
    *,
    target: str = "cdf",
    method: Method | None = None,
    kernel: str | Profile | None = None,
    grid_size: int = 64,
) -> Replicate:
    """A function of a key, for `simulate` and `run_study`, that gives one sample's {"ise": ...}.

    The integrated squared error is the mean of (estimate - truth)² over the midpoints of equal
    cells, `grid_size` a side, and its mean over replicates is the MISE (Omelka, Gijbels and
    Veraverbeke 2009, section 3). For an unbounded density it grows with `grid_size`.

    Args:
        copula: The truth.
        n: The size of each sample.
        bandwidth: A bandwidth, the name of a rule, or None for the method's default rule. For
            "cdf" a vector gives one error for each of its elements.
        target: "cdf" or "pdf", the function to estimate.
        method, kernel: As in that function. For "pdf" the default method is "fit_kernel".
        grid_size: The number of cells on each side.

    Example:
        >>> replicate = jc.mise_replicate(jc.Frank(5.0), 100, 0.2, grid_size=11)
        >>> bool(jc.simulate(jax.random.key(0), replicate, 20)["ise"].mean() < 0.001)
        True
    """
    check_copula(copula)
    check.choice("target", target, DEFAULT_METHODS)
    n, at = check.count("n", n, 3), midpoints(check.count("grid_size", grid_size))
    truth = copula.cdf(at) if target == "cdf" else copula.pdf(at)
    rule, bandwidth = (bandwidth, None) if isinstance(bandwidth, str) else (None, bandwidth)
    method = method or DEFAULT_METHODS[target]
    if target == "pdf":
        check.choice("method", method, DENSITY_ESTIMATORS)
    options = (("method", method),)
    chosen = options if kernel is None else (*options, ("kernel", kernel))
    replicate = _SquaredError(copula, at, truth, bandwidth, n, target, rule, chosen)
    # Trace once with the bandwidth concrete, so that a bad one is named now.
    jax.eval_shape(lambda key: replicate(key), key_from_seed(0))
    return replicate
