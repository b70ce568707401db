"""The distances between an estimate of the copula and a fitted family."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcop.copulas.family import Family
from jaxcop.core import check
from jaxcop.core.points import Grid, at_or_default
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import as_tuple
from jaxcop.distribution.bandwidth import forms
from jaxcop.distribution.bandwidth.forms import Bandwidths, CdfBandwidth
from jaxcop.distribution.bandwidth.rules import check_bandwidths, select_bandwidth
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import EMPIRICAL, CdfMethod, Method, as_method
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, member_at
from jaxcop.fitting.fit import estimate_at
from jaxcop.fitting.tied_concordance import TieScale, latent, sample_measure
from jaxcop.inference.hypotheses.counts import counted
from jaxcop.numerics.maxima import largest
from jaxcop.samples.pairs import rank_draws, widest_batch
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.ties import Ties

STATISTICS = ("cvm", "ks", "ise")
# With a table of weights or a grid for each sample, more than this overflow a CPU's cache.
_WIDEST_WITH_TABLES = 8


class StatisticOptions(TypedDict, total=False):
    method: Method | Sequence[Method]
    statistic: str | Sequence[str]
    by: str
    bootstrap: str
    h: Bandwidths
    at: Grid | None


def _is_vector(h: Any) -> bool:
    return any(map(np.ndim, jax.tree.leaves(h, is_leaf=lambda x: isinstance(x, list | tuple))))


@pytree_dataclass
class Recipe:
    """Which statistics to compute. They come as an array of shape (methods, statistics)."""

    bandwidths: tuple[CdfBandwidth | None, ...]
    at: Grid
    smoothers: tuple[CdfMethod, ...] = static()
    statistics: tuple[str, ...] = static()
    by: str = static()
    axes: tuple[bool, bool] = static()

    @classmethod
    def of(cls, method: Any, statistic: Any, by: str, h: Any, at: Any, dtype: DTypeLike) -> Self:
        """Check a user's options."""
        methods, many_methods = as_tuple("method", method)
        statistics, many_statistics = as_tuple("statistic", statistic)
        for name in statistics:
            check.choice("statistic", name, STATISTICS)
        check.choice("by", by, ESTIMATORS)
        at = at_or_default(at, dtype)
        if not isinstance(at, Grid):
            raise TypeError("at must be a Grid, such as jc.grid(101)")
        smoothers = tuple(map(as_method, methods))
        given = h if isinstance(h, list | tuple) else [h] * len(methods)
        if len(given) != len(methods) or any(map(_is_vector, given)):
            raise ValueError(f"h must be None, a number, or a list of one for each method; got {h}")
        bandwidths = tuple(
            None if x is None else forms.cast(check_bandwidths(smoother, "h", x), dtype)
            for smoother, x in zip(smoothers, given, strict=True)
        )
        return cls(bandwidths, at, smoothers, statistics, by, (many_methods, many_statistics))

    def squeeze(self, values: Array, *before: bool) -> Array:
        """Drop those of the last axes that stand for a single option."""
        return values[(..., *(slice(None) if keep else 0 for keep in (*before, *self.axes)))]

    def arguments(self) -> dict[str, Any]:
        """The options as a user gives them."""
        lists = {"method": self.smoothers, "statistic": self.statistics}.items()
        options = {k: x if many else x[0] for (k, x), many in zip(lists, self.axes, strict=True)}
        return options | {"by": self.by, "h": self.bandwidths, "at": self.at}

    @property
    def dtype(self) -> Any:
        return self.at.u.dtype

    @property
    def labels(self) -> list[tuple[str, str]]:
        return [(s.name, statistic) for s in self.smoothers for statistic in self.statistics]

    @property
    def needs_grid(self) -> bool:
        return set(self.statistics) != {"cvm"}

    def widest_batch(self, n: int) -> int:
        only_counts = set(self.smoothers) == {EMPIRICAL} and not self.needs_grid
        return widest_batch(n) if only_counts else min(widest_batch(n), _WIDEST_WITH_TABLES)

    def choose_bandwidths(self, sample: Sample, tau: Array) -> list[CdfBandwidth]:
        return [
            select_bandwidth(smoother, sample, smoother.test_rule, tau) if h is None else h
            for smoother, h in zip(self.smoothers, self.bandwidths, strict=True)
        ]

    def summarise(self, cvm: Array, gaps: Array | None) -> Array:
        """The statistics, from each method's `cvm` and its deviations on the grid."""
        known = {"cvm": cvm}
        if gaps is not None:
            known |= {"ks": largest(jnp.abs(gaps), (1, 2)), "ise": jnp.mean(gaps**2, (1, 2))}
        return jnp.stack([known[name] for name in self.statistics], axis=-1)


def identified_grid(sample: Sample, at: Grid) -> Grid:
    """`at` with each line that crosses a tie group moved to the group's nearer end."""
    if sample.tied is False or sample.dim > 2:
        return at
    groups = sample.tie_groups()
    return Grid(groups.column(0).nearest_end(at.u), groups.column(1).nearest_end(at.v))


class Measured(NamedTuple):
    """One family's fit to a sample, and its (methods, statistics) distances from the sample."""

    fit: Estimate
    tau: Any  # None in a replicate that has no sample
    statistics: Array


@pytree_dataclass
class Distances:
    """The statistic: rank draws, give them `ties`, and measure them against each family."""

    recipe: Recipe
    families: tuple[Family, ...]
    ties: Ties
    tied: bool | None = static(default=False)
    scales: tuple[TieScale | None, ...] | None = None  # for each family, under ties

    @property
    def preferred_chunk(self) -> int:
        return self.recipe.widest_batch(self.ties.n)

    def __call__(self, draws: Array) -> list[Measured]:
        return self.of_ranks(rank_draws(draws, self.ties.unpadded_n))

    def of_ranks(self, ranks: Array) -> list[Measured]:
        return jax.vmap(self._one)(ranks, *counted(ranks, self.ties, self.recipe.dtype))

    def _one(self, ranks: Array, dominated: Array, tau: Array) -> list[Measured]:
        """The families share the estimates."""
        recipe, dtype = self.recipe, self.recipe.dtype
        sample = Sample.from_ranks(ranks, self.ties, dtype, self.tied)
        tops, at = self.ties.tops(dtype), identified_grid(sample, recipe.at)
        if self.tied is not False:
            groups = sample.tie_groups()
            tops = jnp.where(groups.spread, groups.upper, tops)
        bandwidths, at_points, on_grid = recipe.choose_bandwidths(sample, tau), [], []
        for smoother, h in zip(recipe.smoothers, bandwidths, strict=True):
            if recipe.needs_grid:
                on_grid.append(estimate(smoother, sample, at, h))
            if smoother == EMPIRICAL:
                at_points.append(dominated.astype(dtype) / sample.count)
            else:
                at_points.append(estimate(smoother, sample, by_row(tops, ranks), h))

        measure = sample_measure(sample, "rho") if recipe.by == "rho" else tau

        def against(family: Family, scale: TieScale | None) -> Measured:
            fit = estimate_at(family, sample, latent(scale, measure), recipe.by)
            copula = member_at(family, fit.point)
            # Padding is moved to where C is 0. Masking the terms would keep XLA from vectorising.
            fitted = copula.cdf_at_ranks(self.ties.without_padding(tops), ranks)
            cvm = jnp.sum(
                (self.ties.without_padding(jnp.stack(at_points)) - fitted[None]) ** 2, axis=1
            )
            gaps = jnp.stack(on_grid) - copula.cdf(at)[None] if on_grid else None
            return Measured(fit, tau, recipe.summarise(cvm, gaps))

        return list(map(against, self.families, self.scales or [None] * len(self.families)))
