"""A copula with heaps: small rectangles that hold a given mass, spread evenly."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import fix_ends, with_exact_edges
from jaxcop.copulas.flipped import Flips, either
from jaxcop.copulas.inversion import inverted_conditional
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.elementary import log_of_sum


class Patches(NamedTuple):
    """m rectangles off the edges, by their (2, m) ends, and their (m,) masses, which may be 0."""

    lower: Array
    upper: Array
    masses: Array

    @classmethod
    def empty(cls, count: int, dtype: DTypeLike) -> Self:
        lower, upper = (jnp.full((2, count), end, dtype) for end in (0.25, 0.75))
        return cls(lower, upper, jnp.zeros(count, dtype))

    @property
    def rest(self) -> Array:
        return 1 - self.masses.sum()

    def _margins(self, axis: int, u: Array, is_density: bool) -> list[Array]:
        """Each rectangle's distribution function along one axis, or its density."""
        sides = zip(self.lower[axis], self.upper[axis], strict=True)
        if is_density:
            return [((low < u) & (u <= high)) / (high - low) for low, high in sides]
        return [jnp.clip((u - low) / (high - low), 0, 1) for low, high in sides]

    def _total(self, terms: list[Array]) -> Array:
        return jnp.asarray(sum(mass * x for mass, x in zip(self.masses, terms, strict=True)))

    def joint(self, u: Array, v: Array, derivatives: int) -> Array:
        """Their distribution function, its derivative in u, or their density."""
        sides = self._margins(0, u, derivatives > 0), self._margins(1, v, derivatives > 1)
        return self._total([first * second for first, second in zip(*sides, strict=True)])

    def squeezed(self, axis: int, u: Array) -> Array:
        """The distribution function of what they leave of a uniform margin."""
        return fix_ends((u - self._total(self._margins(axis, u, False))) / self.rest, u)

    def slope(self, axis: int, u: Array) -> Array:
        return (1 - self._total(self._margins(axis, u, True))) / self.rest

    def unsqueezed(self, axis: int, p: Array) -> Array:
        ends = jnp.sort(jnp.concatenate([self.lower[axis], self.upper[axis]]))
        ends = jnp.pad(ends, 1, constant_values=(0, 1))
        return jnp.interp(p, self.squeezed(axis, ends), ends).astype(p.dtype)

    def log_density(self, u: Array, v: Array, inner: Array) -> Array:
        """Given that of the copula between them, at the `squeezed` point."""
        factor = self.rest * self.slope(0, u) * self.slope(1, v)
        return log_of_sum((factor, inner), (self.joint(u, v, 2), jnp.zeros_like(inner)))

    def mirrored(self, flips: Flips) -> "Patches":
        lower, upper = (
            jnp.stack([either(flips[axis], 1 - other[axis], own[axis]) for axis in range(2)])
            for own, other in ((self.lower, self.upper), (self.upper, self.lower))
        )
        return Patches(lower, upper, self.masses)


@pytree_dataclass
class Patched(Copula):
    """The `patches`, mixed with `copula` on what they leave of the margins, which stay uniform."""

    copula: Copula
    patches: Patches

    def _like(self, u: Array) -> Patches:
        return jax.tree.map(lambda leaf: leaf.astype(u.dtype), self.patches)

    def _formula(self, function: str, flips: Flips | None, u: Array, v: Array) -> Array:
        patches = self._like(u) if flips is None else self._like(u).mirrored(flips)
        at = patches.squeezed(0, u), patches.squeezed(1, v)
        if flips is None:
            inner = patches.rest * getattr(self.copula, function)(*at)
        else:
            inner = patches.rest * self.copula._flipped(function, flips, *at)
        if function == "_cdf":
            return with_exact_edges(inner + patches.joint(u, v, 0), u, v)
        return fix_ends(inner * patches.slope(0, u) + patches.joint(u, v, 1), v)

    def _flipped(self, function: str, flips: Flips, u: Array, v: Array) -> Array:
        return self._formula(function, flips, u, v)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._formula("_cdf", None, u, v)

    def _conditional(self, u: Array, v: Array) -> Array:
        return self._formula("_conditional", None, u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        patches = self._like(u)
        inner = self.copula._logpdf(patches.squeezed(0, u), patches.squeezed(1, v))
        return patches.log_density(u, v, inner)

    def _conditional_inverse(self, u: Array, p: Array) -> Array:
        return inverted_conditional(self._conditional, u, p)

    def _transposed(self) -> Copula:
        lower, upper, masses = self.patches
        return Patched(self.copula._transposed(), Patches(lower[::-1], upper[::-1], masses))

    def _ridges(self, u: Array, p: Array) -> Array:
        patches = self._like(u)
        return patches.unsqueezed(1, self.copula._ridges(patches.squeezed(0, u), p))

    def _breaks(self) -> list[Array]:
        return [self.patches.lower[0], self.patches.upper[0]]

    def _sample(self, key: Array, n: int) -> Array:
        between, which, within = jax.random.split(key, 3)
        u, v = self.copula._sample(between, n).T
        patches, count = self._like(u), len(self.patches.masses)
        rest = jnp.stack([patches.unsqueezed(0, u), patches.unsqueezed(1, v)], axis=-1)
        chances = jnp.append(patches.masses, patches.rest)
        place = jax.random.choice(which, count + 1, (n,), p=chances)
        low, high = (end.T[jnp.minimum(place, count - 1)] for end in patches[:2])
        inside = jax.random.uniform(within, (n, 2), u.dtype, low, high)
        return jnp.where((place == count)[:, None], rest, inside)

    def check_single(self) -> None:
        self.copula.check_single()

    def tail_dependence(self) -> tuple[Array, Array]:
        return self.copula.tail_dependence()

    def _opposite_tail_dependence(self) -> tuple[Array, Array]:
        return self.copula._opposite_tail_dependence()

    def __repr__(self) -> str:
        return f"Patched({self.copula!r})"
