"""The estimators on the probit scale (Geenens, Charpentier and Paindaveine 2017)."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.points import At
from jaxcop.density import probit
from jaxcop.density.bandwidth.components import fixed_rule, nearest_neighbor_rule
from jaxcop.density.bandwidth.cross_validation import EXACT_UP_TO, minimize_score, undersmoothed
from jaxcop.density.bandwidth.forms import NearestNeighbors, as_bandwidth_matrix
from jaxcop.density.bandwidth.lepski import lepski
from jaxcop.density.bandwidth.plug_in import plug_in
from jaxcop.density.local.gaussian import separable_fit
from jaxcop.density.local.moments import closed_form, has_maximum, moments_at
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.density.local.solver import newton_fit
from jaxcop.density.methods.base import DensityMethod, Rule
from jaxcop.distribution.separable import Separable
from jaxcop.numerics import plane
from jaxcop.numerics.batches import map_rows
from jaxcop.samples.sample import Sample


def _reference_matrix(sample: Sample, degree: int) -> Array:
    """The normal reference rule. Degree 2 has no bias under normality: only its rate is known."""
    # experiments/density_constants.py scans the factor 2.25.
    n, spread = sample.effective_size, plane.covariance(sample.values, sample.weights)
    return spread * (2.25 * n ** (-1 / 5) if degree == 2 else n ** (-1 / 3))


def _cross_validated(criterion: str, sample: Sample, degree: int, may_bin: bool = True) -> Array:
    binned = may_bin and len(sample) > EXACT_UP_TO
    return minimize_score(sample, _reference_matrix(sample, degree), degree, criterion, binned)


# Each takes the sample on the probit scale, and the degree.
_MATRIX_RULES: dict[str, Callable[[Sample, int], Array]] = {
    "plug_in": lambda sample, _: plug_in(sample, like_ks=True),
    "plug_in_symmetric": lambda sample, _: plug_in(sample, like_ks=False),
    "reference": _reference_matrix,
    "cv": partial(_cross_validated, "least_squares"),
    "likelihood_cv": partial(_cross_validated, "likelihood"),
    "unbinned_cv": partial(_cross_validated, "least_squares", may_bin=False),
    "unbinned_likelihood_cv": partial(_cross_validated, "likelihood", may_bin=False),
    "component_cv": fixed_rule,
    "undersmoothed": lambda x, degree: undersmoothed(x, _reference_matrix(x, degree), degree),
    "lepski": lambda x, degree: lepski(x, degree) ** 2 * jnp.eye(2, dtype=x.dtype),
}


# The resolution of the cubature in `Amended`.
_ANGLES = 12
# A guard: its amendment divides by 1 - tr(H) / 2 at the centre, so that stays above 1/4.
_MOST_TRACE = 1.5


@dataclasses.dataclass(frozen=True, eq=False)
class LocalLikelihood(DensityMethod):
    """The local likelihood with a polynomial of this `degree`. Degree 0 is a kernel estimate."""

    degree: int
    takes_kernel = True

    def fit(
        self, sample: Sample, at: At, bandwidth: Any, kernel: RadialKernel, newton: bool = False
    ) -> tuple[Array, Array]:
        """The density, and where it is a maximum of the likelihood."""
        data, z = probit.on_probit_scale(sample), probit.probit_points(at)
        moments = moments_at(data.values, z, bandwidth, kernel, data.weights)
        if newton or not kernel.is_gaussian:
            log_density, converged = newton_fit(moments, self.degree, kernel)
        else:
            log_density = closed_form(moments, self.degree)
            converged = has_maximum(moments, self.degree)
        divisor = self.divisor(data, z, bandwidth, kernel)
        return sample.unless_missing(probit.to_copula_density(log_density, z) / divisor), converged

    def density(self, sample: Sample, at: At, bandwidth: Any, kernel: RadialKernel) -> Array:
        return self.fit(sample, at, bandwidth, kernel)[0]

    def separable(self, h: Array, n: int) -> Separable | None:
        return separable_fit(h, self.degree)

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        """At u = 0.1 and 0.9, where the probit scale makes a kernel narrow."""
        return 2 * side

    def amendment(self, z: Array, spread: Array) -> Array | float:
        """The factor that is divided out at `z`, where `spread` is the kernel's covariance."""
        return 1.0

    def divisor(
        self, data: Sample, z: Array, bandwidth: Any, kernel: RadialKernel
    ) -> Array | float:
        """`amendment`, scaled so that the estimate keeps its mass."""
        return 1.0

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Any:
        if not isinstance(bandwidth, NearestNeighbors):
            return as_bandwidth_matrix(bandwidth, dtype)
        if bandwidth.alpha.shape != () or bandwidth.kappa.shape != ():
            raise ValueError("alpha and kappa must be scalars; pdf alone takes several")
        return bandwidth

    def rules(self) -> Mapping[str, Rule]:
        neighbors = {"nearest_neighbors": lambda x, _: self._apply(nearest_neighbor_rule, x)}
        return neighbors | self._matrix_rules() if self.degree else self._matrix_rules() | neighbors

    def _matrix_rules(self) -> dict[str, Any]:
        return {name: partial(self._matrix, rule) for name, rule in _MATRIX_RULES.items()}

    def _apply(self, rule: Callable[..., Any], sample: Sample) -> Any:
        return rule(probit.on_probit_scale(sample), self.degree)

    def _matrix(self, rule: Callable[..., Array], sample: Sample, kernel: RadialKernel) -> Array:
        return plane.definite(self._apply(rule, sample)) / kernel.variance(sample.dtype)


@jax.jit(static_argnames=["kernel"])
def _kernel_trace(matrix: Array, kernel: RadialKernel) -> Array:
    return jnp.trace(matrix) * kernel.variance(matrix.dtype)


class Amended(LocalLikelihood):
    """The kernel estimate over 1 + (zᵀHz - tr H) / 2, which removes a part of its bias."""

    def separable(self, h: Array, n: int) -> None:
        """Its mass is no product."""

    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        return np.minimum(super().for_window(side, n), math.sqrt(_MOST_TRACE / 2))

    def amendment(self, z: Array, spread: Array) -> Array:
        quadratic = jnp.sum(z * plane.transform(spread, z), axis=-1)
        return jnp.maximum(1 + (quadratic - jnp.trace(spread)) / 2, 1e-3)

    def divisor(self, data: Sample, z: Array, bandwidth: Array, kernel: RadialKernel) -> Array:
        # The mass ∫ f / amendment comes from cubature under the kernel of each observation.
        radii, areas, weights = kernel.rings(data.dtype)
        angles = (np.arange(_ANGLES) + 0.5) * 2 * math.pi / _ANGLES
        circle = jnp.asarray(np.stack([np.cos(angles), np.sin(angles)], axis=-1), data.dtype)
        nodes = plane.transform(plane.square_root(bandwidth), radii[:, None, None] * circle[None])
        shares = jnp.repeat(areas * weights, _ANGLES) / (_ANGLES * jnp.sum(areas * weights))
        amend = partial(self.amendment, spread=bandwidth * kernel.variance(data.dtype))

        def block(rows: Array) -> Array:
            return jnp.sum(shares[None] / amend(rows[:, None] + nodes.reshape(1, -1, 2)), axis=1)

        return amend(z) * data.mean(map_rows(block, data.values, shares.size))

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Array:
        matrix = as_bandwidth_matrix(bandwidth, dtype)
        name = f"the trace of the kernel's covariance for method {self.name!r}"
        check.values(
            name,
            _kernel_trace(matrix, kernel),
            lambda x: x < 2,
            "below 2, so use a smaller bandwidth",
        )
        return matrix

    def rules(self) -> Mapping[str, Rule]:
        return self._matrix_rules()

    def _matrix(self, rule: Callable[..., Array], sample: Sample, kernel: RadialKernel) -> Array:
        matrix = super()._matrix(rule, sample, kernel)
        return matrix / jnp.maximum(_kernel_trace(matrix, kernel) / _MOST_TRACE, 1)


LOG_QUADRATIC = LocalLikelihood("log_quadratic", 2)
_PLAIN = (LocalLikelihood("probit", 0), LocalLikelihood("log_linear", 1), LOG_QUADRATIC)
LOCAL_METHODS = {method.name: method for method in _PLAIN}
PROBIT_METHODS = LOCAL_METHODS | {"probit_amended": Amended("probit_amended", 0)}
