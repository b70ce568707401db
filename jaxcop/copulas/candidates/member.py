"""A member of one of several families, with each family's formulas compiled once."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.copulas.constructions.reflection import Reflected
from jaxcop.copulas.constructions.rotated import flips_of
from jaxcop.core.pytree import pytree_dataclass


@pytree_dataclass
class Member(Copula):
    """The member of the family at the place `kind` that has these padded `parameters`.

    It may be transposed, and then have its axes flipped. With no `flips` it is neither.
    """

    candidates: CandidateList
    kind: Array
    parameters: Array
    is_transposed: Array | None = None
    flips: Array | None = None

    @classmethod
    def rotated(cls, candidates: CandidateList, place: Array, values: Array, turn: bool) -> Self:
        """The candidate at `place`, or if `turn` its transpose."""
        kind, degrees = (jnp.asarray(x)[place] for x in (candidates.kinds, candidates.degrees))
        flips = jnp.stack(flips_of(degrees)[:: -1 if turn else 1])
        return cls(candidates, kind, values, (degrees % 180 == 90) != turn, flips)

    def _forms(self, kind: int) -> Iterator[Callable[[Array, Array | None], Copula]]:
        """From the parameters and the flips: the family's member, and its transpose if need be."""
        family, turns = self.candidates.families[kind], self.candidates.turns[kind]
        may_turn = self.is_transposed is not None and not family.kind._exchangeable
        for is_transposed in (False, True)[: 1 + may_turn]:

            def form(parameters: Array, flips: Any, is_transposed: bool = is_transposed) -> Copula:
                copula: Copula = family.unrotated(*parameters[: len(family.parameters)])
                copula = copula._transposed() if is_transposed else copula
                return copula if flips is None or turns == (0,) else Reflected(copula, flips)

            yield form

    def apply(self, function: Callable[[Copula], Any]) -> Any:
        """`function` of the copula that this stands for."""

        forms = [list(self._forms(kind)) for kind in range(len(self.candidates.families))]
        counts = np.array([*map(len, forms)], np.int32)
        place = jnp.asarray(np.cumsum(counts, dtype=np.int32) - counts)[self.kind]
        if self.is_transposed is not None:
            place += self.is_transposed & jnp.asarray(counts > 1)[self.kind]

        def run(form: Callable[..., Copula], *given: Any) -> Any:
            return function(form(*given))

        first, *others = (partial(run, form) for group in forms for form in group)
        # Independence has no parameter to take its dtype from, so it follows the next family.
        like = jax.eval_shape([*others, first][0], self.parameters, self.flips)

        def cast(branch: Callable[..., Any], *given: Any) -> Any:
            return jax.tree.map(lambda x, y: jnp.asarray(x, y.dtype), branch(*given), like)

        branches = [partial(cast, branch) for branch in (first, *others)]
        return lax.switch(place, branches, self.parameters, self.flips)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self.apply(lambda copula: copula._cdf(u, v))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.apply(lambda copula: copula._logpdf(u, v))

    def _conditional(self, u: Array, v: Array) -> Array:
        return self.apply(lambda copula: copula._conditional(u, v))

    def _either_way(self, function: str, u: Array, v: Array, swap: Array | bool) -> Any:
        return self.apply(lambda copula: copula._either_way(function, u, v, swap))

    def tail_dependence(self) -> tuple[Array, Array]:
        return self.apply(lambda copula: copula.tail_dependence())
