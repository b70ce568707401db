"""The kinds of experiment: the keys that each takes, and its replicate for one case."""

from collections.abc import Mapping
from typing import Any

import jax
from jax import Array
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
from jaxcop.studies.error import mise_replicate
from jaxcop.studies.power import power_replicate
from jaxcop.studies.specification.settings import REQUIRED, Setting
from jaxcop.supremum.deviation import deviation_replicate
from jaxcop.supremum.rates import bandwidth_range, lil_rate
from jaxcop.supremum.request import SQUARE
from jaxcop.supremum.square.zoom import GRID_SIZE

Settings = Mapping[str, Any]


def _shared(method: str, settings: Settings) -> tuple[Any, dict[str, Any]]:
    """The bandwidths and keywords of a method. One that has no bandwidth ignores the study's."""
    own = settings if as_method(method).has_bandwidth else {}
    return own.get("bandwidths"), {"method": method, "kernel": own.get("kernel")}


@pytree_dataclass
class _Named(Batched):
    """A replicate whose array of results `name` turns into the quantities of a table."""

    inner: Any
    name: Partial

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "run_specification", {"replicate": self.inner}

    @property
    def preferred_chunk(self) -> int | None:
        return self.inner.preferred_chunk

    def batch(self, keys: Array) -> dict[str, Array]:
        return jax.vmap(self.name)(self.inner.batch(keys))


def _scaled_suprema(h: Array, rate: Array, results: Array) -> dict[str, Array]:
    return {"h": h, "by_bandwidth": rate * results, "supremum": (rate * results).max()}


def _rejections(places: dict[str, int], level: Array, results: Array) -> dict[str, Array]:
    pvalues = {label: results.ravel()[place] for label, place in places.items()}
    named = {f"pvalue.{label}": pvalue for label, pvalue in pvalues.items()}
    return named | {f"rejected.{label}": rejects(p, level) for label, p in pvalues.items()}


def _where(settings: Settings) -> Any:
    at = settings.get("at", "grid")
    check.choice("at", at, ("grid", SQUARE))
    if at == SQUARE and settings["grid"] != GRID_SIZE:
        raise ValueError('give at = "square" or grid, not both')
    return SQUARE if at == SQUARE else grid(settings["grid"])


def _supremum(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    smooths, (h, options) = as_method(method).has_bandwidth, _shared(method, settings)
    h = h or bandwidth_range(n, settings["bandwidth_count"] if smooths else 1)
    options |= {"center": settings["center"], "exact": settings.get("exact")}
    deviation = deviation_replicate(copula, n, h, at=_where(settings), **options)
    return _Named(deviation, Partial(_scaled_suprema, as_float(h) * smooths, as_float(lil_rate(n))))


def _coverage(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    band, (h, options) = settings["band"], _shared(method, settings)
    options |= band_options(band, settings)
    return coverage_replicate(copula, n, band=band, at=grid(settings["grid"]), h=h, **options)


def _power(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    check.level(settings["level"])
    # No replicate has this index, so the null tables are independent of the samples.
    table_key = jax.random.fold_in(key_from_seed(settings["seed"]), 2**32 - 1)
    options: Any = {x: settings.get(x) for x in ("by", "bootstrap", "bootstrap_replicates")}
    options |= {"method": method, "statistic": settings["statistics"], "at": grid(settings["grid"])}
    pvalues = power_replicate(table_key, copula, settings["nulls"], n, **options)
    check_replicates_for_test(pvalues.bootstrap_replicates, settings["level"])
    places = {f"{null}.{statistic}": i for i, (null, _, statistic) in enumerate(pvalues.labels)}
    return _Named(pvalues, Partial(_rejections, places, as_float(settings["level"])))


def _mise(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    listed, rule, kernel = (settings.get(name) for name in ("bandwidths", "rule", "kernel"))
    if listed and rule:
        raise ValueError("give bandwidths or rule, not both")
    bandwidth = listed[0] if listed and len(listed) == 1 else listed or rule
    if settings["target"] == "cdf" and not as_method(method).has_bandwidth:
        bandwidth = kernel = None
    elif settings["target"] == "pdf" and isinstance(bandwidth, list):
        raise ValueError('with target = "pdf", bandwidths takes one number')
    options = {"target": settings["target"], "grid_size": settings["grid"]}
    return mise_replicate(copula, n, bandwidth, method=method, kernel=kernel, **options)


_GRID = {"grid": Setting(int, 101)}
_SMOOTHING = _GRID | {"kernel": Setting(str), "bandwidths": Setting(float, many=True)}
_SUPREMUM = {"bandwidth_count": Setting(int, 32), "center": Setting(str, "smoothed")}
_SUPREMUM |= {"exact": Setting(bool), "at": Setting(str)}
_COVERAGE = {"band": Setting(str, "bootstrap"), "level": Setting(float), "constant": Setting(float)}
_COVERAGE |= {"calibration": Setting(str), "width": Setting(str)}
_POWER = {
    "nulls": Setting(str, REQUIRED, many=True),
    "statistics": Setting(str, "cvm", many=True),
    "level": Setting(float, 0.05),
    "by": Setting(str, "tau"),
    "bootstrap": Setting(str, "tabulated"),
    "bootstrap_replicates": Setting(int),
}
_MISE = {"rule": Setting(str), "grid": Setting(int, 64), "target": Setting(str, "cdf")}
# For each: its keys, and its replicate for a copula, n, a method's name and the settings.
EXPERIMENTS = {
    "supremum": (_SMOOTHING | _SUPREMUM, _supremum),
    "coverage": (_SMOOTHING | _COVERAGE | {"bootstrap_replicates": Setting(int)}, _coverage),
    "power": (_GRID | _POWER, _power),
    "mise": (_SMOOTHING | _MISE, _mise),
}
