"""What the search needs to know of an estimator."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.core.points import At, Grid
from jaxcop.distribution.bandwidth.forms import leading
from jaxcop.distribution.separable import Separable
from jaxcop.samples.sample import Sample

# Each target is the copula's method of that name. The rate has this power of the bandwidth.
TARGETS = {"cdf": 0, "pdf": 2, "conditional": 1}


@dataclasses.dataclass(frozen=True)
class Target(abc.ABC):
    """An estimator of the function `name`. It is part of a program.

    `h` is one bandwidth in any of its forms, and `bandwidths` a stack of them.
    """

    name: str
    method: Any

    @property
    def has_bandwidth(self) -> bool:
        return self.method.has_bandwidth

    @property
    def depends_on_n(self) -> bool:
        """Whether its smoothing does, at a given bandwidth."""
        return not self.has_bandwidth and not self.has_steps

    @property
    def has_steps(self) -> bool:
        return self.method.name == "empirical"

    @property
    def has_edges(self) -> bool:
        """Whether the estimate has a value on the edges of the square."""
        return True

    @property
    def jumps_at_half(self) -> bool:
        """Whether its mean may jump at u = 1/2."""
        return False

    def arguments(self) -> dict[str, Any]:
        """As a user gives them, less those that are the default."""
        return {"method": self.method, "target": None if self.name == "cdf" else self.name}

    def truth(self, copula: Copula, at: At) -> Array:
        return getattr(copula, self.name)(at).astype(jax.tree.leaves(at)[0].dtype)

    @abc.abstractmethod
    def checked(self, bandwidths: Any, dtype: DTypeLike) -> Any:
        """A user's numbers as a stack."""

    @abc.abstractmethod
    def check_rule(self, rule: str | None) -> None: ...

    @abc.abstractmethod
    def choose(self, sample: Sample, rule: str | None) -> Any: ...

    def for_papers_range(self, h: np.ndarray, n: int) -> np.ndarray:
        """The default bandwidths, from those of the papers.

        A derivative needs more rows in its window, so there the papers' range is that of h².
        """
        return h if self.name == "cdf" else np.sqrt(h)

    def as_number(self, h: Any) -> Array:
        """For tables and plots."""
        return leading(h) * self.has_bandwidth

    def length(self, h: Any, n: int) -> Array:
        """The bandwidth as a distance, for the rate."""
        return leading(h) if self.has_bandwidth else jnp.full_like(leading(h), n**-0.5)

    def prepared(self, sample: Sample) -> Sample:
        """What `estimate` and `choose` take."""
        return sample

    @abc.abstractmethod
    def estimate(self, sample: Sample, at: At, h: Any) -> Array: ...

    def fitted(self, sample: Sample, h: Any) -> Callable[[At], Array]:
        """`estimate` as a pytree that has done all the work which needs no points."""
        return Partial(self.estimate, sample, h=h)

    def separable(self, h: Any, n: int, are_ranks: bool = True) -> Separable | None:
        """`estimate` in that form, if it has one for samples that `are_ranks` with no ties."""
        return None

    def sketch(self, fitted: Callable[[At], Array], sample: Sample, grid: Grid, h: Any) -> Array:
        """Near enough to the estimate on a large grid to show its peaks."""
        return fitted(grid)

    def on_cell(self, fitted: Callable[[At], Array], sample: Sample, grid: Grid, h: Any) -> Array:
        """Likewise on a zoom's small grid."""
        return fitted(grid)

    def spike_width(self, h: Any) -> Array | None:
        """The kernel's standard deviation, if the estimate has spikes where its window is empty."""
        return None

    def grids_are_cheap(self, h: Any, n: int) -> bool:
        """Whether a grid costs far less than as many points."""
        return self.separable(h, n) is not None

    @abc.abstractmethod
    def expected(self, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
        """The estimator applied to the copula itself, for each bandwidth."""

    @abc.abstractmethod
    def standard_deviation(self, copula: Copula, at: At, h: Any, n: int) -> Array:
        """The leading term of √n times that of the estimate."""

    def no_standard_deviation(self) -> ValueError:
        return ValueError(
            f'scale="sd" is not known for the {self.name} by {self.method.name} with this kernel '
            "and bandwidth; give scale as a function f(u, v)"
        )


def one_of(bandwidths: Any) -> Any:
    """The first of a stack."""
    return jax.tree.map(lambda leaf: leaf[0], bandwidths)


def stack_of(h: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[None], h)
