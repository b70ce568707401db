"""Mixtures of copulas."""

import abc
import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.edges import fix_ends, with_exact_edges
from jaxcop.copulas.flipped import Flips
from jaxcop.copulas.inversion import inverted_conditional
from jaxcop.copulas.parameters import as_parameter
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import describe, is_plain
from jaxcop.core.types import Numbers
from jaxcop.numerics.derivatives import change_in, is_still
from jaxcop.numerics.elementary import log_of_sum


class WeightedSum(Copula):
    """The formulas of a mixture, however it holds its parts."""

    shares: Array

    @abc.abstractmethod
    def _of_parts(self, function: Callable[[Copula], Any]) -> list[Any]:
        """`function` of each part, in the order of the `shares`."""

    def _weighted(self, function: Callable[[Copula], Any]) -> Any:
        return _weighted_sum(self.shares, self._of_parts(function))

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(self._weighted(lambda copula: copula._cdf(u, v)), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        shares = (self.shares / self.shares.sum()).astype(u.dtype)
        logs = self._of_parts(lambda copula: copula._logpdf(u, v))
        # The shares of a fit that failed under jit are NaN, which would pass for 0.
        return log_of_sum(*zip(shares, logs, strict=True)) + 0 * shares.sum()

    def _conditional(self, u: Array, v: Array) -> Array:
        return fix_ends(self._weighted(lambda copula: copula._conditional(u, v)), v)

    def _rough_inverse(self, u: Array, p: Array) -> Array:
        """Where the search for the inverse begins."""
        return u

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(partial(_conditional, self), u, p, self._rough_inverse(u, p))

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        return self._weighted(lambda copula: copula._flipped(function, flips, u, v))

    def _ridges(self, u: Array, p: Array) -> Array:
        return jnp.concatenate(self._of_parts(lambda copula: copula._ridges(u, p)), axis=1)

    def spearman_rho(self) -> Array:
        return self._weighted(lambda copula: copula.spearman_rho())

    def tail_dependence(self) -> tuple[Array, Array]:
        return self._weighted(lambda copula: copula.tail_dependence())

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return self._weighted(lambda copula: copula._opposite_tail_dependence())

    def _drawn_by_parts(self, key: Array, n: int) -> Array:
        """A `_sample` that is quicker than inverting, but has no gradient in the shares."""
        which, rows = jax.random.split(key)
        draws = jnp.stack(self._of_parts(lambda copula: copula._sample(rows, n)))
        part = jax.random.choice(which, len(draws), (1, n, 1), p=self.shares)
        drawn = jnp.take_along_axis(draws, part, axis=0)[0]
        return jnp.where(jnp.isnan(self.shares).any(), jnp.nan, drawn)


@pytree_dataclass
class Mixture(WeightedSum):
    r"""The mixture $\sum_k w_k C_k$ of any `copulas`, for non-negative `shares` that add up to 1.

    Samples invert the mixture's own conditional, so they have a gradient in the shares too.

    Example:
        >>> mixture = jc.Mixture([jc.Clayton(1.0), jc.Independence()], [0.8, 0.2])
        >>> print(f"{mixture.tail_dependence()[0]:.2f}")
        0.40
    """

    copulas: tuple[Copula, ...]
    shares: Array

    def __init__(self, copulas: Sequence[Copula], shares: Numbers) -> None:
        if not isinstance(copulas, list | tuple) or not copulas:
            raise TypeError(f"Mixture needs a list of copulas; got {copulas!r}")
        for copula in copulas:
            check_copula(copula)
        shares = as_parameter("each share", shares, lambda x: x >= 0, "at least 0 and finite")
        if shares.shape != (len(copulas),):
            raise ValueError(f"give {len(copulas)} shares, one for each; got shape {shares.shape}")
        _check_total(shares)
        vars(self).update(copulas=tuple(copulas), shares=shares)

    def _of_parts(self, function: Callable[[Copula], Any]) -> list[Any]:
        return [function(copula) for copula in self.copulas]

    def _breaks(self) -> list[Array]:
        return [places for copula in self.copulas for places in copula._breaks()]

    def check_single(self) -> None:
        if self.shares.ndim != 1:
            raise ValueError("this is a batch of mixtures; evaluate it with jax.vmap")
        for copula in self.copulas:
            copula.check_single()

    def _transposed(self) -> Copula:
        turned = [copula._transposed() for copula in self.copulas]
        is_same = all(x is y for x, y in zip(turned, self.copulas, strict=True))
        other = copy.copy(self)  # so that a subclass keeps its shortcuts
        vars(other)["copulas"] = tuple(turned)
        return self if is_same else other

    def __repr__(self) -> str:
        listed = is_plain(self.shares, 1) and ", ".join(f"{x:.6g}" for x in np.asarray(self.shares))
        return (
            f"Mixture({list(self.copulas)}, {f'[{listed}]' if listed else describe(self.shares)})"
        )


@jax.custom_jvp
def _conditional(copula: Copula, u: Array, v: Array) -> Array:
    """Its slope in v is the density, which compiles in less time than each part's derivative."""
    return copula._conditional(u, v)


@partial(_conditional.defjvp, symbolic_zeros=True)
def _conditional_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    copula, u, v = primals
    if is_still(tangents[:2]):
        return _conditional(*primals), jnp.exp(copula._logpdf(u, v)) * tangents[2]
    return _conditional(*primals), change_in(type(copula)._conditional, primals, tangents)


@check.if_concrete
def _check_total(shares: Array) -> None:
    if abs((total := shares.sum()) - 1) > 1e-4:
        raise ValueError(f"the shares must add up to 1; they add up to {total:g}")


@jax.jit
def _weighted_sum(shares: Array, parts: list[Any]) -> Any:
    def add(*values: Array) -> Array:
        scaled = (shares / shares.sum()).astype(jnp.result_type(*values))
        return sum((share * x for share, x in zip(scaled, values, strict=True)), 0 * scaled[0])

    return jax.tree.map(add, *parts)
