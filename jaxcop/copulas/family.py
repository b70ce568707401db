"""Naming a family to fit or to test: its class, its rotation and its fixed parameters."""

import copy
import dataclasses
from typing import Any

import jax
from jax import Array

from jaxcop.copulas.any_dimension import AnyDimension
from jaxcop.copulas.base import Copula
from jaxcop.copulas.constructions.rotated import Rotated, check_degrees
from jaxcop.copulas.declaring import name_of
from jaxcop.copulas.elliptical.base import Elliptical
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.matching import leading
from jaxcop.copulas.names import BUILT_IN, read_name, shapes, write_name
from jaxcop.copulas.parameters import Parameter
from jaxcop.copulas.parametric import Parametric
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.core.types import Numbers, Scalar, as_array, as_float


@pytree_dataclass
class Family:
    """A parametric family to fit or to test, perhaps rotated or with some parameters held.

    Wherever a family is wanted, these all serve:

    - a class: `jc.Gumbel`, or `jc.Student`, whose `df` is then fitted;
    - `Family(jc.Clayton, degrees=90)`, `Family(jc.Student, df=4)` or `Family(jc.Tawn, psi2=1)`;
    - a name: "gumbel", "clayton90", "student4", "bb1_180", "tawn:psi2=1";
    - a parametric copula, which stands for its family with the same rotation and `df`.

    `Family(copula, fixed=True)` holds that copula alone, so nothing is fitted. So does the family
    of a copula that is not parametric, such as a kernel fit or a `Mixture`.

    Example:
        >>> jc.Family("clayton90").from_tau(-0.5)
        Rotated(Clayton(theta=2), 90)
    """

    kind: type[Parametric] = static()
    degrees: int = static()
    held: dict[str, Array]
    only: Copula | None
    dim: int = static(default=2)

    def __init__(
        self,
        family: "FamilyLike",
        *,
        degrees: int = 0,
        df: Scalar | None = None,
        fixed: bool = False,
        **values: Scalar,
    ) -> None:
        dim = family.dim if isinstance(family, Family | Copula) else 2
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
        held = held | values | ({} if df is None else {"df": df})
        declared = kind.declared_parameters()
        for name, value in held.items():
            if name not in declared:
                owners = " or ".join(k.__name__ for k in BUILT_IN if name in shapes(k))
                who = f"only {owners} has a" if owners else f"{kind.__name__} has no"
                own = f"{kind.__name__}'s parameters are {', '.join(declared) or 'none'}"
                raise ValueError(f"{who} {name}; {own}")
            check.scalar(name, value)
            held[name] = declared[name].checked(f"{kind.__name__}'s {name}", value)
        degrees = (turned + check_degrees(degrees)) % 360
        vars(self).update(kind=kind, degrees=degrees, held=held, only=only, dim=dim)
        self._check_dim()

    def _check_dim(self) -> None:
        if self.dim == 2:
            return
        fault = f"but there are {self.dim} here"
        if self.degrees:
            raise ValueError(f"a rotation, as in {self.name}, is for two variables, {fault}")
        if self.has_matrix and "rho" in self.held:
            raise ValueError(f"rho can be held for two variables, {fault}; pass a fixed copula")
        if self.only is None and not (self.kind._extends and self.kind in BUILT_IN):
            others = ", ".join(name_of(kind) for kind in BUILT_IN if kind._extends)
            raise ValueError(
                f"{self.name} is for two variables, {fault}; these take more: {others}"
            )

    def in_dimension(self, dim: int) -> "Family":
        """This family for data of `dim` columns. One that was named by a pair may grow."""
        if dim == self.dim:
            return self
        if self.dim > 2 or self.only is not None:
            raise ValueError(f"the copula has {self.dim} variables, but here there are {dim}")
        family = self.with_dim(dim)
        family._check_dim()
        return family

    def with_dim(self, dim: int) -> "Family":
        """`in_dimension` with no checks, for the family of a pair of its variables."""
        family = copy.copy(self)
        vars(family)["dim"] = dim
        return family

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "Family", {x: getattr(self, x) for x in ("kind", "degrees", "only")} | self.held

    @property
    def df(self) -> Array | None:
        """The degrees of freedom, if they are held."""
        return self.held.get("df")

    @property
    def is_built_in(self) -> bool:
        """Whether all of its formulas are in the package's own source."""
        return self.kind in BUILT_IN and (self.only is None or type(self.only) in BUILT_IN)

    @property
    def name(self) -> str:
        """A name such as "clayton90", which `Family` reads back, or "fixed"."""
        if self.only is not None:
            return "fixed"
        return write_name(self.kind, self.degrees, self.held)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The declarations of the parameters that a fit estimates."""
        return {x: p for x, p in self.kind.declared_parameters().items() if x not in self.held}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that a fit estimates."""
        return tuple(self.parameters)

    @property
    def has_matrix(self) -> bool:
        """Whether a fit estimates the leading parameter once for each of several pairs."""
        return self.dim > 2 and issubclass(self.kind, Elliptical)

    @property
    def has_chance_peaks(self) -> bool:
        """Whether a fit can steer a sharp ridge through a few rows, as Tawn's can."""
        free = self.parameters
        return self.kind._has_chance_peaks and len(free) > 1 and free[leading(free)].leads

    @property
    def support_moves(self) -> bool:
        """Whether the edge of the support moves with a negative θ, as Clayton's does."""
        return self.kind._support_moves and self.dim == 2 and bool(self.parameters)

    @property
    def leading_index(self) -> int:
        """The place in `parameter_names` of the one that tau or rho sets."""
        return self.parameter_names.index(leading(self.parameters))

    @property
    def tau_range(self) -> tuple[float, float]:
        """Bounds on a fit's tau. Held parameters, or a search's limits, may narrow them."""
        low, high = sorted(self.tau_sign * end + 0.0 for end in self.kind.tau_limits())
        return low, high

    @property
    def tau_sign(self) -> int:
        """-1 if the rotation changes the sign of tau, and otherwise 1."""
        return -1 if self.degrees in (90, 270) else 1

    @property
    def _options(self) -> Any:
        return {"dim": self.dim} if self.dim > 2 else {}

    def unrotated(self, *values: Scalar) -> Parametric:
        """`member`, before it is rotated."""
        given: Any = {name: own.default for name, own in self.parameters.items()}
        given |= dict(zip(given, values, strict=False)) | self.held
        copula = self.kind(**given, **self._options)
        dtypes = [vars(copula)[name].dtype for name in given]  # The first that is not held rules.
        return jax.tree.map(lambda leaf: as_array(leaf, dtypes[0]), copula)

    def member(self, *values: Scalar) -> Copula:
        """The copula with these values of `parameter_names`. Those left out take defaults."""
        copula = self.unrotated(*values) if self.only is None else self.only
        return Rotated(copula, self.degrees) if self.degrees else copula

    def from_tau(self, tau: Numbers) -> Copula:
        """The member with this Kendall's tau. Parameters that it leaves free take defaults."""
        if self.only is not None:
            raise ValueError("a fixed family has one member, so it cannot be chosen by tau")
        if self.tau_sign < 0:
            low, high = self.tau_range
            allowed = f"in [{low:.4g}, {high:.4g}] for {self.name}"
            # The family itself judges the ends, where its range stops short of perfect dependence.
            ends = [-end for end in self.kind._tau_range[::-1]]
            check.values(
                "tau", tau, lambda x: (x >= ends[0] - 1e-7) & (x <= ends[1] + 1e-7), allowed
            )
        copula = self.kind.from_tau(tau if self.tau_sign > 0 else -as_float(tau), **self.held)
        return self.member(*(vars(copula)[name] for name in self.parameters))

    def __repr__(self) -> str:
        return f"Family({self.name!r})" + f" of {self.dim} variables" * (self.dim > 2)


FamilyLike = Family | Copula | type[Parametric] | str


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
            is_setting = field.metadata.get("static") and not (
                isinstance(family, AnyDimension) and field.name == "dim"
            )
            if is_setting and getattr(family, field.name) != field.default:
                raise ValueError(f"a fit would reset {field.name}; make it a subclass's default")
        return type(family), 0, {name: getattr(family, name) for name in shapes(type(family))}
    if isinstance(family, type) and issubclass(family, Parametric):
        return family, 0, {}
    examples = "jc.Gumbel, 'clayton90', 'student4' or jc.Family(jc.Joe, degrees=180)"
    if not isinstance(family, str):
        raise TypeError(f"family must be a parametric family, such as {examples}; got {family!r}")
    return read_name(family)


def make_copula(family: str, tau: float | None = None, parameter: float | None = None) -> Copula:
    """`family` is a name that `Family` reads. `tau` is the result's, so negative for clayton90.

    Either it or `parameter` sets the leading parameter.
    """
    named = Family(family)
    if not named.parameters:
        if tau or parameter is not None:
            raise ValueError(f"the {named.name} copula takes neither tau nor parameter")
        return named.member()
    if tau is not None and parameter is None:
        return named.from_tau(tau)
    if parameter is not None and tau is None:
        values: Any = [own.default for own in named.parameters.values()]
        values[named.leading_index] = parameter
        return named.member(*values)
    raise ValueError(f"give the {family} copula either tau or parameter, and not both")
