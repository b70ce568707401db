"""What an estimator of the density must say about itself."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxcop.core import check
from jaxcop.core.points import At
from jaxcop.core.types import as_array, as_float
from jaxcop.density.local.radial_kernels import RadialKernel
from jaxcop.distribution.separable import Separable
from jaxcop.samples.sample import Sample

Rule = Callable[[Sample, RadialKernel], Any]


def _as_leaves(bandwidth: Any) -> Any:
    return bandwidth if dataclasses.is_dataclass(bandwidth) else as_float(bandwidth)


def is_stack(bandwidth: Any) -> bool:
    """Whether it is several: a vector of numbers or of matrices, or a form with such vectors."""
    if bandwidth is None or isinstance(bandwidth, str):
        return False
    return any(leaf.ndim in (1, 3) for leaf in jax.tree.leaves(_as_leaves(bandwidth)))


@check.if_concrete
def _check_each(stack: Any, *, check_one: Callable[[Any], Any]) -> None:
    leaves, form = jax.tree.flatten(stack)
    for one in zip(*leaves, strict=True):
        check_one(jax.tree.unflatten(form, one))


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

    @property
    def has_bandwidth(self) -> bool:
        return bool(self.rules())

    def fitted(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> Partial:
        """`density` as a function of the points: a pytree that has done all other work."""
        return Partial(partial(self.density, kernel=kernel), sample, bandwidth=bandwidth)

    def separable(self, h: Array, n: int) -> Separable | None:
        """`density` in that form, if it has one for the number h and the Gaussian kernel."""
        return None

    def length(self, h: Array, n: int) -> Array:
        """The number h as a distance."""
        return h

    @abc.abstractmethod
    def for_window(self, side: np.ndarray, n: int) -> np.ndarray:
        """The numbers h at which a Gaussian kernel holds the rows in a square of this side."""

    def for_more_rows(self, bandwidth: Any, factor: float) -> Any:
        """The bandwidth that smooths as much in a sample that is larger by this factor."""
        return bandwidth

    def as_stack(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Any:
        """One or several, checked, with a leading axis. `as_bandwidth` takes each of them."""
        leaves, form = jax.tree.flatten(_as_leaves(bandwidth))
        if not is_stack(bandwidth):
            leaves = [leaf[None] for leaf in leaves]
        elif len(leaves) > 1:
            leaves = jnp.broadcast_arrays(*leaves)
        if not leaves[0].size:
            raise ValueError(f"{self.label} must not be empty")
        stack = jax.tree.unflatten(form, [as_array(leaf, dtype) for leaf in leaves])
        _check_each(stack, check_one=lambda one: self.as_bandwidth(one, dtype, kernel))
        return stack

    def as_bandwidth(self, bandwidth: Any, dtype: np.dtype, kernel: RadialKernel) -> Any:
        """`bandwidth` in the form that `density` takes. Unless overridden, one positive number."""
        if np.shape(bandwidth) != ():
            raise ValueError(f"{self.label} must be one number; got shape {np.shape(bandwidth)}")
        check.positive(self.label, bandwidth)
        return as_array(as_float(bandwidth), dtype)

    @property
    def label(self) -> str:
        return f"bandwidth for method {self.name!r}"

    def check_rule(self, rule: str | None) -> None:
        if not self.has_bandwidth:
            raise ValueError(f"method {self.name!r} takes no bandwidth")
        if rule is not None:
            check.choice(f"rule for method {self.name!r}", rule, self.rules())

    def choose(self, sample: Sample, rule: str | None, kernel: RadialKernel) -> Any:
        self.check_rule(rule)
        return _choose(self, sample, rule or next(iter(self.rules())), kernel)

    def resolve(self, sample: Sample, bandwidth: Any, kernel: RadialKernel) -> Any:
        """The checked bandwidth: the user's, a named rule's or the default rule's."""
        if bandwidth is None or isinstance(bandwidth, str):
            bandwidth = self.choose(sample, bandwidth, kernel)
        return self.as_bandwidth(bandwidth, sample.dtype, kernel)


@jax.jit(static_argnames=["method", "rule", "kernel"])
def _choose(method: DensityMethod, sample: Sample, rule: str, kernel: RadialKernel) -> Any:
    return jax.tree.map(sample.unless_missing, method.rules()[rule](sample, kernel))
