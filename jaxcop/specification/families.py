"""Copulas by name."""

import itertools
from collections.abc import Mapping
from typing import Any

from jaxcop import copulas
from jaxcop.copulas import Copula, Rotated
from jaxcop.specification.settings import REQUIRED, Setting, check_name, read_settings

FAMILIES: dict[str, Any] = {
    "independence": copulas.Independence,
    "clayton": copulas.Clayton,
    "frank": copulas.Frank,
    "gumbel": copulas.Gumbel,
    "joe": copulas.Joe,
    "plackett": copulas.Plackett,
    "fgm": copulas.FGM,
    "amh": copulas.AMH,
    "gaussian": copulas.Gaussian,
    "student": copulas.Student,
}
_KEYS = {
    "family": Setting(str, REQUIRED, many=True),
    "tau": Setting(float, many=True),
    "parameter": Setting(float, many=True),
    "df": Setting(float, many=True),
    "rotation": Setting(int, many=True),
}
DEFAULT_DF = 4.0


def family_named(name: str) -> Any:
    check_name("family", name.lower(), FAMILIES)
    return FAMILIES[name.lower()]


def make_copula(
    family: str,
    tau: float | None = None,
    parameter: float | None = None,
    df: float | None = None,
    rotation: int = 0,
) -> Copula:
    """`tau` is that of the result, so it is negative for Clayton rotated by 90 degrees."""
    kind = family_named(family)
    if df is not None and kind is not copulas.Student:
        raise ValueError(f"df is for the student family, not for {family}")
    shape = (DEFAULT_DF if df is None else df,) if kind is copulas.Student else ()
    if kind is copulas.Independence:
        if tau or parameter is not None:
            raise ValueError("the independence copula takes neither tau nor parameter")
        return kind()
    if (tau is None) == (parameter is None):
        raise ValueError(f"give the {family} copula either tau or parameter, and not both")
    if tau is None:
        copula = kind(parameter, *shape)
    elif rotation in (90, 270):
        try:
            copula = kind.from_tau(-tau, *shape)
        except ValueError as error:
            raise ValueError(
                f"rotating by {rotation} changes tau's sign, and then {error}"
            ) from None
    else:
        copula = kind.from_tau(tau, *shape)
    return Rotated(copula, rotation) if rotation else copula


def expand(entry: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The arguments of `make_copula` for each combination of the values that `entry` lists."""
    lists = read_settings("copula", entry, _KEYS)
    lists["family"] = [name.lower() for name in lists["family"]]
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
