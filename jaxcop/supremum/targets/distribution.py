"""The estimators of `cdf`, their derivatives in u, and a user's estimator of any target."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.core.points import At, Grid
from jaxcop.distribution import engine
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import Local, on_axis
from jaxcop.distribution.bandwidth.rules import check_bandwidths, select_bandwidth
from jaxcop.distribution.lattice import expectation
from jaxcop.distribution.separable import Separable
from jaxcop.distribution.smoothers import SmoothedMargins, Smoother, with_rules
from jaxcop.limit.moments import limit_variance
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.samples.sample import Sample
from jaxcop.supremum.targets import law
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.targets.ladder import across_ladder


@dataclasses.dataclass(frozen=True)
class _OfCdf(Target):
    """It takes the bandwidths and the rules of `cdf`."""

    def checked(self, bandwidths: Any, dtype: DTypeLike) -> Any:
        given = check_bandwidths(self.method, "bandwidths", bandwidths)
        return forms.cast(given if forms.leading(given).ndim else forms.as_vector(given), dtype)

    def check_rule(self, rule: str | None) -> None:
        if rule is not None:
            with_rules(self.method).check_rule(rule)

    def choose(self, sample: Sample, rule: str | None) -> Array:
        return select_bandwidth(self.method, sample.ranked(), rule)

    def estimate(self, sample: Sample, at: At, h: Any) -> Array:
        return engine.estimate(self.method, sample, at, h)

    def standard_deviation(self, copula: Copula, at: At, h: Any, n: int) -> Array:
        if self.name != "cdf":
            raise self.no_standard_deviation()
        return safe_sqrt(limit_variance(copula, at))


@dataclasses.dataclass(frozen=True)
class Distribution(_OfCdf):
    method: Smoother

    def sketch(self, fitted: Callable[[At], Array], sample: Sample, grid: Grid, h: Any) -> Array:
        if not isinstance(h, Local):
            return fitted(grid)

        def surfaces(constant: Any) -> Array:
            return lax.map(lambda h: self.estimate(sample, grid, h), constant)

        return across_ladder(surfaces, grid, h, rungs=4, span=6)

    def on_cell(self, fitted: Callable[[At], Array], sample: Sample, grid: Grid, h: Any) -> Array:
        if not isinstance(h, Local):
            return fitted(grid)
        # With the middle's bandwidth throughout, the points share their weights.
        factor = h.factors(jnp.stack([grid.u[len(grid.u) // 2], grid.v[len(grid.v) // 2]]))
        return self.estimate(sample, grid, jax.tree.map(lambda base: base * factor, h.h))

    def grids_are_cheap(self, h: Any, n: int) -> bool:
        return True

    def expected(self, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
        if isinstance(bandwidths, Local):
            return _local_expectation(self.method, copula, at, bandwidths, n)
        return expectation(self.method, copula, at, bandwidths, n)


@jax.jit(static_argnames=["n"])
def _local_expectation(method: Smoother, copula: Copula, at: At, local: Local, n: int) -> Array:
    def surfaces(constant: Any) -> Array:
        return expectation(method, copula, at, constant, n)

    return lax.map(lambda h: across_ladder(surfaces, at, h, rungs=16, span=300), local)


@dataclasses.dataclass(frozen=True)
class Conditional(_OfCdf):
    """The derivative in u of a smoother's estimate."""

    method: Smoother

    def __post_init__(self) -> None:
        if self.method.name in ("empirical", "checkerboard"):
            raise ValueError(
                f"the {self.method.name} copula has no derivative that estimates the "
                '"conditional"; choose a smooth method'
            )

    @property
    def jumps_at_half(self) -> bool:
        """A shrunk bandwidth has a corner there."""
        return True

    def estimate(self, sample: Sample, at: At, h: Any) -> Array:
        if isinstance(at, Grid):
            along_u: Any = jax.tree.unflatten(
                jax.tree.structure(at), [jnp.ones_like(at.u), jnp.zeros_like(at.v)]
            )
        else:
            along_u = jnp.zeros_like(at).at[..., 0].set(1)
        return jax.jvp(lambda at: engine.estimate(self.method, sample, at, h), (at,), (along_u,))[1]

    def separable(self, h: Any, n: int, are_ranks: bool = True) -> Separable | None:
        if not are_ranks or isinstance(h, Local) or isinstance(self.method, SmoothedMargins):
            return None

        def slope(u: Array, rows: Array) -> list[Array]:
            def weight(u: Array) -> Array:
                return self.method.pairs(u, rows, on_axis(h, 0), n)

            return [jax.jvp(weight, (u,), (jnp.ones_like(u),))[1]]

        return Separable(slope, lambda v, rows: [self.method.pairs(v, rows, on_axis(h, 1), n)])

    def expected(self, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
        is_separable = self.separable(bandwidths, n) is not None
        return (law.on_lattice if is_separable else law.on_even_sample)(
            self, copula, at, bandwidths, n
        )

    def standard_deviation(self, copula: Copula, at: At, h: Any, n: int) -> Array:
        """Ranking fixes how many rows are in the window, so only their V is random."""
        if (form := self.separable(h, n)) is None:
            raise self.no_standard_deviation()
        share = self.truth(copula, at)
        return safe_sqrt(share * (1 - share) * law.squared_integrals(form, at, n)[0])


@dataclasses.dataclass(frozen=True)
class OwnTarget(_OfCdf):
    """An `Estimator`, whose values are taken for those of the target."""

    def check_rule(self, rule: str | None) -> None:
        if self.name == "pdf":
            raise ValueError(f"no rule is known for a density by {self.method.name}; give numbers")
        super().check_rule(rule)

    def grids_are_cheap(self, h: Any, n: int) -> bool:
        return self.name == "cdf" and not isinstance(h, Local)

    def expected(self, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
        return law.on_even_samples(self, copula, at, bandwidths, n)
