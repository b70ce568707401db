"""One replicate of a study of the mean integrated squared error."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.core.points import Grid, midpoints
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.density.bandwidth.forms import BandwidthLike
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.density.methods.base import is_stack
from jaxcop.density.methods.spline import SplinePenalty
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import CdfBandwidthLike
from jaxcop.distribution.estimator import cdf
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import DEFAULT_METHOD, Method
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.samples.boundary.raw import rank_data
from jaxcop.studies.density_estimators import DEFAULT_ESTIMATOR, DENSITY_ESTIMATORS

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

    def study_axis(self) -> dict[str, Any]:
        is_chosen = self.bandwidth is None or forms.rule_in(self.bandwidth)
        if is_chosen or np.ndim(self.bandwidth) > 1:  # A matrix has no one number.
            return {}
        is_form = dataclasses.is_dataclass(self.bandwidth)
        return forms.columns_of(self.bandwidth if is_form else np.asarray(self.bandwidth))

    def __call__(self, key: Array) -> dict[str, Array]:
        uv, options = rank_data(self.copula.sample(key, self.n)).as_points(), dict(self.options)
        if self.target == "pdf" and not isinstance(options["method"], Estimator):
            estimator = DENSITY_ESTIMATORS[options.pop("method")]
            estimate = estimator(uv, self.rule or self.bandwidth, **options).pdf(self.at)
        else:
            estimate = cdf(uv, self.at, self.rule or self.bandwidth, **options)
        return {"ise": jnp.mean((estimate - self.truth) ** 2, axis=(-2, -1))}


def mise_replicate(
    copula: Copula,
    n: int,
    bandwidth: CdfBandwidthLike | BandwidthLike | SplinePenalty = None,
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
        bandwidth: A bandwidth, the name of a rule, or None for the method's default rule. A vector
            gives one error for each of its elements, except with "fit_kernel".
        target: "cdf" or "pdf", the function to estimate.
        method, kernel: As in that function. For "pdf" the default method is "fit_kernel", and
            "fit_copula" is another. An `Estimator` serves either target.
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
    if target == "pdf" and isinstance(method, Estimator):
        if bandwidth is None:
            raise ValueError(f"no rule is known for a density by {method.name}; give numbers")
    elif target == "pdf":
        check.choice("method", method, DENSITY_ESTIMATORS)
        if method == DEFAULT_ESTIMATOR and is_stack(bandwidth):
            raise ValueError(f"{method} takes one number for a bandwidth, and not several")
    options = (("method", method),)
    chosen = options if kernel is None else (*options, ("kernel", kernel))
    replicate = _SquaredError(copula, at, truth, bandwidth, n, target, rule, chosen)
    # Trace once with the bandwidth concrete, so that a bad one is named now.
    jax.eval_shape(lambda key: replicate(key), key_from_seed(0))
    return replicate
