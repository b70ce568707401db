"""From a specification to a study."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jaxcop.copulas.family import Family, make_copula
from jaxcop.core import check
from jaxcop.core.documents import FilePath
from jaxcop.core.toml import read_toml
from jaxcop.density.estimate import DEFAULT_DENSITY
from jaxcop.distribution.bandwidth.forms import ByRule, Local, PerAxis
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import DEFAULT_METHOD, METHODS, RULES, Smoother
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_size, within_budget
from jaxcop.montecarlo.results import Study
from jaxcop.montecarlo.runner import check_replicates
from jaxcop.montecarlo.store.archive import Archive
from jaxcop.montecarlo.store.fingerprint import source_fingerprint
from jaxcop.montecarlo.store.manifest import describe_study
from jaxcop.montecarlo.study import Case, plan_cases
from jaxcop.montecarlo.tasks import finished_study, run_tasks
from jaxcop.studies.density_estimators import DENSITY_ESTIMATORS
from jaxcop.studies.error import DEFAULT_METHODS
from jaxcop.studies.null_table import tables_for_study
from jaxcop.studies.specification.arguments import FUNCTION_KEYS, named
from jaxcop.studies.specification.experiments import EXPERIMENTS
from jaxcop.studies.specification.settings import REQUIRED, Setting, read_settings
from jaxcop.supremum.request import SQUARE
from jaxcop.supremum.targets.base import TARGETS

_COMMON_KEYS = {
    "experiment": Setting(str, REQUIRED),
    "copulas": Setting(dict, REQUIRED, many=True),
    "replicates": Setting(int, 1000),
    "seed": Setting(int, 0),
    "dtype": Setting(str),
}
_COPULA_KEYS = {
    "family": Setting(str, REQUIRED, many=True),
    "tau": Setting(float, many=True),
    "parameter": Setting(float, many=True),
}


def _with_names(given: Mapping[str, Any], functions: dict[str, Any]) -> dict[str, Any]:
    """As a file would have it. The functions that a dict holds move to `functions`."""

    def name_of(value: Any, key: str) -> Any:
        if not (callable(value) or isinstance(value, Estimator | Smoother)):
            return value
        name = getattr(value, "name", None) or getattr(value, "__name__", key)
        name = name if name.isidentifier() and functions.get(name, value) is value else key
        if name in (*METHODS, *DENSITY_ESTIMATORS, "sd"):
            name = f"own_{name}"
        functions[name] = value
        return name

    settings = dict(given)
    if isinstance(h := settings.get("bandwidths"), Local):
        settings["local"], h = h.f.function, h.h
    if isinstance(h, PerAxis):
        settings["bandwidths_v"], h = h.h_v, h.h_u
    if isinstance(h, str | ByRule):
        settings["rule"], h = (h.name or RULES[0]) if isinstance(h, ByRule) else h, None
    settings |= {"bandwidths": h} if "bandwidths" in settings else {}
    settings |= {key: name_of(settings[key], key) for key in FUNCTION_KEYS if key in settings}
    if (methods := settings.get("methods")) is not None:
        listed = methods if isinstance(methods, list | tuple) else [methods]
        settings["methods"] = [name_of(x, f"method_{i + 1}") for i, x in enumerate(listed)]
    return settings


def _default_method(settings: Mapping[str, Any]) -> str:
    experiment, target = settings["experiment"], settings.get("target", "cdf")
    check.known("target", target, TARGETS if experiment == "supremum" else DEFAULT_METHODS)
    if experiment == "supremum":
        return DEFAULT_DENSITY if target == "pdf" else DEFAULT_METHOD
    return "empirical" if experiment == "power" else DEFAULT_METHODS[target]


def _read(specification: Mapping[str, Any], functions: Mapping[str, Any]) -> dict[str, Any]:
    if "experiment" in specification:
        name = str(specification["experiment"])
        check.known("experiment", name, EXPERIMENTS)
        keys = EXPERIMENTS[name].keys
    else:  # report a misspelt key before a missing one
        keys = {name: key for own in EXPERIMENTS.values() for name, key in own.keys.items()}
    settings = read_settings("specification", specification, _COMMON_KEYS | keys)
    if settings["experiment"] == "supremum" and "grid" not in specification:
        settings.setdefault("at", SQUARE)
    if "methods" in keys:
        built_in = DENSITY_ESTIMATORS if settings.get("target") == "pdf" else METHODS
        for method in settings.setdefault("methods", [_default_method(settings)]):
            named("method", method, {"functions": functions}, built_in)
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
    experiment = EXPERIMENTS[settings["experiment"]]
    values = [settings[{"n": "sizes", "method": "methods"}[name]] for name in experiment.labels]
    bandwidths = len(settings.get("bandwidths", ())) or settings.get("bandwidth_count", 1)
    count = math.prod(map(len, [described, *values]))
    check.count("each of sizes", min(settings.get("sizes", [3])), 3)
    largest = max(settings["sizes"]) if "n" in experiment.labels else 3
    check_size(largest, settings.get("grid", 2), bandwidths, count)
    copulas = [(labels, make_copula(**labels)) for labels in described]
    each = [dict(zip(experiment.labels, x, strict=True)) for x in itertools.product(*values)]
    return [
        Case(labels | own, experiment.replicate(copula, settings, **own))
        for (labels, copula), own in itertools.product(copulas, each)
    ]


def run_specification(
    specification: Mapping[str, object] | FilePath,
    folder: FilePath | None = None,
    *,
    functions: Mapping[str, object] | None = None,
    chunk_size: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    confirm: str | None = None,
) -> Study:
    """Run a study of suprema, coverage, power or MISE over copulas, sample sizes and methods.

    This is `jaxcop study`. `specification` is a dict, or the path of a TOML file, with the keys
    that docs/studies.md lists. Only "replicates" may change when a study resumes. `functions`
    has your own methods, scales, samplers and local factors, by the names that a file gives them.
    A dict may also hold them itself. The other arguments, the result and the errors are those of
    `run_study`.

    Example:
        >>> study = jc.run_specification({
        ...     "experiment": "mise", "copulas": {"family": "frank", "tau": [0.25, 0.5]},
        ...     "sizes": 100, "bandwidths": 0.2, "grid": 11, "replicates": 20,
        ... })
        >>> study.select(tau=0.5)["ise"].shape
        (20,)
    """
    given = specification if isinstance(specification, Mapping) else read_toml(specification)
    own = dict(functions or {})
    settings = _read(_with_names(given, own), own)
    replicates = check_replicates(settings.pop("replicates"))
    if chunk_size is not None:
        check.count("chunk_size", chunk_size)
    # Building the cases can be long work, so the folder is looked at first.
    Archive(folder).check({"specification": settings})
    with jax.enable_x64(settings["dtype"] == "float64"), within_budget(memory):
        key = key_from_seed(settings["seed"])
        origin = source_fingerprint(describe_study(key, settings, [], []))
        if own or _names_own_family(settings):  # They may have changed, and are not in our source.
            origin = None
        if study := finished_study(folder, origin, replicates):
            return study
        with tables_for_study(folder, progress, confirm) as confirmation:
            cases = _cases(settings | {"functions": own})
        if chunk_size is None and settings.get("bootstrap") == "nested":
            chunk_size = 1  # Each replicate is a bootstrap, which fills any device.
        tasks = plan_cases(key, cases, replicates, chunk_size)
        return run_tasks(tasks, folder, progress, confirmation, settings, origin=origin)
