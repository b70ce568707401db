"""A mixture of a few candidates, whose shapes do not say which they are."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.copulas.candidates.member import Member
from jaxcop.copulas.constructions.mixture import WeightedSum
from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass, static


@pytree_dataclass
class Average(WeightedSum):
    """The `candidates` at the places `chosen`, each with its row of `parameters`."""

    candidates: CandidateList
    chosen: Array
    parameters: Array
    shares: Array
    is_transposed: bool = static(default=False)

    def _of_parts(self, function: Callable[[Copula], Any]) -> list[Any]:
        def of_member(slot: tuple[Array, Array]) -> Any:
            return Member.rotated(self.candidates, *slot, self.is_transposed).apply(function)

        found = lax.map(of_member, (self.chosen, self.parameters))
        return [jax.tree.map(lambda x, k=k: x[k], found) for k in range(len(self.chosen))]

    def _sample(self, key: Array, n: int) -> Array:
        return self._drawn_by_parts(key, n)

    # Outside jit, the loop over the families would be compiled at every call.
    tail_dependence = jax.jit(WeightedSum.tail_dependence)
    _opposite_tail_dependence = jax.jit(WeightedSum._opposite_tail_dependence)

    def members(self) -> list[tuple[Family, list[float]]]:
        """For concrete arrays: each chosen family, and the values of its parameters."""
        families, rows = self.candidates.rotated(), np.asarray(self.parameters).tolist()
        chosen = (families[place] for place in np.asarray(self.chosen))
        return [(x, row[: len(x.parameters)]) for x, row in zip(chosen, rows, strict=True)]

    def _transposed(self) -> Self:
        return dataclasses.replace(self, is_transposed=not self.is_transposed)
