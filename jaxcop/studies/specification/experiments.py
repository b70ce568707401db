"""The kinds of experiment: the keys that each takes, and its replicate for one case."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxcop.copulas import Copula
from jaxcop.core.checks import as_float, check_level
from jaxcop.core.points import grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.smoothers import as_smoother
from jaxcop.inference.arguments import check_replicates_for_level
from jaxcop.inference.supremum import bandwidth_range, deviation_replicate, lil_rate
from jaxcop.montecarlo.chunks import Replicate
from jaxcop.studies.coverage import coverage_replicate
from jaxcop.studies.error import mise_replicate
from jaxcop.studies.power import power_replicate
from jaxcop.studies.specification.settings import REQUIRED, Setting, check_name, key_from_seed

Settings = Mapping[str, Any]
BAND_OPTIONS = {
    "bootstrap": ("level", "bootstrap_replicates", "calibration", "width"),
    "lil": ("constant",),
    "normal": ("level",),
}


class Experiment(NamedTuple):
    """`replicate` takes the copula, n, the method's name and the specification's settings."""

    keys: dict[str, Setting]
    replicate: Callable[[Copula, int, str, Settings], Replicate]


def _kernel(method: str, settings: Settings) -> str | None:
    """A study may list methods that have no kernel and no bandwidth beside those that do."""
    return settings.get("kernel") if as_smoother(method).has_bandwidth else None


def _bandwidths(method: str, settings: Settings) -> list[float] | None:
    return settings.get("bandwidths") if as_smoother(method).has_bandwidth else None


@pytree_dataclass
class _Named(abc.ABC):
    """A replicate whose array of results is turned into the quantities of a table."""

    inner: Any

    @abc.abstractmethod
    def name(self, results: Array) -> dict[str, Array]: ...

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "run_specification", {"replicate": self.inner}

    @property
    def preferred_chunk(self) -> int | None:
        return self.inner.preferred_chunk

    def batch(self, keys: Array) -> dict[str, Array]:
        return jax.vmap(self.name)(self.inner.batch(keys))

    def __call__(self, key: Array) -> dict[str, Array]:
        return self.name(self.inner(key))


@pytree_dataclass
class _ScaledSupremum(_Named):
    bandwidths: Array
    rate: Array

    def name(self, results: Array) -> dict[str, Array]:
        scaled = self.rate * results
        return {"h": self.bandwidths, "by_bandwidth": scaled, "supremum": scaled.max()}


@pytree_dataclass
class _Rejections(_Named):
    level: Array
    labels: tuple[str, ...] = static()

    def name(self, results: Array) -> dict[str, Array]:
        named = {}
        for label, pvalue in zip(self.labels, results.ravel(), strict=True):
            named[f"pvalue.{label}"] = pvalue
            # 50 / 1000 must count as 0.05, however the two were rounded.
            named[f"rejected.{label}"] = pvalue <= self.level * (1 + 1e-6)
        return named


def _supremum(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    smooths = as_smoother(method).has_bandwidth
    h = _bandwidths(method, settings) or bandwidth_range(
        n, settings["bandwidth_count"] if smooths else 1
    )
    deviation = deviation_replicate(
        copula,
        n,
        h,
        method=method,
        at=grid(settings["grid"]),
        center=settings["center"],
        kernel=_kernel(method, settings),
        exact=settings.get("exact"),
    )
    return _ScaledSupremum(deviation, as_float(h) * smooths, as_float(lil_rate(n)))


def band_options(band: str, given: Settings) -> dict[str, Any]:
    """The keywords of a band's function, refusing those that belong to another band."""
    check_name("band", band, BAND_OPTIONS)
    named = {n: given[n] for own in BAND_OPTIONS.values() for n in own if given.get(n) is not None}
    if foreign := [name for name in named if name not in BAND_OPTIONS[band]]:
        raise ValueError(f"the {band} band takes no {foreign[0].removeprefix('bootstrap_')}")
    return {name.removeprefix("bootstrap_"): value for name, value in named.items()}


def _coverage(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    return coverage_replicate(
        copula,
        n,
        band=settings["band"],
        method=method,
        at=grid(settings["grid"]),
        h=_bandwidths(method, settings),
        kernel=_kernel(method, settings),
        **band_options(settings["band"], settings),
    )


def _power(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    check_level(settings["level"])
    # No replicate has this index, so the null tables are independent of the samples.
    table_key = jax.random.fold_in(key_from_seed(settings["seed"]), 2**32 - 1)
    pvalues = power_replicate(
        table_key,
        copula,
        settings["nulls"],
        n,
        method=method,
        statistic=settings["statistics"],
        by=settings["by"],
        bootstrap=settings["bootstrap"],
        bootstrap_replicates=settings.get("bootstrap_replicates"),
        at=grid(settings["grid"]),
    )
    check_replicates_for_level(pvalues.bootstrap_replicates, settings["level"])
    labels = tuple(f"{null}.{statistic}" for null, _, statistic in pvalues.labels)
    return _Rejections(pvalues, as_float(settings["level"]), labels)


def _mise(copula: Copula, n: int, method: str, settings: Settings) -> Replicate:
    listed, rule, kernel = (settings.get(name) for name in ("bandwidths", "rule", "kernel"))
    if listed and rule:
        raise ValueError("give bandwidths or rule, not both")
    bandwidth = listed[0] if listed and len(listed) == 1 else listed or rule
    if settings["target"] == "cdf" and not as_smoother(method).has_bandwidth:
        bandwidth = kernel = None
    elif settings["target"] == "pdf" and isinstance(bandwidth, list):
        raise ValueError('with target = "pdf", bandwidths takes one number')
    return mise_replicate(
        copula,
        n,
        bandwidth,
        target=settings["target"],
        method=method,
        kernel=kernel,
        grid_size=settings["grid"],
    )


_SMOOTHING = {"kernel": Setting(str), "bandwidths": Setting(float, many=True)}
EXPERIMENTS = {
    "supremum": Experiment(
        {
            **_SMOOTHING,
            "bandwidth_count": Setting(int, 32),
            "grid": Setting(int, 101),
            "center": Setting(str, "smoothed"),
            "exact": Setting(bool),
        },
        _supremum,
    ),
    "coverage": Experiment(
        {
            **_SMOOTHING,
            "grid": Setting(int, 101),
            "band": Setting(str, "bootstrap"),
            "level": Setting(float),
            "bootstrap_replicates": Setting(int),
            "calibration": Setting(str),
            "width": Setting(str),
            "constant": Setting(float),
        },
        _coverage,
    ),
    "power": Experiment(
        {
            "nulls": Setting(str, REQUIRED, many=True),
            "statistics": Setting(str, "cvm", many=True),
            "level": Setting(float, 0.05),
            "by": Setting(str, "tau"),
            "bootstrap": Setting(str, "tabulated"),
            "bootstrap_replicates": Setting(int),
            "grid": Setting(int, 101),
        },
        _power,
    ),
    "mise": Experiment(
        {
            **_SMOOTHING,
            "rule": Setting(str),
            "grid": Setting(int, 64),
            "target": Setting(str, "cdf"),
        },
        _mise,
    ),
}
