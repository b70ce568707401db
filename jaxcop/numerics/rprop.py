"""Rprop in a box, which vmaps cheaply."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


def minimize(
    objective: Callable[[Array], Array],
    start: Array,
    *,
    lower: ArrayLike,
    upper: ArrayLike,
    steps: int,
    step_size: float,
) -> tuple[Array, Array]:
    """Return the best point that Rprop visits in a box, and the objective there.

    Rprop uses only the signs of the gradient and halves its step at each change of sign. That
    suits cross-validation, which has a few parameters and a scale that depends on n.
    """
    import optax  # slow to import, and seldom needed

    rates = {"eta_minus": 0.5, "eta_plus": 1.2, "max_step_size": 4 * step_size}
    optimizer = optax.scale_by_rprop(step_size, **rates)

    def step(carry: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], tuple[Array, Array]]:
        point, state = carry
        value, gradient = jax.value_and_grad(objective)(point)
        update, state = optimizer.update(jnp.nan_to_num(gradient), state)
        moved = jnp.clip(point - update, lower, upper).astype(point.dtype)
        return (moved, state), (point, jnp.where(jnp.isfinite(value), value, jnp.inf))

    _, (points, values) = lax.scan(step, (start, optimizer.init(start)), length=steps)
    best = jnp.argmin(values)
    return points[best], values[best]
