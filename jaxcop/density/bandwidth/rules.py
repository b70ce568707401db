"""The bandwidth rules of each density estimator."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.core.checks import as_pseudo_obs, check_choice
from jaxcop.density import probit
from jaxcop.density.bandwidth import components
from jaxcop.density.bandwidth.cross_validation import minimize_score
from jaxcop.density.bandwidth.plug_in import plug_in
from jaxcop.density.local.moments import DEGREES
from jaxcop.density.local.radial_kernels import Profile, RadialKernel, as_kernel
from jaxcop.density.methods.competitors import mirror_reference
from jaxcop.numerics import plane

_MATRIX_RULES = ("plug_in", "plug_in_symmetric", "reference", "cv", "likelihood_cv", "component_cv")
# The first rule of each method is its default.
RULES = {
    "probit": (*_MATRIX_RULES, "nearest_neighbors"),
    "probit_amended": _MATRIX_RULES,
    "log_linear": ("nearest_neighbors", *_MATRIX_RULES),
    "log_quadratic": ("nearest_neighbors", *_MATRIX_RULES),
    "mirror": ("reference",),
    "beta": ("reference",),
    "bernstein": ("reference",),
    "spline": ("reference",),
}


def reference_matrix(sample: Array, degree: int) -> Array:
    """The normal reference rule. Degree 2 has no bias under normality: only its rate is known."""
    n = len(sample)
    return plane.covariance(sample) * (2.25 * n ** (-1 / 5) if degree == 2 else n ** (-1 / 3))


def _gaussian_matrix(sample: Array, floor: Array, degree: int, rule: str) -> Array:
    if rule == "reference":
        return reference_matrix(sample, degree) + floor
    if rule in ("plug_in", "plug_in_symmetric"):
        return plug_in(sample, like_ks=rule == "plug_in") + floor
    if rule == "component_cv":
        return components.fixed_rule(sample, degree) + floor
    criterion = "least_squares" if rule == "cv" else "likelihood"
    return minimize_score(sample, reference_matrix(sample, degree), floor, degree, criterion)


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _select(uv: Array, method: str, rule: str, kernel: RadialKernel) -> Any:
    n = len(uv)
    if method == "mirror":
        return mirror_reference(uv) / jnp.sqrt(kernel.variance(uv.dtype))
    constants = {"beta": 0.4 * n ** (-1 / 3), "bernstein": round(2 * n ** (1 / 3)), "spline": 10}
    if method in constants:
        return jnp.asarray(constants[method], uv.dtype)
    sample, floor, degree = probit.probit_sample(uv), probit.tie_floor(uv), DEGREES.get(method, 0)
    if rule == "nearest_neighbors":
        return components.nearest_neighbor_rule(sample, floor, degree)
    matrix = plane.definite(_gaussian_matrix(sample, floor, degree, rule))
    if method == "probit_amended":
        # The amendment divides by 1 - tr(H) / 2 at the centre.
        matrix /= jnp.maximum(jnp.trace(matrix) / 1.5, 1)
    return matrix / kernel.variance(uv.dtype)


def pdf_bandwidth(
    uv: Any,
    *,
    method: str = "log_quadratic",
    rule: str | None = None,
    kernel: str | Profile = "gaussian",
) -> Any:
    """Choose the `bandwidth` of `pdf` from (n, 2) pseudo-observations.

    The probit methods have these rules, where Σ is the covariance of the probit sample:

    - "reference": H = n^(-1/3)·Σ, or 2.25·n^(-1/5)·Σ for "log_quadratic".
    - "plug_in": Duong and Hazelton (2003), in two stages on sphered data, with the values of R's
      ks::Hpi. It is derived for "probit", and is the default there and for "probit_amended".
    - "plug_in_symmetric": the same with the second pilot bandwidth as they derive it. Unlike
      that of ks it treats both columns alike. H is about a tenth smaller.
    - "cv" and "likelihood_cv": the whole matrix that minimises `pdf_cv_score`.
    - "component_cv": section 4 of Geenens, Charpentier and Paindaveine (2017), which
      cross-validates each principal component on its own.
    - "nearest_neighbors": the same for a `NearestNeighbors` bandwidth. It is the default for
      "log_linear" and "log_quadratic".

    Ties add their squared spacing to the diagonal of H, so they cannot drive it to zero. For a
    compact `kernel`, H is the Gaussian kernel's, scaled to give the same variance.

    The other methods have only "reference": h = 9^(-1/3)·(9n)^(-1/6) times the standard deviation
    of the reflected sample for "mirror", h = 0.4·n^(-1/3) for "beta", the degree 2·n^(1/3) for
    "bernstein" and the penalty 10 for "spline".

    Returns:
        A 2 x 2 matrix, a `NearestNeighbors` or a scalar.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> jc.pdf_bandwidth(uv, rule="reference").shape
        (2, 2)
    """
    uv = as_pseudo_obs(uv)
    check_choice("method", method, RULES)
    rule = RULES[method][0] if rule is None else rule
    check_choice(f"rule for method {method!r}", rule, RULES[method])
    return _select(uv, method, rule, as_kernel(kernel))
