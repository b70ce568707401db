"""The distances between an estimate of the copula and a fitted family."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas import Copula, Family
from jaxcop.core.checks import check_choice
from jaxcop.core.points import Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth.rules import check_bandwidths, select_bandwidth
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.smoothers import EMPIRICAL, Smoother, as_smoother
from jaxcop.fitting.estimation import ESTIMATORS, Estimate, estimate_parameters, member
from jaxcop.inference.arguments import at_or_default
from jaxcop.samples.counting import Ranked, TiePattern, rank_samples, widest_batch

STATISTICS = ("cvm", "ks", "ise")
# With a table of weights or a grid for each sample, more than this overflow a CPU's cache.
_WIDEST_WITH_TABLES = 8


def as_tuple(name: str, value: Any) -> tuple[tuple[Any, ...], bool]:
    """One option or several, and whether results get an axis for them."""
    if not isinstance(value, list | tuple):
        return (value,), False
    if not value:
        raise ValueError(f"{name} must not be empty")
    return tuple(value), True


def drop_axes(values: Array, kept: Sequence[bool]) -> Array:
    """Drop those of the last axes that stand for a single option."""
    return values[(..., *(slice(None) if keep else 0 for keep in kept))]


@pytree_dataclass
class Recipe:
    """Which statistics to compute. They come as an array of shape (methods, statistics)."""

    bandwidths: tuple[Array | None, ...]
    at: Grid
    smoothers: tuple[Smoother, ...] = static()
    statistics: tuple[str, ...] = static()
    by: str = static()
    axes: tuple[bool, bool] = static()

    def arguments(self) -> dict[str, Any]:
        """The options as a user gives them."""
        listed = zip(
            ("method", "statistic"), (self.smoothers, self.statistics), self.axes, strict=True
        )
        options = {name: values if several else values[0] for name, values, several in listed}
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

    def choose_bandwidths(self, uv: Array, tau: Array) -> list[Array]:
        return [
            select_bandwidth(smoother, uv, None, tau) if h is None else h
            for smoother, h in zip(self.smoothers, self.bandwidths, strict=True)
        ]

    def summarise(self, cvm: Array, gaps: Array | None) -> Array:
        """The statistics, from each method's `cvm` and its deviations on the grid."""
        known = {"cvm": cvm}
        if gaps is not None:
            known |= {"ks": jnp.abs(gaps).max((1, 2)), "ise": jnp.mean(gaps**2, (1, 2))}
        return jnp.stack([known[name] for name in self.statistics], axis=-1)


def make_recipe(method: Any, statistic: Any, by: str, h: Any, at: Any, dtype: Any) -> Recipe:
    """Check a user's options."""
    methods, several_methods = as_tuple("method", method)
    statistics, several_statistics = as_tuple("statistic", statistic)
    for name in statistics:
        check_choice("statistic", name, STATISTICS)
    check_choice("by", by, ESTIMATORS)
    at = at_or_default(at, dtype)
    if not isinstance(at, Grid):
        raise TypeError("at must be a Grid, such as jc.grid(101)")
    smoothers = tuple(map(as_smoother, methods))
    given = h if isinstance(h, list | tuple) else [h] * len(methods)
    if len(given) != len(methods) or any(x is not None and jnp.ndim(x) for x in given):
        raise ValueError(f"h must be None, a number, or a list with one for each method; got {h}")
    bandwidths = tuple(
        None if x is None else check_bandwidths(smoother, "h", x).astype(dtype)
        for smoother, x in zip(smoothers, given, strict=True)
    )
    return Recipe(bandwidths, at, smoothers, statistics, by, (several_methods, several_statistics))


class Measured(NamedTuple):
    """One family's fit to a sample, and its (methods, statistics) distances from the sample."""

    fit: Estimate
    tau: Array
    statistics: Array


def measure(
    recipe: Recipe, families: Sequence[Family], margins: TiePattern, samples: Array
) -> list[Measured]:
    """Measure (batch, n, 2) samples against each family. The families share the estimates."""
    dtype, at = recipe.dtype, recipe.at
    middles, tops = margins.middles(dtype), margins.tops(dtype)

    def one(ranked: Ranked) -> list[Measured]:
        uv, points = ranked.rows(middles), ranked.rows(tops)
        at_points, on_grid = [], []
        for smoother, h in zip(
            recipe.smoothers, recipe.choose_bandwidths(uv, ranked.tau), strict=True
        ):
            if recipe.needs_grid:
                on_grid.append(estimate(smoother, uv, at, h))
            if smoother == EMPIRICAL:
                at_points.append(ranked.dominated.astype(dtype) / margins.n)
            else:
                at_points.append(estimate(smoother, uv, points, h))

        def against(family: Family) -> Measured:
            fit = estimate_parameters(family, uv, ranked.tau, recipe.by)
            copula = member(family, fit.parameters)
            fitted = copula._cdf_at_indices(tops[0], tops[1], ranked.i, ranked.j)
            cvm = jnp.sum((jnp.stack(at_points) - fitted[None]) ** 2, axis=1)
            gaps = jnp.stack(on_grid) - copula.cdf(at)[None] if on_grid else None
            return Measured(fit, ranked.tau, recipe.summarise(cvm, gaps))

        return [against(family) for family in families]

    return jax.vmap(one)(rank_samples(samples, margins, dtype))


def draw_samples(copula: Copula, keys: Array, n: int) -> Array:
    return jax.vmap(lambda key: copula._sample_for_ranks(key, n))(keys)


class NullDraw(NamedTuple):
    statistics: Array
    clamped: Array
    converged: Array


def monte_carlo_pvalue(observed: Array, null: Array) -> Array:
    """(1 + #{T* >= T}) / (B + 1) over the first axis, where rounding cannot break a tie.

    A replicate that is NaN counts as large, so it can only make the test conservative.
    """
    xp = null.__array_namespace__()
    smaller = null < (observed * (1 - 100 * xp.finfo(observed.dtype).eps))[None]
    pvalue = (1 + xp.sum(~smaller, axis=0)).astype(observed.dtype) / (len(null) + 1)
    return xp.where(xp.isnan(observed), xp.nan, pvalue)
