"""Optimisers that vmap cheaply: Rprop in a box, and the greatest likelihood in one number."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_MAX_STEPS = 80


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


class _Search(NamedTuple):
    trial: Array
    best: Array  # the last trial with a finite likelihood
    slope: Array  # there
    left: Array
    right: Array
    flat: Array
    stuck: Array
    steps: Array


def maximize(
    log_densities: Callable[[Array], Array],
    start: Array,
    limits: Array,
    weights: Array | None = None,
    digits: float = 2 / 3,
) -> tuple:
    """Maximise the mean of `log_densities` over one number, by bracketed secant steps.

    `weights` have mean 1. The search ends when that share of the dtype's `digits` is right.
    Returns the number, whether it is at one of its `limits`, and whether it is a maximum.
    """
    low, high = limits
    eps = jnp.finfo(start.dtype).eps

    def step(search: _Search) -> _Search:
        x = search.trial
        values, scores = jax.jvp(log_densities, (x,), (jnp.ones_like(x),))
        if weights is not None:
            values, scores = (jnp.where(weights == 0, 0, terms) for terms in (values, scores))
        weighted = scores if weights is None else weights * scores
        # Where a row has no density, turn back towards the best trial. With none yet, go up.
        back = jnp.where((x > search.best) & (search.slope != 0), -jnp.inf, jnp.inf)
        feasible = jnp.isfinite(values).all()
        slope, information = jnp.where(feasible, weighted.mean(), back), jnp.mean(weighted * scores)
        secant = (search.slope - slope) / (x - search.best)
        curvature = jnp.where((secant > 0) & jnp.isfinite(secant), secant, information)
        left, right = jnp.where(slope > 0, x, search.left), jnp.where(slope > 0, search.right, x)
        proposal = jnp.clip(x + slope / curvature, low, high)
        ends = jnp.arcsinh(jnp.clip(jnp.stack([left, right]), low, high))
        accepted = feasible & (left <= proposal) & (proposal <= right)
        accepted &= (proposal == x) | ((proposal != left) & (proposal != right))
        trial = jnp.where(accepted, proposal, jnp.clip(jnp.sinh(ends.mean()), low, high))
        stalled = jnp.abs(trial - x) <= 2 * eps * jnp.abs(x)
        flat = (slope**2 <= eps ** (2 * digits) * information) | (accepted & stalled)
        best, slope = jnp.where(feasible, x, search.best), jnp.where(feasible, slope, search.slope)
        return _Search(trial, best, slope, left, right, flat, stalled, search.steps + 1)

    no, infinity = jnp.asarray(False), jnp.full_like(start, jnp.inf)
    first = _Search(start, start, jnp.zeros_like(start), -infinity, infinity, no, no, jnp.int32(0))
    last = lax.while_loop(lambda s: ~s.flat & ~s.stuck & (s.steps < _MAX_STEPS), step, first)
    # A bracket that closes on a steep slope has found the edge of the support, not a maximum.
    return last.best, (last.best <= low) | (last.best >= high), last.flat
