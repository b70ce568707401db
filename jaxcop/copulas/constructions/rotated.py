"""Rotations of any copula."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import fix_ends, with_exact_edges
from jaxcop.copulas.flipped import Flips
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.elementary import moved


def check_degrees(degrees: Any) -> int:
    whole = check.count("degrees", degrees, -360)
    check.choice("degrees", whole, (0, 90, 180, 270))
    return whole


@pytree_dataclass
class Rotated(Copula):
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

    # A rotation is a transposition, for a quarter turn, followed by flips of the axes.
    @property
    def _quarter_turn(self) -> bool:
        return self.degrees in (90, 270)

    @property
    def _flips(self) -> tuple[bool, bool]:
        return self.degrees in (90, 180), self.degrees in (180, 270)

    @property
    def _unflipped(self) -> Copula:
        return self.copula._transposed() if self._quarter_turn else self.copula

    def _flip(self, axis: int, x: Array) -> Array:
        return 1 - x if self._flips[axis] else x

    def _flip_cdf(self, cdf: Array, u: Array, v: Array) -> Array:
        if self._flips[0]:
            cdf = self._flip(1, v) - cdf
        return with_exact_edges(u - cdf if self._flips[1] else cdf, u, v)

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        net = flips[0] != self._flips[0], flips[1] != self._flips[1]
        return self._unflipped._flipped(function, net, u, v)

    def _with_digits(self, difference: Array, function: str, u: Array, v: Array) -> Array:
        """A difference has good derivatives, but in a tail no digits of its own."""
        copula, u, v = lax.stop_gradient((self, u, v))
        return moved(difference, copula._flipped(function, (False, False), u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        cdf = self._flip_cdf(self._unflipped._cdf(self._flip(0, u), self._flip(1, v)), u, v)
        return with_exact_edges(self._with_digits(cdf, "_cdf", u, v), u, v)

    def cdf_at_indices(self, u: Array, v: Array, i: Array, j: Array) -> Array:
        cdf = self._unflipped.cdf_at_indices(self._flip(0, u), self._flip(1, v), i, j)
        return self._flip_cdf(cdf, u[i], v[j])

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._unflipped._logpdf(self._flip(0, u), self._flip(1, v))

    def _conditional(self, u: Array, v: Array) -> Array:
        chance = self._flip(1, self._unflipped._conditional(self._flip(0, u), self._flip(1, v)))
        return fix_ends(self._with_digits(chance, "_conditional", u, v), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        v = self._unflipped._conditional_inverse(self._flip(0, u), self._flip(1, p))
        return self._flip(1, v)

    def _transposed(self) -> "Rotated":
        return Rotated(self.copula._transposed(), -self.degrees % 360)

    def check_single(self) -> None:
        self.copula.check_single()

    def check_definition(self) -> None:
        self.copula.check_definition()

    def _sample(self, key: Array, n: int) -> Array:
        u, v = self._unflipped._sample(key, n).T
        return jnp.stack([self._flip(0, u), self._flip(1, v)], axis=-1)

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        sample = self._unflipped.sample_for_ranks(key, n)
        return jnp.where(jnp.array([self._flips]), -sample, sample)

    def tau(self) -> Array:
        return -self.copula.tau() if self._quarter_turn else self.copula.tau()

    def spearman_rho(self) -> Array:
        return (-1 if self._quarter_turn else 1) * self.copula.spearman_rho()

    def _ridges(self, u: Array, p: Array) -> Array:
        return self._flip(1, self._unflipped._ridges(self._flip(0, u), p))

    def _corner(self, place: int) -> Array:
        """Tail dependence at (0, 0), (1, 0), (1, 1) or (0, 1), counting anticlockwise from 0."""
        lower, upper = self.copula.tail_dependence()
        upper_left, lower_right = self.copula._opposite_tail_dependence()
        return [lower, lower_right, upper, upper_left][place - self.degrees // 90]

    def tail_dependence(self) -> tuple[Array, Array]:
        return self._corner(0), self._corner(2)

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return self._corner(3), self._corner(1)

    def __repr__(self) -> str:
        return f"Rotated({self.copula!r}, {self.degrees})"
