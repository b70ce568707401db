"""How far an estimator strays, at its worst over the square and over bandwidths."""

import dataclasses
from typing import Any, Literal, Unpack, overload

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core import check
from jaxcop.density.local.radial_kernels import Profile
from jaxcop.distribution.smoothers import Method
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.montecarlo.limits import within_budget
from jaxcop.montecarlo.runner import average, simulate
from jaxcop.supremum.centres import (
    MOST_AVERAGED_AGAIN,
    MOST_POOLED,
    Centre,
    MeanEstimate,
    known_centre,
)
from jaxcop.supremum.draws import Draw, Sampler
from jaxcop.supremum.replicates import (
    Deviation,
    RankedSample,
    SampleAtPoints,
    SampledDeviation,
    SearchedDeviation,
    SweptDeviation,
    SweptSample,
    WorstPoints,
)
from jaxcop.supremum.request import (
    SQUARE,
    AnyBandwidths,
    Options,
    RegionLike,
    SupremumRequest,
    Where,
)
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.scale import ScaleLike
from jaxcop.supremum.square.simulated import Search
from jaxcop.supremum.sweeps.sweep import Sweep, path_for, untied_columns
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.targets.names import as_target
from jaxcop.supremum.tiles.bandwidths import Searches


@dataclasses.dataclass(frozen=True)
class _Study:
    """A simulation's checked arguments, which make its replicate once there is a centre."""

    request: SupremumRequest
    draw: Draw
    center: str
    exact: bool | None
    locate: bool

    def swept_samples(self) -> SweptSample:
        request, copula = self.request, self.draw.copula
        method, at, h = request.target.method, request.first_grid, request.bandwidths
        columns = untied_columns(request.n, request.region.ends.dtype, copula.dim)
        path = path_for(method, request.n, at, h, self.exact)
        return SweptSample(copula, Sweep(method, at, h, columns, path))

    def _record(self) -> tuple[Target, dict[str, Any], tuple[tuple[str, Any], ...]]:
        given = {"copula": self.draw.copula, "n": self.request.n} | self.request.arguments()
        given |= {name: getattr(self, name) for name in ("center", "exact", "locate")}
        arrays = ["copula", "bandwidths", "scale", "region"] + ["at"] * (
            self.request.at is not None
        )
        arguments = {name: given.pop(name) for name in arrays}
        return self.request.target, arguments, (*given.items(), ("sampler", self.draw.sampler))

    def swept(self, samples: SweptSample, tables: Array) -> SweptDeviation:
        request = self.request
        if request.at is not None:
            return SweptDeviation(*self._record(), samples, request.weighed(tables))
        return SweptDeviation(*self._record(), samples, self._search(samples.sweep, tables))

    def _search(self, sweep: Sweep, tables: Array) -> Search:
        request = self.request
        where = request.region, request.scale, request.scales, request.is_whole
        return Search.of(sweep, self.draw.copula, tables, self.center, *where)

    def searched(self, centre: Centre) -> SearchedDeviation:
        draw = self.draw
        search = self.request.search(draw.copula, centre, draw.sampler is None, self.exact)
        searches = Searches.of(search, self.request.bandwidths, draw.pilot())
        return SearchedDeviation(*self._record(), draw, searches)

    def replicate(self) -> Deviation:
        request = self.request
        centre = known_centre(self.center, request.target, self.draw.copula, request.n)
        if not request.can_be_swept or (self.draw.sampler is not None and request.at is not None):
            return self.searched(centre)
        samples = self.swept_samples()
        tables = centre(samples.sweep.at, request.bandwidths)
        if self.draw.sampler is None:
            return self.swept(samples, tables)
        general, quick = self.searched(centre).searches, self._search(samples.sweep, tables)
        return SampledDeviation(*self._record(), self.draw, general, samples.sweep, quick)

    def about_the_mean(self, key: Array, replicates: int, options: dict[str, Any]) -> Any:
        if self.request.has_rule:
            raise ValueError('center="mean" is the mean at one bandwidth, so it cannot take a rule')
        if not self.request.can_be_swept or self.draw.sampler is not None:
            centre = MeanEstimate(self.request.target, self.draw, key, replicates)
            return simulate(key, self.searched(centre), replicates, **options)
        samples = self.swept_samples()
        replicate = self.swept(samples, average(key, samples, replicates, **options))
        search, given = replicate.where, (samples.copula, samples.sweep)
        if not isinstance(search, Search) or replicates > MOST_AVERAGED_AGAIN:
            return simulate(key, replicate, replicates, **options)
        if replicates <= MOST_POOLED:
            pooled = simulate(key, RankedSample(*given), replicates, **options)
            search = dataclasses.replace(search, pooled=pooled)
        worst = simulate(key, WorstPoints(*given, search), replicates, **options)
        means = average(key, SampleAtPoints(*given, worst.on_data_scale), replicates, **options)
        found = Supremum(jnp.abs(worst.estimate - means) / worst.scale, worst.supremum.point)
        return found if self.locate else found.value


def _checked(
    copula: Copula,
    n: int,
    bandwidths: Any,
    *,
    method: Any,
    at: Any,
    center: str,
    kernel: Any,
    exact: bool | None,
    target: str,
    region: Any,
    scale: Any,
    sampler: Any,
    locate: bool,
) -> _Study:
    check_copula(copula, many=True)
    chosen, dtype = as_target(target, method, kernel), jnp.result_type(float)
    request = SupremumRequest.of(
        chosen, copula, (n, copula.dim), bandwidths, at, region, scale, dtype
    )
    return _Study(request, Draw.of(copula, request.n, sampler), center, exact, bool(locate))


def deviation_replicate(
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = None,
    *,
    method: Method | None = None,
    at: Where = SQUARE,
    center: str = "smoothed",
    kernel: str | Profile | None = None,
    exact: bool | None = None,
    target: str = "cdf",
    region: RegionLike = None,
    scale: ScaleLike = None,
    sampler: Sampler | None = None,
    locate: bool = False,
) -> Replicate:
    """One row of `sup_deviation` as a function of a key, for `simulate` and `run_study`.

    The arguments are those of `sup_deviation`, but `center` cannot be "mean", which would make
    each replicate depend on all the others.

    Example:
        >>> replicate = jc.deviation_replicate(jc.Frank(5.0), 100, [0.1, 0.2], at=jc.grid(11))
        >>> jc.simulate(jax.random.key(0), replicate, 20).shape
        (20, 2)
    """
    check.choice("center", center, ("smoothed", "copula"))
    estimator: Any = {"method": method, "kernel": kernel, "target": target, "exact": exact}
    statistic: Any = {
        "at": at,
        "center": center,
        "region": region,
        "scale": scale,
        "locate": locate,
    }
    return _checked(copula, n, bandwidths, sampler=sampler, **estimator, **statistic).replicate()


class _SimulationOptions(Options, total=False):
    replicates: int
    center: str
    exact: bool | None
    sampler: Sampler | None
    chunk_size: int | None
    memory: float | None
    progress: bool | None


@overload
def sup_deviation(
    key: Array,
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[False] = ...,
    **options: Unpack[_SimulationOptions],
) -> Array: ...
@overload
def sup_deviation(
    key: Array,
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = ...,
    *,
    locate: Literal[True],
    **options: Unpack[_SimulationOptions],
) -> Supremum: ...
def sup_deviation(
    key: Array,
    copula: Copula,
    n: int,
    bandwidths: AnyBandwidths = None,
    *,
    replicates: int = 1000,
    method: Method | None = None,
    at: Where = SQUARE,
    center: str = "smoothed",
    kernel: str | Profile | None = None,
    exact: bool | None = None,
    target: str = "cdf",
    region: RegionLike = None,
    scale: ScaleLike = None,
    sampler: Sampler | None = None,
    locate: bool = False,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Array | Supremum:
    r"""Simulate an estimate's largest deviation, as a (replicates, bandwidths) array.

    $$\sup_{u, v} \frac{|\mathrm{estimate}_h(u, v) - \mathrm{centre}(u, v)|}{\mathrm{scale}(u, v)}$$

    Replicate i ranks `copula.sample(fold_in(key, i), n)`. Multiply by `sup_rate` and take the
    maximum along a row for the statistic of Bâ, Seck and Lô (2015, theorem 1).

    Args:
        copula: the true copula.
        n: the size of each sample.
        bandwidths: a vector, in any form that the target's function takes. The default is
            `bandwidth_range`. With the name of a rule, each sample chooses one of its own.
        replicates: the number of samples.
        method, kernel: as in `cdf`, or as in `pdf` for that target, whose defaults they have. An
            `Estimator` serves any target.
        at: "square" is the supremum over all of the region, which is found by zooming in on the
            peaks of a grid. A `Grid` or (m, d) points give the maximum there, which on `grid(101)`
            is up to 10% less. A copula of d > 2 variables needs points.
        center: "smoothed" is `expected`, "mean" is the average estimate over the replicates, and
            "copula" is the truth itself.
        exact: where it is quicker, a large sample's ranks are binned on the way. On a grid that
            changes a distribution function by under 0.01 / √n. True forbids it, and False asks
            for it always.
        target: "cdf", "pdf", or "conditional" for ∂C/∂u, which is estimated by the derivative of
            `cdf`.
        region: (low, high), for [low, high]². The default is the whole square for "cdf", and
            otherwise (0.1, 0.9). Points of `at` outside it do not count, if it is given or if
            they reach an edge of the square.
        scale: a function f(u, v), or "sd" for the leading term of √n times the estimate's standard
            deviation. It must be positive in the region.
        sampler: f(key, n), which gives (n, 2) raw rows in place of the copula's: a series, tied or
            contaminated data. They are ranked, and their ties are treated as in `cdf` and `pdf`.
        locate: whether to return a `Supremum`, which has each value and the point that attains it.
        chunk_size, memory, progress: as in `simulate`.

    Example:
        >>> key, copula = jax.random.key(0), jc.Frank(5.0)
        >>> sup = jc.sup_deviation(key, copula, 100, [0.1, 0.2], replicates=20, at=jc.grid(11))
        >>> sup.shape, bool(jc.lil_rate(100) * sup.max() < 3)
        ((20, 2), True)
    """
    key, replicates = check.key(key), check.count("replicates", replicates)
    check.choice("center", center, ("smoothed", "mean", "copula"))
    estimator: Any = {"method": method, "kernel": kernel, "target": target, "exact": exact}
    statistic: Any = {
        "at": at,
        "center": center,
        "region": region,
        "scale": scale,
        "locate": locate,
    }
    study = _checked(copula, n, bandwidths, sampler=sampler, **estimator, **statistic)
    options: Any = {"chunk_size": chunk_size, "progress": progress}
    with within_budget(memory):
        if center == "mean":
            return study.about_the_mean(key, replicates, options)
        return simulate(key, study.replicate(), replicates, **options)
