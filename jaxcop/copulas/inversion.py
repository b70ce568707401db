"""Inverting a conditional distribution that has no inverse in closed form."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.edges import fix_ends, interior
from jaxcop.numerics.elementary import clamp
from jaxcop.numerics.roots import bracketed_newton


def solve_for_v(deficit: Callable[[Array], Array], guess: Array, p: Array) -> Array:
    """The v at which -log P(V <= v | U = u), a `deficit` in -log v, is -log p.

    On the scale of log(-log), a conditional is nearly a line in both tails.
    """
    limits, target = jnp.finfo(p.dtype), -jnp.log(p)

    def residual(z: Array) -> Array:
        return jnp.log(clamp(deficit(jnp.exp(z)), limits.tiny**0.5, jnp.inf) / target)

    start = jnp.broadcast_to(jnp.log(-jnp.log(guess)), jnp.broadcast_shapes(guess.shape, p.shape))
    ends = math.log(limits.epsneg), math.log(math.log(limits.eps / limits.tiny))
    return jnp.exp(-jnp.exp(bracketed_newton(residual, start, *ends, 2 * limits.eps / target)[0]))


def inverted_conditional(
    conditional: Callable[[Array, Array], Array], u: Array, p: Array, guess: Array | None = None
) -> Array:
    """The v at which a `conditional` of (u, v) that can be differentiated is p."""
    least = jnp.finfo(p.dtype).tiny

    def deficit(y: Array) -> Array:
        return -jnp.log(clamp(conditional(u, jnp.exp(-y)), least, 1))

    return fix_ends(solve_for_v(deficit, interior(u if guess is None else guess), interior(p)), p)
