"""A copula's probabilities beyond a point, right in relative terms.

Taking them from 1 - u would lose a small u, and taking C from a bound would lose a small result.
So a copula gives two shortfalls at the depths x = -log u and y = -log v, which keep both.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.edges import interior

# Whether u, and whether v, is measured from 1.
Flips = tuple[Any, Any]


class Shortfalls(NamedTuple):
    """At a point. Each is small where V seldom passes v, and must then keep its digits."""

    of_cdf: Array  # -log P(V <= v | U <= u)
    of_conditional: Array  # -log P(V <= v | U = u)


def cancels_below(dtype: Any) -> float:
    """The share of its terms at which a difference is no better than a midpoint rule."""
    return float(jnp.finfo(dtype).eps) ** (1 / 3)


def either(is_flipped: bool | Array, flipped: Any, plain: Any) -> Any:
    """A flip that is an array is chosen as the program runs."""
    if isinstance(is_flipped, bool):
        return flipped if is_flipped else plain
    return jnp.where(is_flipped, flipped, plain)


def _depth(u: Array, is_flipped: bool | Array) -> Array:
    return -either(is_flipped, jnp.log1p(-interior(u)), jnp.log(interior(u)))


class Flipped(NamedTuple):
    """The distribution function and the conditional of `copula` with some of its axes reversed."""

    copula: Any
    flips: Flips

    def _conditional(self, u: Array, v: Array) -> Array:
        shortfall = self.copula._shortfalls(*map(_depth, (u, v), self.flips)).of_conditional
        return either(self.flips[1], -jnp.expm1(-shortfall), jnp.exp(-shortfall))

    def _cdf(self, u: Array, v: Array) -> Array:
        # Taken with a flipped axis last or, if both are, with the thinner strip last.
        first, second = self.flips
        swap, both = either(first, either(second, u < v, True), False), first & second
        a, b = jnp.where(swap, v, u), jnp.where(swap, u, v)
        depths = _depth(a, both), _depth(b, first | second)
        shortfall = self.copula._either_way("_shortfalls", *depths, swap).of_cdf
        within = a * either(first | second, -jnp.expm1(-shortfall), jnp.exp(-shortfall))
        # Beyond both is the rest of that strip, or where that cancels the strip's midpoint rule.
        depths = _depth(b / 2, True), _depth(a, True)
        across = self.copula._either_way("_shortfalls", *depths, jnp.logical_not(swap))
        middle, rest = -jnp.expm1(-across.of_conditional), b + (1 - a) * jnp.expm1(-shortfall)
        return either(both, jnp.where(middle < cancels_below(b.dtype), b * middle, rest), within)
