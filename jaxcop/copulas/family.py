"""Naming a family to fit or to test: its class, its rotation and its fixed parameters."""

import re
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.archimedean.clayton import Clayton
from jaxcop.copulas.archimedean.frank import Frank
from jaxcop.copulas.archimedean.gumbel import Gumbel
from jaxcop.copulas.archimedean.joe import Joe
from jaxcop.copulas.base import Copula
from jaxcop.copulas.elliptical.gaussian import Gaussian
from jaxcop.copulas.elliptical.student import Student
from jaxcop.copulas.independence import Independence
from jaxcop.copulas.parametric import Parametric, clamp, describe
from jaxcop.copulas.plackett import Plackett
from jaxcop.copulas.rotated import Rotated, check_degrees
from jaxcop.copulas.weak import AMH, FGM
from jaxcop.core.checks import is_concrete
from jaxcop.core.pytree import pytree_dataclass, static

_KINDS: dict[str, type[Parametric]] = {
    kind.__name__.lower(): kind
    for kind in (Independence, Clayton, Frank, Gumbel, Joe, Plackett, FGM, AMH, Gaussian, Student)
}
_NAME = re.compile(r"(?P<kind>[a-z]+?)(?:(?<=student)(?P<df>\d+\.?\d*))?(?:_?(?P<degrees>\d+))?")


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
    df: Array | None
    only: Copula | None

    def __init__(
        self, family: Any, *, degrees: int = 0, df: Any = None, fixed: bool = False
    ) -> None:
        only = family.only if isinstance(family, Family) else None
        if only is None and (fixed or _is_nonparametric(family)):
            if not isinstance(family, Copula):
                raise TypeError(f"fixed=True needs a copula, such as Frank(5.0); got {family!r}")
            only = family
        if only is not None:
            only._check_single()
            # Like independence, it has no parameter to fit.
            family, only, degrees = Independence, Rotated(only, degrees) if degrees else only, 0
        kind, turned, own_df = _parts(family)
        df = own_df if df is None else df
        if df is not None and kind is not Student:
            raise ValueError(f"only Student has a df; got df={df} for {kind.__name__}")
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "degrees", (turned + check_degrees(degrees)) % 360)
        object.__setattr__(self, "df", None if df is None else Student(0.0, df).df)
        object.__setattr__(self, "only", only)

    @property
    def name(self) -> str:
        """A name such as "clayton90", which `Family` reads back, or "fixed"."""
        if self.only is not None:
            return "fixed"
        df = "" if self.df is None else describe(self.df)
        separator = "_" if self.kind is Student else ""
        rotation = f"{separator}{self.degrees}" if self.degrees else ""
        return f"{self.kind.__name__.lower()}{df}{rotation}"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters that a fit estimates."""
        if self.kind is Independence:
            return ()
        if self._fits_df:
            return ("rho", "df")
        return ("rho",) if self.kind in (Gaussian, Student) else ("theta",)

    @property
    def tau_range(self) -> tuple[float, float]:
        """The least and greatest Kendall's tau that a fit may have."""
        low, high = sorted(self._sign * end + 0.0 for end in self.kind._tau_limits())
        return low, high

    def from_tau(self, tau: Any) -> Copula:
        """The member with this Kendall's tau. Student takes 4 for a `df` that is not fixed."""
        if self.only is not None:
            raise ValueError("a fixed family has one member, so it cannot be chosen by tau")
        if self._sign < 0:
            tau = -jnp.asarray(tau)
        try:
            return self._member(self.kind._parameter_from_tau(tau))
        except ValueError as error:
            if self._sign > 0 or not is_concrete(tau):
                raise
            low, high = self.tau_range
            message = f"tau must be in [{low:.4g}, {high:.4g}] for {self.name}; got {-tau}"
            raise ValueError(message) from error

    @property
    def _sign(self) -> int:
        return -1 if self.degrees in (90, 270) else 1

    @property
    def _fits_df(self) -> bool:
        return self.kind is Student and self.df is None

    def _parameter_from_estimate(self, tau: Array) -> tuple[Array, Array]:
        """The dependence parameter nearest to each `tau`, and whether `tau` was out of range."""
        low, high = self.tau_range
        return self.kind._invert_tau(self._sign * clamp(tau, low, high)), (tau < low) | (tau > high)

    def _unrotated(self, parameter: Array, df: Any = None) -> Parametric:
        arguments = [] if self.kind is Independence else [parameter]
        if self.kind is Student:
            df = next(value for value in (self.df, df, 4.0) if value is not None)
            arguments.append(jnp.asarray(df, parameter.dtype))
        return self.kind(*arguments)

    def _member(self, parameter: Array, df: Any = None) -> Copula:
        copula = self._unrotated(parameter, df) if self.only is None else self.only
        return Rotated(copula, self.degrees) if self.degrees else copula

    def __repr__(self) -> str:
        return f"Family({self.name!r})"


def _is_nonparametric(family: Any) -> bool:
    if isinstance(family, Rotated):
        return _is_nonparametric(family.copula)
    return isinstance(family, Copula) and not isinstance(family, Parametric)


def _parts(family: Any) -> tuple[type[Parametric], int, Any]:
    """The class, the rotation and the fixed df that `family` stands for."""
    if isinstance(family, Family):
        return family.kind, family.degrees, family.df
    if isinstance(family, Rotated):
        kind, degrees, df = _parts(family.copula)
        return kind, degrees + family.degrees, df
    if isinstance(family, Parametric):
        return type(family), 0, getattr(family, "df", None)
    if isinstance(family, type) and issubclass(family, Parametric):
        return family, 0, None
    examples = "jc.Gumbel, 'clayton90', 'student4' or jc.Family(jc.Joe, degrees=180)"
    if not isinstance(family, str):
        raise TypeError(f"family must be a parametric family, such as {examples}; got {family!r}")
    match = _NAME.fullmatch(family.strip().lower())
    if not match or match["kind"] not in _KINDS:
        raise ValueError(
            f"unknown family {family!r}; the families are {', '.join(_KINDS)}, and a rotation or "
            "Student's df may follow, as in 'clayton90' and 'student4'"
        )
    df = float(match["df"]) if match["df"] else None
    return _KINDS[match["kind"]], check_degrees(int(match["degrees"] or 0)), df
