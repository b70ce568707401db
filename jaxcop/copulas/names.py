"""Families' names, such as "gumbel", "clayton90", "student4" and "tawn_180:psi2=1"."""

import re
from collections.abc import Mapping
from typing import Any

from jaxcop.copulas.archimedean.bb import BB1, BB6, BB7, BB8
from jaxcop.copulas.archimedean.clayton import Clayton
from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.copulas.archimedean.gumbel import Gumbel
from jaxcop.copulas.archimedean.joe import Joe
from jaxcop.copulas.constructions.rotated import check_degrees
from jaxcop.copulas.declaring import CUSTOM_KINDS, name_of
from jaxcop.copulas.elliptical.gaussian import Gaussian
from jaxcop.copulas.elliptical.student import Student
from jaxcop.copulas.extreme_value.families import Galambos, HuslerReiss, Tawn
from jaxcop.copulas.fgm_amh import AMH, FGM
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.parametric import Parametric
from jaxcop.copulas.plackett import Plackett
from jaxcop.core.text import describe

BUILT_IN: tuple[type[Parametric], ...] = (
    *(Independence, Clayton, Frank, Gumbel, Joe, Plackett, FGM, AMH, Gaussian, Student),
    *(BB1, BB6, BB7, BB8, Tawn, Galambos, HuslerReiss),
)


def shapes(kind: type[Parametric]) -> list[str]:
    return [name for name, parameter in kind.declared_parameters().items() if parameter.shape]


def write_name(kind: type[Parametric], degrees: int, held: Mapping[str, Any]) -> str:
    values = {name: describe(held[name], 6) for name in kind.declared_parameters() if name in held}
    text = name_of(kind) + "".join(values.pop(name, "") for name in shapes(kind))
    if degrees:
        text += "_" * bool(shapes(kind) or text[-1].isdigit()) + str(degrees)
    return text + ":" * bool(values) + ",".join(f"{name}={x}" for name, x in values.items())


def _held_values(text: str) -> dict[str, float]:
    try:
        pairs = (item.split("=") for item in text.split(",") if item)
        return {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        raise ValueError(f"hold parameters as in 'tawn:psi1=0.5,psi2=1'; got {text!r}") from None


def read_name(text: str) -> tuple[type[Parametric], int, dict[str, Any]]:
    """The class, the rotation and the held parameters. Built-in names come before users' own."""
    head, _, tail = text.partition(":")
    head = head.strip().lower().replace("ü", "u")
    # The longer of two names that both fit is meant: "mine2" is not "mine" turned by 2 degrees.
    custom = sorted(CUSTOM_KINDS.items(), key=lambda item: -len(item[0]))
    kinds = [*((name_of(kind), kind) for kind in BUILT_IN), *custom]
    for name, kind in kinds:
        word = name.replace("_", "[-_ ]?")
        # The name comes first, since `shapes` raises for a family that is wrongly declared.
        if not re.fullmatch(rf"{word}[\d._]*", head):
            continue
        numbers = "".join(rf"(?P<{shape}>\d+\.?\d*)?" for shape in shapes(kind))
        if match := re.fullmatch(rf"{word}{numbers}(?:_?(?P<degrees>\d+))?", head):
            held = {shape: float(match[shape]) for shape in shapes(kind) if match[shape]}
            return kind, check_degrees(int(match["degrees"] or 0)), held | _held_values(tail)
    raise ValueError(
        f"unknown family {text!r}; the families are {', '.join(dict(kinds))}. A rotation, "
        "Student's df or held values may follow, as in 'clayton90', 'student4' and 'bb1:delta=2'"
    )
