"""Copulas by name."""

import itertools
from collections.abc import Mapping
from typing import Any

from jaxcop.copulas import Copula, Family
from jaxcop.core.checks import as_float
from jaxcop.studies.specification.settings import REQUIRED, Setting, read_settings

_KEYS = {
    "family": Setting(str, REQUIRED, many=True),
    "tau": Setting(float, many=True),
    "parameter": Setting(float, many=True),
}


def make_copula(family: str, tau: float | None = None, parameter: float | None = None) -> Copula:
    """`family` is a name that `Family` reads. `tau` is the result's, so negative for clayton90."""
    named = Family(family)
    if not named.parameter_names:
        if tau or parameter is not None:
            raise ValueError("the independence copula takes neither tau nor parameter")
        return named.from_tau(0.0)
    if (tau is None) == (parameter is None):
        raise ValueError(f"give the {family} copula either tau or parameter, and not both")
    return named._member(as_float(parameter)) if tau is None else named.from_tau(tau)


def expand(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The arguments of `make_copula` for each combination of the values that `entry` lists."""
    lists = read_settings("copula", entry, _KEYS)
    lists["family"] = [Family(name).name for name in lists["family"]]
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
