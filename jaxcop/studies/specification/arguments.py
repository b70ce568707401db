"""From a specification's settings, or a command's flags, to the arguments of the library's calls.

A setting can only name a function. The functions themselves come from the caller, so that reading
a specification never runs code.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxcop.core import check
from jaxcop.core.points import Grid, grid
from jaxcop.density.estimate import DENSITY_METHODS
from jaxcop.distribution.bandwidth.forms import Local, PerAxis
from jaxcop.distribution.smoothers import METHODS
from jaxcop.supremum.rates import bandwidth_range
from jaxcop.supremum.region import INNER, WHOLE
from jaxcop.supremum.request import SQUARE
from jaxcop.supremum.square.zoom import GRID_SIZE
from jaxcop.supremum.targets.names import as_target

# With the caller's own under "functions".
Settings = Mapping[str, Any]
FUNCTION_KEYS = ("scale", "sampler", "local")


def named(what: str, name: str, settings: Settings, built_in: Collection[str] = ()) -> Any:
    """A built-in name as it is, or else the caller's function of that name."""
    functions = settings.get("functions") or {}
    if name in built_in:
        return name
    if name not in functions:
        advice = "Your own comes from functions= in Python, or from --functions FILE.py."
        try:
            check.known(what, name, [*built_in, *functions] or ["none"])
        except ValueError as error:
            raise ValueError(f"{error} {advice}") from None
    return functions[name]


def estimator_options(method: str, settings: Settings) -> tuple[dict[str, Any], bool]:
    """A method's keywords, and whether it has a bandwidth. If not, it ignores the kernel."""
    target = settings.get("target") or "cdf"
    chosen = named("method", method, settings, DENSITY_METHODS if target == "pdf" else METHODS)
    smooths = as_target(target, chosen, None).has_bandwidth
    kernel = settings.get("kernel") if smooths and isinstance(chosen, str) else None
    return {"method": chosen, "kernel": kernel}, smooths


def bandwidths_of(settings: Settings, default: Any = None) -> Any:
    listed, along_v, rule, local = map(
        settings.get, ("bandwidths", "bandwidths_v", "rule", "local")
    )
    if listed and rule:
        raise ValueError("give bandwidths or rule, not both")
    if along_v and not listed:
        raise ValueError("bandwidths_v goes with bandwidths, which are then those of u")
    h = listed
    if listed and along_v:
        h = PerAxis(*(x[0] if len(x) == 1 else x for x in (listed, along_v)))
    h = rule or (default if h is None else h)
    return Local(h, named("local", local, settings)) if local else h


def statistic_options(settings: Settings) -> dict[str, Any]:
    """`region` and `scale`."""
    scale = settings.get("scale")
    return {
        "region": settings.get("region"),
        "scale": scale and named("scale", scale, settings, ["sd"]),
    }


def _where(settings: Settings) -> Any:
    at = settings.get("at", "grid")
    check.choice("at", at, ("grid", SQUARE))
    if at == SQUARE:
        if settings["grid"] != GRID_SIZE:
            raise ValueError('give at = "square" or grid, not both')
        return SQUARE
    ends = settings.get("region") or (
        WHOLE if (settings.get("target") or "cdf") == "cdf" else INNER
    )
    if tuple(ends) == WHOLE or len(ends) != 2:
        return grid(settings["grid"])
    return Grid(*[np.linspace(ends[0], ends[1], settings["grid"])] * 2)


def supremum_arguments(
    n: int, method: str, settings: Settings
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The bandwidths, the keywords of `sup_bias`, and those that only a simulation takes."""
    estimator, smooths = estimator_options(method, settings)
    estimator["target"] = settings.get("target") or "cdf"
    h = None
    if smooths:
        h = bandwidths_of(settings, bandwidth_range(n, settings["bandwidth_count"], **estimator))
    sampler = settings.get("sampler")
    simulation = {name: settings.get(name) for name in ("center", "exact")}
    simulation |= {"locate": bool(settings.get("locate"))}
    simulation |= {"sampler": sampler and named("sampler", sampler, settings)}
    return h, estimator | statistic_options(settings) | {"at": _where(settings)}, simulation
