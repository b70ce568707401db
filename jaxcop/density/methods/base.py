"""What an estimator of the density must say about itself."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import numpy as np
from jax import Array

from jaxcop.core import check
from jaxcop.core.points import At
from jaxcop.core.types import as_array, as_float
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.samples.sample import Sample

Rule = Callable[[Sample, RadialKernel], Any]


@dataclasses.dataclass(frozen=True, eq=False)
class DensityMethod(abc.ABC):
    """An estimator, the bandwidths that it takes and the rules that choose them.

    Every sample that it is given has been through `latent_points`, so it has weights but no ties.
    """

    name: str  # for messages alone
    takes_kernel: ClassVar[bool] = False

    @abc.abstractmethod
    def density(self, sample: Sample, at: At, bandwidth: Any, kernel: RadialKernel) -> Array: ...

    @abc.abstractmethod
    def rules(self) -> Mapping[str, Rule]:
        """By name. The first is the default."""

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Any:
        """`bandwidth` in the form that `density` takes. Unless overridden, one positive number."""
        if np.shape(bandwidth) != ():
            raise ValueError(f"{self.label} must be one number; got shape {np.shape(bandwidth)}")
        check.positive(self.label, bandwidth)
        return as_array(as_float(bandwidth), dtype)

    @property
    def label(self) -> str:
        return f"bandwidth for method {self.name!r}"

    def choose(self, sample: Sample, rule: str | None, kernel: RadialKernel) -> Any:
        rule = next(iter(self.rules())) if rule is None else rule
        check.choice(f"rule for method {self.name!r}", rule, self.rules())
        return _choose(self, sample, rule, kernel)

    def resolve(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> Any:
        """The checked bandwidth: the user's, a named rule's or the default rule's."""
        if bandwidth is None or isinstance(bandwidth, str):
            bandwidth = self.choose(sample, bandwidth, kernel)
        return self.as_bandwidth(bandwidth, sample.dtype, kernel)


@jax.jit(static_argnames=["method", "rule", "kernel"])
def _choose(method: DensityMethod, sample: Sample, rule: str, kernel: RadialKernel) -> Any:
    return jax.tree.map(sample.unless_missing, method.rules()[rule](sample, kernel))
