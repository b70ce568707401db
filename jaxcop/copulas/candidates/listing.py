"""The families that a fit tries, and the rotations of each."""

from collections.abc import Sequence
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family, FamilyLike
from jaxcop.copulas.independence import Independence
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.numerics.elementary import clamp

# Those of pyvinecopulib. The quick ones come first, as a good fit cuts later searches short.
_ONE_PARAMETER = ("gaussian", "frank", "clayton", "gumbel", "joe")
DEFAULT_FAMILIES = (*_ONE_PARAMETER, "bb1", "bb7", "bb6", "bb8", "tawn", "student")
TURNS = (0, 180, 90, 270)


def _is_symmetric(family: Family) -> bool:
    """Whether its rotations are all members of it already."""
    is_free = next(iter(family.kind.declared_parameters()), None) in family.parameters
    return is_free and family.kind._mirror is not Copula._mirror


@pytree_dataclass
class CandidateList:
    """Unrotated `families`, of which the first is independence, and the `turns` of each."""

    families: tuple[Family, ...]
    turns: tuple[tuple[int, ...], ...] = static()

    @classmethod
    def of(cls, families: Sequence[FamilyLike]) -> Self:
        """A family that is named with no rotation stands for all four."""
        if not isinstance(families, list | tuple):
            raise TypeError(f'families must be a list, such as ["gumbel"]; got {families!r}')
        found = {"independence": (Family(Independence), {0})}
        for given in map(Family, families):
            if given.only is not None or given.dim > 2:
                raise ValueError(f"families must be parametric, and of two variables; got {given}")
            plain = Family(given.kind, **given.held)  # type: ignore[arg-type]
            if plain.kind is not Independence:
                turns = {given.degrees} if given.degrees or _is_symmetric(plain) else set(TURNS)
                found.setdefault(plain.name, (plain, set()))[1].update(turns)
        ordered = (tuple(x for x in TURNS if x in turns) for _, turns in found.values())
        return cls(tuple(family for family, _ in found.values()), tuple(ordered))

    @property
    def kinds(self) -> np.ndarray:
        """For each candidate, the place of its family."""
        return np.repeat(np.arange(len(self.turns), dtype=np.int32), [*map(len, self.turns)])

    @property
    def degrees(self) -> np.ndarray:
        return np.concatenate(self.turns, dtype=np.int32)

    @property
    def sizes(self) -> np.ndarray:
        """How many parameters each candidate has."""
        return np.array([len(family.parameters) for family in self.families])[self.kinds]

    @property
    def is_one_sided(self) -> np.ndarray:
        """For each family, whether only a rotation gives its fits negative dependence."""
        return np.array(
            [x.support_moves or x.tau_range[0] == 0 < x.tau_range[1] for x in self.families]
        )

    @property
    def width(self) -> int:
        """The length to which every candidate's parameters are padded."""
        return max(int(self.sizes.max()), 1)

    def rotated(self) -> list[Family]:
        """Each candidate as a family of its own."""
        pairs = zip(self.kinds, self.degrees, strict=True)
        return [Family(self.families[kind], degrees=int(degrees)) for kind, degrees in pairs]


def rough_fit(family: Family, tau: Array) -> list[Array]:
    """Where a search for the parameters begins, for a sample that has about this `tau`."""
    low, high = family.kind.tau_limits()
    rough = family.kind._rough_fit(clamp(tau, 0 if family.support_moves else low, high))
    return [jnp.asarray(rough.get(x, own.start), tau.dtype) for x, own in family.parameters.items()]
