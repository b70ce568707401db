"""Rotations of any copula."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.constructions.reflection import Reflection
from jaxcop.copulas.flipped import Flips
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static


def check_degrees(degrees: Any) -> int:
    whole = check.count("degrees", degrees, -360)
    check.choice("degrees", whole, (0, 90, 180, 270))
    return whole


def flips_of(degrees: Any) -> Flips:
    """A rotation is a transposition, for a quarter turn, followed by these flips of the axes."""
    return (degrees == 90) | (degrees == 180), (degrees == 180) | (degrees == 270)


@pytree_dataclass
class Rotated(Reflection):
    """`copula` with its scatter plot turned anticlockwise by 0, 90, 180 or 270 degrees.

    If (U, V) follows `copula`, these are the copulas of (U, V), (1 - V, U), (1 - U, 1 - V) and
    (V, 1 - U). So 180 gives the survival copula, and 90 and 270 change the sign of tau. For an
    exchangeable copula, 90 gives v - C(1 - u, v) and 270 gives u - C(u, 1 - v) (Brechmann and
    Schepsmeier 2013).

    Example:
        >>> print(jc.Rotated(jc.Clayton(2.0), 90).tau())
        -0.5
    """

    copula: Copula
    degrees: int = static()

    def __post_init__(self) -> None:
        if not isinstance(self.copula, Copula):
            raise TypeError(
                f"Rotated needs a copula, such as Clayton(2.0); got {self.copula!r}. "
                "To name a rotated family, write Family(Clayton, degrees=90)"
            )
        self.copula._check_pair("Rotated")
        object.__setattr__(self, "degrees", check_degrees(self.degrees))

    @property
    def _quarter_turn(self) -> bool:
        return self.degrees in (90, 270)

    @property
    def _flips(self) -> Flips:
        return flips_of(self.degrees)

    @property
    def _unflipped(self) -> Copula:
        return self.copula._transposed() if self._quarter_turn else self.copula

    def _transposed(self) -> "Rotated":
        return Rotated(self.copula._transposed(), -self.degrees % 360)

    def check_single(self) -> None:
        self.copula.check_single()

    def check_definition(self) -> None:
        self.copula.check_definition()

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        sample = self._unflipped.sample_for_ranks(key, n)
        return jnp.where(jnp.array([self._flips]), -sample, sample)

    def tau(self) -> Array:
        return -self.copula.tau() if self._quarter_turn else self.copula.tau()

    def spearman_rho(self) -> Array:
        return (-1 if self._quarter_turn else 1) * self.copula.spearman_rho()

    def mutual_information(self) -> Array:
        return self.copula.mutual_information()

    def __repr__(self) -> str:
        return f"Rotated({self.copula!r}, {self.degrees})"
