"""Newton's method, elementwise and in a fixed number of steps, with implicit gradients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax


def newton(residual: Callable[[Array], Array], start: Array, steps: int) -> Array:
    """Solve `residual(x) = 0` from a `start` that is known to converge."""

    def solve(function: Callable[[Array], Array], first: Array) -> Array:
        def step(_: int, x: Array) -> Array:
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            return x - value / jnp.where(slope == 0, jnp.inf, slope)

        return lax.fori_loop(0, steps, step, first)

    def divide(linearised: Callable[[Array], Array], tangent: Array) -> Array:
        return tangent / linearised(jnp.ones_like(tangent))

    return lax.custom_root(residual, lax.stop_gradient(start), solve, divide)
