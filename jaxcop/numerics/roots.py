"""Elementwise root finding with implicit gradients."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 100


def _divide(linearised: Callable[[Array], Array], tangent: Array) -> Array:
    """Where the residual is flat, the root is at a bound or anywhere, and does not move."""
    slope = linearised(jnp.ones_like(tangent))
    return tangent / jnp.where(slope > 0, slope, jnp.inf)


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

    return lax.custom_root(residual, lower, solve, _divide)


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


class _Bracket(NamedTuple):
    trial: Array
    left: Array
    right: Array
    defined: Array  # the last trial at which the residual was a number
    residual: Array  # there
    moves: tuple[Array, Array]  # the sizes of the last two
    done: Array
    steps: Array


def bracketed_newton(
    residual: Callable[[Array], Array], start: Array, low: Any, high: Any, noise: Any = 0.0
) -> tuple[Array, Array]:
    """Solve `residual(x) = 0` in every element, for a residual that increases with `x`.

    A Newton step that leaves the bracket, or does not shrink, gives way to bisection. Each element
    stops on its own, at the latest when its residual is within `noise`. Returns the root, or the
    nearer of `low` and `high` if there is none between them, and the last residual.
    """
    eps = jnp.finfo(start.dtype).eps
    start, low, high, noise = lax.stop_gradient((jnp.clip(start, low, high), low, high, noise))

    def solve(function: Callable[[Array], Array], first: Array) -> tuple[Array, Array]:
        def step(old: _Bracket) -> _Bracket:
            x = old.trial
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            # Where a formula overflows, turn back towards where it did not.
            undefined = jnp.isnan(value)
            below = jnp.where(undefined, x < old.defined, value < 0)
            left, right = jnp.where(below, x, old.left), jnp.where(below, old.right, x)
            # A flat residual may have the slope -0, which would send the step the wrong way.
            proposal = jnp.clip(x - value / jnp.where(slope > 0, slope, 0), low, high)
            move, settled = jnp.abs(proposal - x), jnp.abs(value) <= noise
            accepted = ((left < proposal) & (proposal < right)) | (move == 0)
            accepted &= jnp.isfinite(value) & (slope < jnp.inf) & (2 * move <= old.moves[1])
            middle = (jnp.maximum(left, low) + jnp.minimum(right, high)) / 2
            trial = jnp.where(accepted, proposal, jnp.where(settled, x, middle))
            move = jnp.abs(trial - x)
            # After a Newton step the error is about the square of its size.
            done = settled | (move <= jnp.where(accepted, eps**0.5 / 8, eps * (1 + jnp.abs(x))))
            last = jnp.where(undefined, old.defined, x), jnp.where(undefined, old.residual, value)
            trial, value = jnp.where(old.done, x, trial), jnp.where(old.done, old.residual, last[1])
            moves, done = (move, old.moves[0]), old.done | done
            return _Bracket(trial, left, right, last[0], value, moves, done, old.steps + 1)

        far, no = jnp.full_like(first, jnp.inf), jnp.zeros(first.shape, bool)
        middle, unknown = jnp.full_like(first, (low + high) / 2), jnp.full_like(first, jnp.nan)
        state = _Bracket(first, -far, far, middle, unknown, (far, far), no, jnp.int32(0))
        last = lax.while_loop(lambda s: ~s.done.all() & (s.steps < _MOST_STEPS), step, state)
        return jnp.where(jnp.isnan(last.residual), jnp.nan, last.trial), last.residual

    return lax.custom_root(residual, start, solve, _divide, has_aux=True)
