"""Mixtures of copulas."""

from collections.abc import Callable, Sequence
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
from jaxcop.numerics.elementary import log_of_sum


@pytree_dataclass
class Mixture(Copula):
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

    def _weighted(self, function: Callable[[Copula], Any]) -> Any:
        return _weighted_sum(self.shares, [function(copula) for copula in self.copulas])

    def _cdf(self, u: Array, v: Array) -> Array:
        return with_exact_edges(self._weighted(lambda copula: copula._cdf(u, v)), u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        shares = (self.shares / self.shares.sum()).astype(u.dtype)
        return log_of_sum(*zip(shares, (x._logpdf(u, v) for x in self.copulas), strict=True))

    def _conditional(self, u: Array, v: Array) -> Array:
        return fix_ends(self._weighted(lambda copula: copula._conditional(u, v)), v)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(self._conditional, u, p)

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        return self._weighted(lambda copula: copula._flipped(function, flips, u, v))

    def _ridges(self, u: Array, p: Array) -> Array:
        return jnp.concatenate([copula._ridges(u, p) for copula in self.copulas], axis=1)

    def _transposed(self) -> Copula:
        turned = [copula._transposed() for copula in self.copulas]
        is_same = all(x is y for x, y in zip(turned, self.copulas, strict=True))
        return self if is_same else Mixture(turned, self.shares)

    def check_single(self) -> None:
        if self.shares.ndim != 1:
            raise ValueError("this is a batch of mixtures; evaluate it with jax.vmap")
        for copula in self.copulas:
            copula.check_single()

    def spearman_rho(self) -> Array:
        return self._weighted(lambda copula: copula.spearman_rho())

    def tail_dependence(self) -> tuple[Array, Array]:
        return self._weighted(lambda copula: copula.tail_dependence())

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return self._weighted(lambda copula: copula._opposite_tail_dependence())

    def __repr__(self) -> str:
        listed = is_plain(self.shares, 1) and ", ".join(f"{x:.6g}" for x in np.asarray(self.shares))
        return (
            f"Mixture({list(self.copulas)}, {f'[{listed}]' if listed else describe(self.shares)})"
        )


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
