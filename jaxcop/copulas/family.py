"""Naming a family to fit or to test: its class, its rotation and its fixed parameters."""

import dataclasses
import re
from typing import Any

import jax
from jax import Array

from jaxcop.copulas.archimedean.clayton import Clayton
from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.copulas.archimedean.gumbel import Gumbel
from jaxcop.copulas.archimedean.joe import Joe
from jaxcop.copulas.base import Copula
from jaxcop.copulas.elliptical.gaussian import Gaussian
from jaxcop.copulas.elliptical.student import Student
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import Parametric
from jaxcop.copulas.plackett import Plackett
from jaxcop.copulas.rotated import Rotated, check_degrees
from jaxcop.copulas.weak import AMH, FGM, Independence
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.text import describe
from jaxcop.core.types import Numbers, Scalar, as_array, as_float
from jaxcop.programs.program import program

_BUILT_IN = (Independence, Clayton, Frank, Gumbel, Joe, Plackett, FGM, AMH, Gaussian, Student)
_KINDS: dict[str, type[Parametric]] = {kind.__name__.lower(): kind for kind in _BUILT_IN}


@pytree_dataclass
class Family:
    """A parametric family to fit or to test, perhaps rotated or with Student's `df` fixed.

    Wherever a family is wanted, these all serve:

    - a class: `jc.Gumbel`, or `jc.Student`, whose `df` is then fitted;
    - `Family(jc.Clayton, degrees=90)` or `Family(jc.Student, df=4)`;
    - a name: "gumbel", "clayton90", "student4";
    - a parametric copula, which stands for its family with the same rotation and `df`.

    `Family(copula, fixed=True)` holds that copula alone, so nothing is fitted. So does the family
    of a copula that is not parametric, such as a kernel fit.

    Example:
        >>> jc.Family("clayton90").from_tau(-0.5)
        Rotated(Clayton(theta=2), 90)
    """

    kind: type[Parametric] = static()
    degrees: int = static()
    held: dict[str, Array]
    only: Copula | None

    def __init__(
        self,
        family: "FamilyLike",
        *,
        degrees: int = 0,
        df: Scalar | None = None,
        fixed: bool = False,
    ) -> None:
        only = family.only if isinstance(family, Family) else None
        if only is None and (fixed or _is_nonparametric(family)):
            if not isinstance(family, Copula):
                raise TypeError(f"fixed=True needs a copula, such as Frank(5.0); got {family!r}")
            only = family
        if only is not None:
            only.check_single()
            # Like independence, it has no parameter to fit.
            family, only, degrees = Independence, Rotated(only, degrees) if degrees else only, 0
        kind, turned, held = _parts(family)
        held, declared = held | ({} if df is None else {"df": df}), kind.declared_parameters()
        for name, value in held.items():
            if name not in declared:
                owners = " or ".join(k.__name__ for k in _KINDS.values() if name in _shapes(k))
                raise ValueError(f"only {owners} has a {name}; got {value} for {kind.__name__}")
            held[name] = declared[name].checked(f"{kind.__name__}'s {name}", value)
        degrees = (turned + check_degrees(degrees)) % 360
        vars(self).update(kind=kind, degrees=degrees, held=held, only=only)

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "Family", {x: getattr(self, x) for x in ("kind", "degrees", "only")} | self.held

    @property
    def df(self) -> Array | None:
        """The degrees of freedom, if they are held."""
        return self.held.get("df")

    @property
    def is_built_in(self) -> bool:
        """Only then is it known how its sampler uses random numbers."""
        return self.kind in _BUILT_IN and (self.only is None or type(self.only) in _BUILT_IN)

    @property
    def name(self) -> str:
        """A name such as "clayton90", which `Family` reads back, or "fixed"."""
        if self.only is not None:
            return "fixed"
        held = "".join(describe(value, 6) for value in self.held.values())
        rotation = f"{'_' if _shapes(self.kind) else ''}{self.degrees}" if self.degrees else ""
        return f"{self.kind.__name__.lower()}{held}{rotation}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The declarations of the parameters that a fit estimates."""
        return {x: p for x, p in self.kind.declared_parameters().items() if x not in self.held}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that a fit estimates."""
        return tuple(self.parameters)

    @property
    def tau_range(self) -> tuple[float, float]:
        """The least and greatest Kendall's tau that a fit may have."""
        low, high = sorted(self.tau_sign * end + 0.0 for end in self.kind.tau_limits())
        return low, high

    @property
    def tau_sign(self) -> int:
        """-1 if the rotation changes the sign of tau, and otherwise 1."""
        return -1 if self.degrees in (90, 270) else 1

    def unrotated(self, *values: Scalar) -> Parametric:
        """`member`, before it is rotated."""
        given: Any = {name: own.default for name, own in self.parameters.items()}
        given |= dict(zip(given, values, strict=False)) | self.held
        copula = self.kind(**given)
        dtypes = [leaf.dtype for leaf in jax.tree.leaves(copula)]  # The first rules.
        return jax.tree.map(lambda leaf: as_array(leaf, dtypes[0]), copula)

    def member(self, *values: Scalar) -> Copula:
        """The copula with these values of `parameter_names`. Those left out take defaults."""
        copula = self.unrotated(*values) if self.only is None else self.only
        return Rotated(copula, self.degrees) if self.degrees else copula

    def from_tau(self, tau: Numbers) -> Copula:
        """The member with this Kendall's tau. Student takes 4 for a `df` that is not fixed."""
        if self.only is not None:
            raise ValueError("a fixed family has one member, so it cannot be chosen by tau")
        own = tau if self.tau_sign > 0 else _negated(as_float(tau))
        try:
            return self.member(*jax.tree.leaves(self.kind.from_tau(own, **self.held))[:1])
        except ValueError as error:
            if self.tau_sign > 0:
                raise
            low, high = self.tau_range
            message = f"tau must be in [{low:.4g}, {high:.4g}] for {self.name}; got {tau}"
            raise ValueError(message) from error

    def __repr__(self) -> str:
        return f"Family({self.name!r})"


FamilyLike = Family | Copula | type[Parametric] | str


@program
def _negated(tau: Array) -> Array:
    return -tau


def _shapes(kind: type[Parametric]) -> list[str]:
    return [name for name, parameter in kind.declared_parameters().items() if parameter.shape]


def _is_nonparametric(family: Any) -> bool:
    if isinstance(family, Rotated):
        return _is_nonparametric(family.copula)
    return isinstance(family, Copula) and not isinstance(family, Parametric)


def _parts(family: Any) -> tuple[type[Parametric], int, dict[str, Any]]:
    """The class, the rotation and the held parameters that `family` stands for."""
    if isinstance(family, Family):
        return family.kind, family.degrees, family.held
    if isinstance(family, Rotated):
        kind, degrees, held = _parts(family.copula)
        return kind, degrees + family.degrees, held
    if isinstance(family, Parametric):
        for field in dataclasses.fields(family):
            if field.metadata.get("static") and getattr(family, field.name) != field.default:
                raise ValueError(f"a fit would reset {field.name}; make it a subclass's default")
        return type(family), 0, {name: getattr(family, name) for name in _shapes(type(family))}
    if isinstance(family, type) and issubclass(family, Parametric):
        return family, 0, {}
    examples = "jc.Gumbel, 'clayton90', 'student4' or jc.Family(jc.Joe, degrees=180)"
    if not isinstance(family, str):
        raise TypeError(f"family must be a parametric family, such as {examples}; got {family!r}")
    for name, kind in _KINDS.items():
        shapes = "".join(rf"(?P<{shape}>\d+\.?\d*)?" for shape in _shapes(kind))
        if match := re.fullmatch(rf"{name}{shapes}(?:_?(?P<degrees>\d+))?", family.strip().lower()):
            held = {shape: float(match[shape]) for shape in _shapes(kind) if match[shape]}
            return kind, check_degrees(int(match["degrees"] or 0)), held
    raise ValueError(
        f"unknown family {family!r}; the families are {', '.join(_KINDS)}, and a rotation or "
        "Student's df may follow, as in 'clayton90' and 'student4'"
    )


def make_copula(family: str, tau: float | None = None, parameter: float | None = None) -> Copula:
    """`family` is a name that `Family` reads. `tau` is the result's, so negative for clayton90."""
    named = Family(family)
    if not named.parameters:
        if tau or parameter is not None:
            raise ValueError(f"the {named.name} copula takes neither tau nor parameter")
        return named.member()
    if tau is not None and parameter is None:
        return named.from_tau(tau)
    if parameter is not None and tau is None:
        return named.member(parameter)
    raise ValueError(f"give the {family} copula either tau or parameter, and not both")
