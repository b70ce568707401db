"""The copula density estimators, and the choice of their bandwidth."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.frames import by_name
from jaxcop.core.points import At, Points, as_at
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import is_plain
from jaxcop.core.types import Numbers
from jaxcop.density.bandwidth.cross_validation import CRITERIA, EXACT_UP_TO, cv_score
from jaxcop.density.bandwidth.forms import Bandwidth, BandwidthLike, as_bandwidth_matrix
from jaxcop.density.latent import latent_points
from jaxcop.density.local.radial_kernels import Profile, RadialKernel, as_kernel
from jaxcop.density.methods import competitors
from jaxcop.density.methods.base import DensityMethod, is_stack
from jaxcop.density.methods.local import LOCAL_METHODS, PROBIT_METHODS, LocalLikelihood
from jaxcop.density.methods.spline import Spline, SplinePenalty
from jaxcop.density.probit import on_probit_scale
from jaxcop.samples.boundary.checked import checked_sample
from jaxcop.samples.sample import Sample

DENSITY_METHODS: dict[str, DensityMethod] = {
    **PROBIT_METHODS,
    "mirror": competitors.Mirror("mirror"),
    "beta": competitors.BetaKernels("beta"),
    "bernstein": competitors.Bernstein("bernstein"),
    "spline": Spline("spline"),
    "empirical_beta": competitors.EmpiricalBetaDensity("empirical_beta"),
}
DEFAULT_DENSITY = "log_quadratic"
_on_probit_scale = jax.jit(on_probit_scale)
_local_fit = jax.jit(LocalLikelihood.fit, static_argnames=["self", "kernel", "newton"])


def density_method(name: Any, kernel: Any) -> tuple[DensityMethod, RadialKernel]:
    check.choice("method", name, DENSITY_METHODS)
    method, radial = DENSITY_METHODS[name], as_kernel(kernel)
    if not (method.takes_kernel or radial.is_gaussian):
        raise ValueError(f"method {name!r} takes no kernel; got kernel={kernel!r}")
    return method, radial


@jax.jit(static_argnames=["method", "kernel"])
def _densities(
    method: DensityMethod, sample: Sample, at: At, stack: Any, kernel: RadialKernel
) -> Array:
    def one(bandwidth: Any) -> Array:
        return _density(method, sample, at, method.resolve(sample, bandwidth, kernel), kernel)

    return jax.lax.map(one, stack)


@jax.jit(static_argnames=["method", "kernel"])
def _density(
    method: DensityMethod, sample: Sample, at: At, bandwidth: Any, kernel: RadialKernel
) -> Array:
    return sample.unless_missing(method.density(sample, at, bandwidth, kernel))


@pytree_dataclass
class LocalFit:
    """The result of `local_likelihood`: the `density`, and where the fit `converged`.

    Both have the shape of the points. The likelihood has no maximum where the kernel's window is
    empty or, for degree 2, holds only observations on one line.

    Example:
        >>> jc.LocalFit(jnp.ones(3), jnp.array([True, True, False]))
        LocalFit(converged at 2 of 3 points)
    """

    density: Array
    converged: Array

    def __repr__(self) -> str:
        if not is_plain(self.converged, None):
            return f"LocalFit(shape={np.shape(self.converged)})"
        count, size = np.count_nonzero(self.converged), np.size(self.converged)
        return f"LocalFit(converged at {count} of {size} points)"


def pdf(
    uv: Numbers,
    at: Points,
    bandwidth: BandwidthLike | SplinePenalty = None,
    *,
    method: str = DEFAULT_DENSITY,
    kernel: str | Profile = "gaussian",
    weights: Numbers | None = None,
) -> Array:
    r"""Estimate the copula density, as in Geenens, Charpentier and Paindaveine (2017).

    The first four methods estimate a density f on the probit scale, and give

    $$\hat c(u, v) = \frac{f(z)}{φ(s) φ(t)}, \quad z = (s, t) = (Φ^{-1}(u), Φ^{-1}(v))$$

    They read a coordinate of 0 or 1 as 2⁻²⁴ or 1 - 2⁻²⁴.

    - "probit": $f(z) = \sum_i K(H^{-1/2} (z - Z_i)) / (n |H|^{1/2})$.
    - "probit_amended": that over $1 + (z^T H z - \mathrm{tr} \, H) / 2$, scaled to mass 1.
    - "log_linear", "log_quadratic": see `local_likelihood`, which also gives a status per point.
    - "mirror": a kernel estimate of the sample and its eight reflections.
    - "beta": Beta kernels with Chen's correction, for a bandwidth h in (0, 1).
    - "bernstein": the Bernstein polynomial whose degree is `bandwidth`. Its margins are uniform
      only if the degree divides n and there are no ties.
    - "spline": penalised B-splines, for a penalty or a `SplinePenalty`.
    - "empirical_beta": the density of the empirical beta copula, which has no bandwidth.

    A tied value stands for its interval of ranks, and the estimate is of the latent copula: each
    tied row is first placed inside its cell. The data give the mass of a cell but not the shape
    inside it, which follows a Gaussian copula adjusted to the cells nearby.

    Args:
        uv: (n, 2) pseudo-observations.
        at: a `Grid`, or (m, 2) points.
        bandwidth: the 2 x 2 matrix H, a number h for H = h²·I, a `NearestNeighbors`, or the name
            of a rule of `pdf_bandwidth`. None takes the method's default rule. For several, give a
            vector of numbers, a stack of matrices, or a `NearestNeighbors` of vectors.
        method: one of the names above.
        kernel: "gaussian", whose covariance is H; or "tricube", "epanechnikov", "biweight",
            "uniform" or a function of the radius on [0, 1], which end where dᵀH⁻¹d = 1.
        weights: (n,) sampling weights, the same as were given to `pseudo_obs`. Their scale does
            not matter, and a row of weight 0 is dropped.

    Returns:
        A (len(u), len(v)) array on a grid, or (m,) at points. Several bandwidths add a leading
        axis. For a true copula use `fit_kernel`.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> density = jc.pdf(uv, jc.grid(11), 0.8)
        >>> bool(density[1, 1] > 1 > density[1, 9])
        True
    """
    chosen, radial = density_method(method, kernel)
    sample = latent_points(checked_sample(uv, weights, ranks=False, pad=False))
    at = as_at(by_name(at, uv), sample.dtype)
    if is_stack(bandwidth):
        stack = chosen.as_stack(bandwidth, sample.dtype, radial)
        return _densities(chosen, sample, at, stack, radial)
    return _density(chosen, sample, at, chosen.resolve(sample, bandwidth, radial), radial)


def local_likelihood(
    uv: Numbers,
    at: Points,
    bandwidth: BandwidthLike = None,
    *,
    method: str = "log_quadratic",
    kernel: str | Profile = "gaussian",
    solver: str = "auto",
    weights: Numbers | None = None,
) -> LocalFit:
    r"""The local likelihood estimate of the copula density, with a status at each point.

    At each z on the probit scale, a polynomial P of degree 1 or 2 maximises

    $$\sum_i K_H(Z_i - z) P(Z_i - z) - n \int K_H(x) e^{P(x)} dx$$

    and $f(z) = e^{P(0)}$ (Loader 1996). The arguments and shapes are those of `pdf`. With
    `solver="auto"` the Gaussian kernel takes its closed form, and the others damped Newton steps,
    which `solver="newton"` forces. Gradients are implicit, so they do not depend on the steps.
    Newton's method gives 0 where it finds no maximum.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.local_likelihood(uv, [[0.5, 0.5], [0.001, 0.999]], 1.0, kernel="tricube")
        LocalFit(converged at 1 of 2 points)
    """
    check.choice("method", method, LOCAL_METHODS)
    check.choice("solver", solver, ("auto", "newton"))
    sample = latent_points(checked_sample(uv, weights, ranks=False, pad=False))
    chosen, radial = LOCAL_METHODS[method], as_kernel(kernel)
    bandwidth = chosen.resolve(sample, bandwidth, radial)
    at = as_at(by_name(at, uv), sample.dtype)
    return LocalFit(*_local_fit(chosen, sample, at, bandwidth, radial, solver == "newton"))


def pdf_bandwidth(
    uv: Numbers,
    *,
    method: str = "log_quadratic",
    rule: str | None = None,
    kernel: str | Profile = "gaussian",
    weights: Numbers | None = None,
) -> Bandwidth:
    """Choose the `bandwidth` of `pdf`: a 2 x 2 matrix, a `NearestNeighbors` or a number.

    The probit methods have these rules, where Σ is the covariance of the probit sample:

    - "reference": $H = n^{-1/3} Σ$, or $2.25 n^{-1/5} Σ$ for "log_quadratic".
    - "plug_in": Duong and Hazelton (2003), in two stages on sphered data, with the values of R's
      ks::Hpi. It is derived for "probit", and is the default there and for "probit_amended".
    - "plug_in_symmetric": the same with the second pilot bandwidth as they derive it. Unlike that
      of ks it treats both columns alike. H is about a tenth smaller.
    - "cv" and "likelihood_cv": the whole matrix that minimises `pdf_cv_score`. Above 200 rows the
      score is binned, and the matrix has no gradient.
    - "unbinned_cv" and "unbinned_likelihood_cv": the same with a gradient at any n, in O(n²) time.
    - "component_cv": section 4 of Geenens, Charpentier and Paindaveine (2017), which
      cross-validates each principal component on its own.
    - "nearest_neighbors": the same for a `NearestNeighbors` bandwidth. It is the default for
      "log_linear" and "log_quadratic".
    - "undersmoothed": so narrow that a smooth density's bias is small beside the noise.
    - "lepski": as narrow, and narrower still where finer windows show more detail (Lepski 1992).
      It is a multiple of the identity, and is the default of `pdf_interval` and `pdf_band`.

    For a compact `kernel`, H is the Gaussian kernel's, scaled to give the same variance. Ties are
    treated as in `pdf`. With `weights`, n is the effective sample size (Σw)² / Σw².

    The other methods have only "reference": $h = 9^{-1/3} (9n)^{-1/6}$ times the standard deviation
    of the reflected sample for "mirror", $h = 0.4 n^{-1/3}$ for "beta", the degree $2 n^{1/3}$ for
    "bernstein" and the penalty 10 for "spline".

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.pdf_bandwidth(uv, rule="reference").shape
        (2, 2)
    """
    check.choice("method", method, [name for name, own in DENSITY_METHODS.items() if own.rules()])
    sample = latent_points(checked_sample(uv, weights, ranks=False, pad=False))
    return DENSITY_METHODS[method].choose(sample, rule, as_kernel(kernel))


def pdf_cv_score(
    uv: Numbers,
    bandwidth: Numbers,
    *,
    method: str = "log_quadratic",
    criterion: str = "least_squares",
    binned: bool | None = None,
    weights: Numbers | None = None,
) -> Array:
    r"""The cross-validation score of a bandwidth matrix, differentiable in it. Smaller is better.

    With f the Gaussian-kernel estimate on the probit scale and $f_{-i}$ the one without $Z_i$, it
    is (Loader 1999, section 5.3):

    - "least_squares": $\int f^2 - \frac{2}{n} \sum_i f_{-i}(Z_i)$.
    - "likelihood": $\int f - 1 - \frac{1}{n} \sum_i \log(f_{-i}(Z_i) + n^{-2})$.

    Args:
        uv: (n, 2) pseudo-observations.
        bandwidth: the 2 x 2 matrix H, or a number h for h² times the identity.
        method: "probit", "log_linear" or "log_quadratic".
        criterion: "least_squares" or "likelihood".
        binned: whether to bin the sample on a 96 x 96 mesh instead of summing over all pairs.
            By default it is binned above 200 observations.
        weights: (n,) sampling weights. Means are then weighted, and n is (Σw)² / Σw².

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> bool(jc.pdf_cv_score(uv, 1.0) < jc.pdf_cv_score(uv, 0.15))
        True
    """
    check.choice("method", method, LOCAL_METHODS)
    check.choice("criterion", criterion, CRITERIA)
    z = _on_probit_scale(latent_points(checked_sample(uv, weights, ranks=False, pad=False)))
    binned = len(z) > EXACT_UP_TO if binned is None else bool(binned)
    matrix, degree = as_bandwidth_matrix(bandwidth, z.dtype), LOCAL_METHODS[method].degree
    return cv_score(z, matrix, degree, criterion, binned)
