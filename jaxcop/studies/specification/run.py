"""From a specification to a study."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxcop.copulas.family import Family, make_copula
from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.core.toml import read_toml
from jaxcop.density.estimators import DENSITY_ESTIMATORS
from jaxcop.distribution.smoothers import METHODS
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_size, within_budget
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.runner import check_replicates
from jaxcop.montecarlo.store.archive import Archive
from jaxcop.montecarlo.store.fingerprint import source_fingerprint
from jaxcop.montecarlo.store.manifest import describe_study
from jaxcop.montecarlo.study import Case, plan_cases
from jaxcop.montecarlo.tasks import finished_study, run_tasks
from jaxcop.studies.error import DEFAULT_METHODS
from jaxcop.studies.null_table import tables_for_study
from jaxcop.studies.specification.experiments import EXPERIMENTS
from jaxcop.studies.specification.settings import REQUIRED, Setting, read_settings
from jaxcop.supremum.request import SQUARE

_COMMON_KEYS = {
    "experiment": Setting(str, REQUIRED),
    "copulas": Setting(dict, REQUIRED, many=True),
    "sizes": Setting(int, REQUIRED, many=True),
    "methods": Setting(str, many=True),
    "replicates": Setting(int, 1000),
    "seed": Setting(int, 0),
    "dtype": Setting(str),
}
_COPULA_KEYS = {
    "family": Setting(str, REQUIRED, many=True),
    "tau": Setting(float, many=True),
    "parameter": Setting(float, many=True),
}


def _read(specification: Mapping[str, Any]) -> dict[str, Any]:
    if "experiment" in specification:
        name = str(specification["experiment"])
        check.known("experiment", name, EXPERIMENTS)
        keys = EXPERIMENTS[name][0]
    else:  # report a misspelt key before a missing one
        keys = {name: key for own, _ in EXPERIMENTS.values() for name, key in own.items()}
    settings = read_settings("specification", specification, _COMMON_KEYS | keys)
    if settings["experiment"] == "supremum" and "grid" not in specification:
        settings.setdefault("at", SQUARE)
    target = settings.get("target", "cdf")
    check.known("target", target, DEFAULT_METHODS)
    default = "empirical" if settings["experiment"] == "power" else DEFAULT_METHODS[target]
    for method in settings.setdefault("methods", [default]):
        check.known("method", method, METHODS if target == "cdf" else DENSITY_ESTIMATORS)
    dtype = settings.setdefault("dtype", str(jnp.result_type(float)))
    check.known("dtype", dtype, ("float32", "float64"))
    return settings


def _expand(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The arguments of `make_copula` for each combination of the values that `entry` lists."""
    lists = read_settings("copula", entry, _COPULA_KEYS)
    lists["family"] = [Family(name).name for name in lists["family"]]
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _names_own_family(settings: Mapping[str, Any]) -> bool:
    truths = (labels["family"] for entry in settings["copulas"] for labels in _expand(entry))
    return not all(Family(name).is_built_in for name in (*truths, *settings.get("nulls", ())))


def _cases(settings: Mapping[str, Any]) -> list[Case]:
    described = [labels for entry in settings["copulas"] for labels in _expand(entry)]
    sizes, methods = settings["sizes"], settings["methods"]
    bandwidths = len(settings.get("bandwidths", ())) or settings.get("bandwidth_count", 1)
    count = len(described) * len(sizes) * len(methods)
    check.count("each of sizes", min(sizes), 3)
    check_size(max(sizes), settings.get("grid", 2), bandwidths, count)
    copulas = [(labels, make_copula(**labels)) for labels in described]
    _, replicate = EXPERIMENTS[settings["experiment"]]
    return [
        Case(labels | {"n": n, "method": method}, replicate(copula, n, method, settings))
        for (labels, copula), n, method in itertools.product(copulas, sizes, methods)
    ]


def run_specification(
    specification: Mapping[str, object] | FilePath,
    folder: FilePath | None = None,
    *,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    confirm: str | None = None,
) -> Study:
    """Run a supremum, coverage, power or MISE study over copulas, sample sizes and methods.

    This is `jaxcop study`. `specification` is a dict, or the path of a TOML file, with the keys
    that docs/studies.md lists. Only "replicates" may change when a study resumes. The other
    arguments, the result and the errors are those of `run_study`.

    Example:
        >>> study = jc.run_specification({
        ...     "experiment": "mise", "copulas": {"family": "frank", "tau": [0.25, 0.5]},
        ...     "sizes": 100, "bandwidths": 0.2, "grid": 11, "replicates": 20,
        ... })
        >>> study.select(tau=0.5)["ise"].shape
        (20,)
    """
    given = specification if isinstance(specification, Mapping) else read_toml(specification)
    settings = _read(given)
    replicates = check_replicates(settings.pop("replicates"))
    if chunk_size is not None:
        check.count("chunk_size", chunk_size)
    # Building the cases can be long work, so the folder is looked at first.
    Archive(folder).check({"specification": settings})
    with jax.enable_x64(settings["dtype"] == "float64"), within_budget(memory):
        key = key_from_seed(settings["seed"])
        origin = source_fingerprint(describe_study(key, settings, [], []))
        if _names_own_family(settings):  # Its formula may have changed, and is not in our source.
            origin = None
        if study := finished_study(folder, origin, replicates):
            return study
        with tables_for_study(folder, progress, confirm) as confirmation:
            cases = _cases(settings)
        if chunk_size is None and settings.get("bootstrap") == "nested":
            chunk_size = 1  # Each replicate is a bootstrap, which fills any device.
        tasks = plan_cases(key, cases, replicates, chunk_size)
        return run_tasks(tasks, folder, progress, confirmation, settings, origin=origin)
