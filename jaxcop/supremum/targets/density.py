"""The estimators of `pdf`."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.core.points import At
from jaxcop.density.asymptotics import pdf_variance
from jaxcop.density.bandwidth.forms import NearestNeighbors
from jaxcop.density.latent import latent_points
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.density.methods.base import DensityMethod
from jaxcop.density.methods.local import LOG_QUADRATIC, LocalLikelihood
from jaxcop.density.methods.spline import Spline
from jaxcop.distribution.separable import Separable
from jaxcop.numerics import plane
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.samples.sample import Sample
from jaxcop.supremum.targets import law
from jaxcop.supremum.targets.base import Target, one_of


@dataclasses.dataclass(frozen=True)
class Density(Target):
    method: DensityMethod
    kernel: RadialKernel
    kernel_given: Any = dataclasses.field(default=None, compare=False)

    @property
    def has_edges(self) -> bool:
        return not isinstance(self.method, LocalLikelihood)

    @property
    def depends_on_n(self) -> bool:
        return super().depends_on_n or isinstance(self.method, Spline)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"method": self.method.name, "kernel": self.kernel_given}

    def checked(self, bandwidths: Any, dtype: DTypeLike) -> Any:
        if not self.has_bandwidth:
            raise ValueError(f"method {self.method.name!r} takes no bandwidth")
        return self.method.as_stack(bandwidths, np.dtype(dtype), self.kernel)

    def check_rule(self, rule: str | None) -> None:
        self.method.check_rule(rule)

    def choose(self, sample: Sample, rule: str | None) -> Any:
        return self.method.choose(sample, rule, self.kernel)

    def for_papers_range(self, h: np.ndarray, n: int) -> np.ndarray:
        with jax.ensure_compile_time_eval():
            spread = float(self.kernel.variance(np.dtype(np.float32))) ** 0.5
        return self.method.for_window(super().for_papers_range(h, n), n) / spread

    def as_number(self, h: Any) -> Array:
        first = super().as_number(h)
        return plane.determinant(first) ** 0.25 if first.ndim else first

    def length(self, h: Any, n: int) -> Array:
        if not self.has_bandwidth:
            return super().length(h, n)
        number = self.as_number(h)
        return (
            jnp.sqrt(number) if isinstance(h, NearestNeighbors) else self.method.length(number, n)
        )

    def prepared(self, sample: Sample) -> Sample:
        return latent_points(sample)

    def _resolved(self, sample: Sample, h: Any) -> Any:
        return self.method.resolve(sample, h if self.has_bandwidth else None, self.kernel)

    def estimate(self, sample: Sample, at: At, h: Any) -> Array:
        return self.method.density(sample, at, self._resolved(sample, h), self.kernel)

    def fitted(self, sample: Sample, h: Any) -> Callable[[At], Array]:
        return self.method.fitted(sample, self._resolved(sample, h), self.kernel)

    def separable(self, h: Any, n: int, are_ranks: bool = True) -> Separable | None:
        is_number = isinstance(h, Array) and not h.ndim
        if not (is_number and self.kernel.is_gaussian and (are_ranks or self.has_bandwidth)):
            return None
        return self.method.separable(h, n)

    def spike_width(self, h: Any) -> Array | None:
        if self.method is not LOG_QUADRATIC or isinstance(h, NearestNeighbors):
            return None
        number = self.as_number(h)
        return number * jnp.sqrt(self.kernel.variance(number.dtype))

    def expected(self, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
        if self.separable(one_of(bandwidths), n) is not None:
            return law.on_lattice(self, copula, at, bandwidths, n)
        bandwidths = self.method.for_more_rows(bandwidths, law.even_size(n) / n)
        return law.on_even_sample(self, copula, at, bandwidths, n)

    def standard_deviation(self, copula: Copula, at: At, h: Any, n: int) -> Array:
        if isinstance(self.method, LocalLikelihood):
            if self.kernel.is_gaussian and not isinstance(h, NearestNeighbors):
                return safe_sqrt(pdf_variance(copula, at, h, 1.0, method=self.method.name))
        elif (form := self.separable(h, n)) is not None:
            along_u, along_v = law.squared_integrals(form, at, n)
            return safe_sqrt(self.truth(copula, at) * along_u * along_v)
        raise self.no_standard_deviation()
