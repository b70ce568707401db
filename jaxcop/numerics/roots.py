"""Elementwise root finding with implicit gradients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax


def bisect(residual: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Solve `residual(x) = 0` in every element, for a residual that increases with `x`.

    `lower` and `upper` have the shape of the result. Where they do not bracket a root, the
    nearer of the two is returned.
    """

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (bracket[0] + bracket[1]) / 2
            below = function(middle) < 0
            return jnp.where(below, middle, bracket[0]), jnp.where(below, bracket[1], middle)

        bracket = lax.stop_gradient((start, upper))
        left, right = lax.fori_loop(0, jnp.finfo(start.dtype).nmant + 6, halve, bracket)
        return (left + right) / 2

    def divide(linearised: Callable[[Array], Array], tangent: Array) -> Array:
        slope = linearised(jnp.ones_like(tangent))
        return tangent / jnp.where(slope > 0, slope, jnp.inf)

    return lax.custom_root(residual, lower, solve, divide)


def newton(residual: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """Solve `residual(x) = 0` in so many `steps`, from a `start` that is known to converge."""

    def solve(function: Callable[[Array], Array], first: Array) -> Array:
        def step(_: int, x: Array) -> Array:
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            return x - value / jnp.where(slope == 0, jnp.inf, slope)

        return lax.fori_loop(0, steps, step, first)

    def divide(linearised: Callable[[Array], Array], tangent: Array) -> Array:
        return tangent / linearised(jnp.ones_like(tangent))

    return lax.custom_root(residual, lax.stop_gradient(start), solve, divide)
