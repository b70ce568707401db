"""The kinds of experiment: the keys that each takes, and its replicate for one case."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array, lax
from jax.tree_util import Partial

from jaxcop.copulas.base import Copula
from jaxcop.core import check
from jaxcop.core.points import grid
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.types import as_float
from jaxcop.distribution.smoothers import as_method
from jaxcop.inference.bands.kinds import band_options
from jaxcop.montecarlo.chunks import Batched, Replicate
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.resampling.conclusions import check_replicates_for_test, rejects
from jaxcop.studies.coverage import coverage_replicate
from jaxcop.studies.density_estimators import DENSITY_ESTIMATORS
from jaxcop.studies.error import mise_replicate
from jaxcop.studies.power import power_replicate
from jaxcop.studies.specification.arguments import (
    Settings,
    bandwidths_of,
    estimator_options,
    named,
    statistic_options,
    supremum_arguments,
)
from jaxcop.studies.specification.settings import REQUIRED, Setting
from jaxcop.supremum.deviation import deviation_replicate
from jaxcop.supremum.limit import LimitSupremum
from jaxcop.supremum.path import MOST_ROWS, PathReplicate
from jaxcop.supremum.rates import lil_rate


@pytree_dataclass
class _Recorded(Batched):
    """A replicate that turns another's results into the quantities of a table."""

    inner: Any

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "run_specification", {"replicate": self.inner}

    @property
    def preferred_chunk(self) -> int | None:
        return self.inner.preferred_chunk


@pytree_dataclass
class _Named(_Recorded):
    name: Partial

    def batch(self, keys: Array) -> dict[str, Array]:
        return jax.vmap(self.name)(self.inner.batch(keys))


@pytree_dataclass
class _Path(_Named):
    def study_axis(self) -> dict[str, Any]:
        return {"n": self.inner.sizes}


@pytree_dataclass
class _ScaledSuprema(_Recorded):
    """Under a rule each replicate has its own bandwidth, and so its own rate."""

    def batch(self, keys: Array) -> dict[str, Array]:
        found, bandwidths = self.inner.found(keys)
        rates, numbers = (
            jax.vmap(self.inner.rates)(bandwidths),
            jax.vmap(self.inner.numbers)(bandwidths),
        )
        scaled = rates * found.value
        results = numbers | {"by_bandwidth": scaled, "supremum": scaled.max(axis=1)}
        if self.inner.locates:
            results |= {"u": found.point[..., 0], "v": found.point[..., 1]}
        return results | ({"deviation": found.value} if self.inner.has_rule else {})


def _scaled_path(rates: Array, suprema: Array) -> dict[str, Array]:
    return {"supremum": rates * suprema, "running_maximum": lax.cummax(rates * suprema)}


def _rejections(places: dict[str, int], level: Array, results: Array) -> dict[str, Array]:
    pvalues = {label: results.ravel()[place] for label, place in places.items()}
    named = {f"pvalue.{label}": pvalue for label, pvalue in pvalues.items()}
    return named | {f"rejected.{label}": rejects(p, level) for label, p in pvalues.items()}


def _supremum(copula: Copula, settings: Settings, n: int, method: str) -> Replicate:
    h, statistic, simulation = supremum_arguments(n, method, settings)
    return _ScaledSuprema(deviation_replicate(copula, n, h, **statistic, **simulation))


def _path(copula: Copula, settings: Settings, method: str) -> Replicate:
    chosen = as_method(**estimator_options(method, settings)[0])
    path = PathReplicate.of(copula, settings["sizes"], chosen, settings["most_rows"])
    return _Path(path, Partial(_scaled_path, as_float(lil_rate(path.sizes))))


def _limit(copula: Copula, settings: Settings) -> Replicate:
    return LimitSupremum.of(copula, **statistic_options(settings))


def _coverage(copula: Copula, settings: Settings, n: int, method: str) -> Replicate:
    band, (options, smooths) = settings["band"], estimator_options(method, settings)
    options |= band_options(band, settings) | {"h": bandwidths_of(settings) if smooths else None}
    return coverage_replicate(copula, n, band=band, at=grid(settings["grid"]), **options)


def _power(copula: Copula, settings: Settings, n: int, method: str) -> Replicate:
    check.level(settings["level"])
    # No replicate has this index, so the null tables are independent of the samples.
    table_key = jax.random.fold_in(key_from_seed(settings["seed"]), 2**32 - 1)
    options: Any = {x: settings.get(x) for x in ("by", "bootstrap", "bootstrap_replicates")}
    options |= {"method": estimator_options(method, settings)[0]["method"]}
    options |= {"statistic": settings["statistics"], "at": grid(settings["grid"])}
    pvalues = power_replicate(table_key, copula, settings["nulls"], n, **options)
    check_replicates_for_test(pvalues.bootstrap_replicates, settings["level"])
    places = {f"{null}.{statistic}": i for i, (null, _, statistic) in enumerate(pvalues.labels)}
    return _Named(pvalues, Partial(_rejections, places, as_float(settings["level"])))


def _mise(copula: Copula, settings: Settings, n: int, method: str) -> Replicate:
    h = bandwidths_of(settings)
    h = h[0] if isinstance(h, list) and len(h) == 1 else h
    if settings["target"] == "pdf":
        chosen = named("method", method, settings, DENSITY_ESTIMATORS)
        options = {"method": chosen, "kernel": settings.get("kernel")}
    else:
        options, smooths = estimator_options(method, settings)
        h = h if smooths else None
    return mise_replicate(
        copula, n, h, target=settings["target"], grid_size=settings["grid"], **options
    )


class Experiment(NamedTuple):
    keys: dict[str, Setting]
    # From a copula, the settings and, as keywords, a case's labels.
    replicate: Callable[..., Replicate]
    labels: tuple[str, ...] = ("n", "method")


_CASES = {"sizes": Setting(int, REQUIRED, many=True), "methods": Setting(str, many=True)}
_GRID = _CASES | {"grid": Setting(int, 101)}
_KERNEL = {"kernel": Setting(str)}
_SMOOTHING = _GRID | _KERNEL | {"rule": Setting(str), "local": Setting(str)}
_SMOOTHING |= {name: Setting(float, many=True) for name in ("bandwidths", "bandwidths_v")}
_STATISTIC = {"region": Setting(float, many=True), "scale": Setting(str)}
_SUPREMUM = {"bandwidth_count": Setting(int, 32), "center": Setting(str, "smoothed")}
_SUPREMUM |= {name: Setting(str) for name in ("at", "target", "sampler")}
_SUPREMUM |= {"exact": Setting(bool), "locate": Setting(bool)}
_COVERAGE = {"band": Setting(str, "bootstrap"), "level": Setting(float), "constant": Setting(float)}
_COVERAGE |= {"calibration": Setting(str), "width": Setting(str)}
_COVERAGE |= {"bootstrap_replicates": Setting(int)}
_POWER = {
    "nulls": Setting(str, REQUIRED, many=True),
    "statistics": Setting(str, "cvm", many=True),
    "level": Setting(float, 0.05),
    "by": Setting(str, "tau"),
    "bootstrap": Setting(str, "tabulated"),
    "bootstrap_replicates": Setting(int),
}
_MISE = {"grid": Setting(int, 64), "target": Setting(str, "cdf")}
EXPERIMENTS = {
    "supremum": Experiment(_SMOOTHING | _STATISTIC | _SUPREMUM, _supremum),
    "path": Experiment(
        _CASES | _KERNEL | {"most_rows": Setting(int, MOST_ROWS)}, _path, ("method",)
    ),
    "limit": Experiment(_STATISTIC, _limit, ()),
    "coverage": Experiment(_SMOOTHING | _COVERAGE, _coverage),
    "power": Experiment(_GRID | _POWER, _power),
    "mise": Experiment(_SMOOTHING | _MISE, _mise),
}
