"""A copula's probabilities beyond a point, right in relative terms.

Taking them from 1 - u would lose a small u, and taking C from a bound would lose a small result.
So a copula gives two shortfalls at the depths x = -log u and y = -log v, which keep both.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.edges import interior

# Whether u, and whether v, is measured from 1.
Flips = tuple[bool, bool]


class Shortfalls(NamedTuple):
    """At a point. Each is small where V seldom passes v, and must then keep its digits."""

    of_cdf: Array  # -log P(V <= v | U <= u)
    of_conditional: Array  # -log P(V <= v | U = u)


def cancels_below(dtype: Any) -> float:
    """The share of its terms at which a difference is no better than a midpoint rule."""
    return float(jnp.finfo(dtype).eps) ** (1 / 3)


def _depth(u: Array, is_flipped: bool) -> Array:
    return -jnp.log1p(-interior(u)) if is_flipped else -jnp.log(interior(u))


class Flipped(NamedTuple):
    """The distribution function and the conditional of `copula` with some of its axes reversed."""

    copula: Any
    flips: Flips

    def _conditional(self, u: Array, v: Array) -> Array:
        shortfall = self.copula._shortfalls(*map(_depth, (u, v), self.flips)).of_conditional
        return -jnp.expm1(-shortfall) if self.flips[1] else jnp.exp(-shortfall)

    def _cdf(self, u: Array, v: Array) -> Array:
        copula, other = self.copula, self.copula._transposed()
        if not self.flips[0]:
            shortfall = copula._shortfalls(*map(_depth, (u, v), self.flips)).of_cdf
            return u * (-jnp.expm1(-shortfall) if self.flips[1] else jnp.exp(-shortfall))
        if not self.flips[1]:
            return Flipped(other, (False, True))._cdf(v, u)
        low, high = jnp.minimum(u, v), jnp.maximum(u, v)
        values = _beyond_both(copula, high, low)
        return (
            values if other is copula else jnp.where(u < v, _beyond_both(other, high, low), values)
        )


def _beyond_both(copula: Any, high: Array, low: Array) -> Array:
    """P(U > 1 - high, V > 1 - low) for low <= high, as the rest of the thinner strip."""
    x, y = _depth(high, True), _depth(low, True)
    rest = low + (1 - high) * jnp.expm1(-copula._shortfalls(x, y).of_cdf)
    middle = Flipped(copula._transposed(), (True, True))._conditional(low / 2, high)
    return jnp.where(middle < cancels_below(low.dtype), low * middle, rest)
