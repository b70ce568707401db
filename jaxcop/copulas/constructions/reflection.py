"""A copula with some of its axes reversed."""

import abc
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import fix_ends, with_exact_edges
from jaxcop.copulas.flipped import Flipped, Flips, either
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.derivatives import change_in


class Reflection(Copula):
    """The formulas of `_unflipped`, with the axes that `_flips` names measured from 1."""

    @property
    @abc.abstractmethod
    def _flips(self) -> Flips: ...

    @property
    @abc.abstractmethod
    def _unflipped(self) -> Copula: ...

    def _flip(self, axis: int, x: Array) -> Array:
        return either(self._flips[axis], 1 - x, x)

    def _flip_cdf(self, cdf: Array, u: Array, v: Array) -> Array:
        cdf = either(self._flips[0], self._flip(1, v) - cdf, cdf)
        return with_exact_edges(either(self._flips[1], u - cdf, cdf), u, v)

    def _net(self, flips: Flips) -> Flips:
        return self._flips[0] != flips[0], self._flips[1] != flips[1]

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        return self._unflipped._flipped(function, self._net(flips), u, v)

    def _difference(self, function: str, u: Array, v: Array) -> Array:
        value = getattr(self._unflipped, function)(self._flip(0, u), self._flip(1, v))
        return self._flip_cdf(value, u, v) if function == "_cdf" else self._flip(1, value)

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(_with_digits("_cdf", self, u, v), u, v)

    def cdf_at_indices(self, u: Array, v: Array, i: Array, j: Array) -> Array:
        cdf = self._unflipped.cdf_at_indices(self._flip(0, u), self._flip(1, v), i, j)
        return self._flip_cdf(cdf, u[i], v[j])

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._unflipped._logpdf(self._flip(0, u), self._flip(1, v))

    def _conditional(self, u: Array, v: Array) -> Array:
        return fix_ends(_with_digits("_conditional", self, u, v), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        v = self._unflipped._conditional_inverse(self._flip(0, u), self._flip(1, p))
        return self._flip(1, v)

    def _sample(self, key: Array, n: int) -> Array:
        u, v = self._unflipped._sample(key, n).T
        return jnp.stack([self._flip(0, u), self._flip(1, v)], axis=-1)

    def _ridges(self, u: Array, p: Array) -> Array:
        return self._flip(1, self._unflipped._ridges(self._flip(0, u), p))

    def _breaks(self) -> list[Array]:
        return [self._flip(0, places) for places in self._unflipped._breaks()]

    def _corners(self) -> list[Array]:
        """Tail dependence at (0, 0), (0, 1), (1, 0) and (1, 1)."""
        lower, upper = self._unflipped.tail_dependence()
        corners = [lower, *self._unflipped._opposite_tail_dependence(), upper]
        for is_flipped, bit in zip(self._flips, (2, 1), strict=True):
            corners = [either(is_flipped, corners[k ^ bit], corners[k]) for k in range(4)]
        return corners

    def tail_dependence(self) -> tuple[Array, Array]:
        lower, *_, upper = self._corners()
        return lower, upper

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        _, upper_left, lower_right, _ = self._corners()
        return upper_left, lower_right


@pytree_dataclass
class Reflected(Reflection):
    """`copula` with (2,) `flips` that are inputs of the program, so that one serves them all."""

    copula: Copula
    flips: Array

    @property
    def _flips(self) -> Flips:
        return self.flips[0], self.flips[1]

    @property
    def _unflipped(self) -> Copula:
        return self.copula

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        return getattr(Flipped(self.copula, self._net(flips)), function)(u, v)


@partial(jax.custom_jvp, nondiff_argnums=[0])
def _with_digits(function: str, copula: Reflection, u: Array, v: Array) -> Array:
    """A difference has good derivatives, but in a tail no digits of its own."""
    return copula._flipped(function, (False, False), u, v)


@partial(_with_digits.defjvp, symbolic_zeros=True)
def _with_digits_jvp(function: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    def difference(copula: Reflection, u: Array, v: Array) -> Array:
        return copula._difference(function, u, v)

    return _with_digits(function, *primals), change_in(difference, primals, tangents)
