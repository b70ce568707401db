"""The greatest likelihood in a box, with the gradient that the implicit function theorem gives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MOST_STEPS = 80
# A step moves each coordinate by at most this times 1 + its size, at first.
_FIRST_RADIUS = 0.25


class Objective(NamedTuple):
    """The mean of n log-densities, as a function of a point of k numbers."""

    terms: Callable[[Array], Array]
    weights: Array | None = None  # with mean 1
    digits: float = 2 / 3  # the share of the dtype's digits that is sought
    climbs: int = 1  # from how many of the best starts

    def precision(self, point: Array) -> Any:
        """The gain in height that is too small to seek."""
        return jnp.finfo(point.dtype).eps ** (2 * self.digits)

    def mean(self, terms: Array) -> Array:
        """Over the last axis. A term of weight 0 may be anything."""
        if self.weights is None:
            return terms.mean(axis=-1)
        weights = jnp.broadcast_to(self.weights, terms.shape)
        return jnp.mean(weights * jnp.where(weights == 0, 0, terms), axis=-1)

    def scored(self, point: Array) -> tuple[Array, Array]:
        """The (n, k) derivatives of the terms, and the terms."""
        return jax.jacfwd(lambda x: (self.terms(x),) * 2, has_aux=True)(point)

    def slopes(self, point: Array) -> Array:
        return jax.jacfwd(lambda x: self.mean(self.terms(x)))(point)


class Peak(NamedTuple):
    point: Array
    height: Array
    converged: Array


class _Line(NamedTuple):
    trial: Array
    best: Array  # the last trial with a finite likelihood
    height: Array  # there
    slope: Array
    left: Array
    right: Array
    walled: Array  # whether the (2,) ends of the bracket have no likelihood
    flat: Array
    stuck: Array
    steps: Array


def _on_a_line(objective: Objective, start: Array, limits: Array) -> Peak:
    """For one number, by bracketed secant steps."""
    (low, high), start = limits[:, 0], start[0]
    eps = jnp.finfo(start.dtype).eps

    def step(search: _Line) -> _Line:
        x = search.trial
        values, scores = jax.jvp(lambda x: objective.terms(x[None]), (x,), (jnp.ones_like(x),))
        height, slope, information = map(objective.mean, (values, scores, scores * scores))
        # Where a row has no density, turn back towards the best trial. With none yet, go up.
        back = jnp.where((x > search.best) & (search.slope != 0), -jnp.inf, jnp.inf)
        feasible = jnp.isfinite(height) & ~jnp.isnan(slope)
        slope = jnp.where(feasible, slope, back)
        secant = (search.slope - slope) / (x - search.best)
        curvature = jnp.where((secant > 0) & jnp.isfinite(secant), secant, information)
        left, right = jnp.where(slope > 0, x, search.left), jnp.where(slope > 0, search.right, x)
        walled = jnp.where(jnp.stack([slope > 0, slope <= 0]), ~feasible, search.walled)
        proposal = jnp.clip(x + slope / curvature, low, high)
        ends = jnp.arcsinh(jnp.clip(jnp.stack([left, right]), low, high))
        accepted = feasible & (left <= proposal) & (proposal <= right)
        accepted &= (proposal == x) | ((proposal != left) & (proposal != right))
        trial = jnp.where(accepted, proposal, jnp.clip(jnp.sinh(ends.mean()), low, high))
        stalled = jnp.abs(trial - x) <= 2 * eps * jnp.abs(x)
        flat = slope**2 <= objective.precision(x) * information
        # A bracket that closes on a wall has found the edge of the support, not a maximum.
        flat |= stalled & (accepted | ~walled.any())
        kept = zip((x, height, slope), (search.best, search.height, search.slope), strict=True)
        best, height, slope = (jnp.where(feasible, *pair) for pair in kept)
        bracket = left, right, walled
        return _Line(trial, best, height, slope, *bracket, flat, stalled, search.steps + 1)

    no, far = jnp.asarray(False), jnp.full_like(start, jnp.inf)
    bracket = -far, far, jnp.zeros(2, bool)
    first = _Line(start, start, -far, jnp.zeros_like(start), *bracket, no, no, jnp.int32(0))
    last = lax.while_loop(lambda s: ~s.flat & ~s.stuck & (s.steps < _MOST_STEPS), step, first)
    return Peak(last.best[None], last.height, last.flat)


class Climb(NamedTuple):
    """Where a search in a box has got to."""

    trial: Array
    best: Array
    height: Array  # there
    slopes: Array
    information: Array  # the mean product of the scores
    moves: Array  # the last k steps, oldest first
    falls: Array  # and how much the slopes fell over each
    radius: Array
    gain: Array  # twice what a whole Newton step promises
    steps: Array
    kept: Array | None  # what else was found at the best point


def _curvature(information: Array, moves: Array, falls: Array) -> Array:
    """The scores' product is right if the family is (Berndt et al. 1974). BFGS corrects it."""
    limits = jnp.finfo(information.dtype)
    # A parameter that has no effect here has scores that are only rounding.
    sizes = jnp.diag(information)
    ridge = limits.eps * (16 * sizes + 4 * sizes.max() + 1e-3)
    matrix = information + jnp.diag(ridge)
    for move, fall in zip(moves, falls, strict=True):
        image = jnp.sum(matrix * move[None], axis=1)
        expected, found = jnp.sum(move * image), jnp.sum(move * fall)
        usable = (found > 1e-2 * expected) & (expected > limits.eps**1.5)
        expected, found = (jnp.where(usable, x, jnp.inf) for x in (expected, found))
        matrix += jnp.outer(fall, fall) / found - jnp.outer(image, image) / expected
    return matrix


def _solve_for(free: Array, matrix: Array, vector: Array) -> Array:
    """Solve the equations that are `free` for those unknowns. The other unknowns are 0."""
    reduced = jnp.where(free[:, None] & free[None], matrix, jnp.eye(len(free), dtype=matrix.dtype))
    return jnp.linalg.solve(reduced, jnp.where(free, vector, 0))


def _direction(point: Array, slopes: Array, curvature: Array, limits: Array) -> Array:
    """Newton's, without the coordinates that it would take out of the box."""

    def leaves(direction: Array) -> Array:
        return jnp.where(direction < 0, point <= limits[0], point >= limits[1])

    def solve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        free = state[0] & ~leaves(state[1])
        return free, _solve_for(free, curvature, slopes)

    return lax.fori_loop(0, len(point), solve, (jnp.ones(len(point), bool), slopes))[1]


def climb_while(
    unfinished: Callable[[Climb], Array],
    objective: Objective,
    scored: Callable[[Array], tuple[Array, ...]],
    start: Array,
    limits: Array,
    kept: Array | None = None,
) -> Climb:
    """Quasi-Newton steps within a radius that adapts. `scored` is like the objective's own.

    It may give a third result, which is `kept` for the best point.
    """
    precision, count = objective.precision(start), len(start)

    def step(old: Climb) -> Climb:
        scores, values, *extra = scored(old.trial)
        height, slopes = objective.mean(values), objective.mean(scores.T)
        information = objective.mean(scores.T[:, None] * scores.T[None])
        feasible = jnp.isfinite(height) & jnp.isfinite(information).all()
        # Where rounding hides the rise, the slopes at the step's two ends still show it.
        move, noise = old.trial - old.best, precision**0.75 * (1 + jnp.abs(height)) * 8
        rises = jnp.sum(move * (slopes + old.slopes)) > 0
        better = feasible & (height > old.height + jnp.where(rises, -noise, noise))
        pairs = (old.moves, move), (old.falls, jnp.where(feasible, old.slopes - slopes, 0))
        moves, falls = (jnp.concatenate([kept[1:], new[None]]) for kept, new in pairs)
        found = zip((old.trial, height, slopes, information), old[1:5], strict=True)
        best, height, slopes, information = (jnp.where(better, *pair) for pair in found)

        scale = 1 + jnp.abs(best)
        taken = jnp.max(jnp.abs(move) / scale)
        radius = jnp.where(better, jnp.maximum(old.radius, 2 * taken), taken / 4)
        direction = _direction(best, slopes, _curvature(information, moves, falls), limits)
        wall = jnp.where(direction < 0, limits[0], limits[1])
        room = jnp.where(direction == 0, jnp.inf, (wall - best) / direction)
        length = jnp.minimum(radius / jnp.max(jnp.abs(direction) / scale), room.min())
        length = jnp.minimum(length, 1)
        trial = jnp.where(room <= length, wall, jnp.clip(best + length * direction, *limits))
        state = best, height, slopes, information, moves, falls
        third = None if old.kept is None else jnp.where(better, extra[0], old.kept)
        return Climb(trial, *state, radius, jnp.sum(slopes * direction), old.steps + 1, third)

    zeros, far = jnp.zeros((count, count), start.dtype), jnp.asarray(jnp.inf, start.dtype)
    state = start, -far, zeros[0], zeros, zeros, zeros
    radius = jnp.asarray(_FIRST_RADIUS, start.dtype)
    return lax.while_loop(unfinished, step, Climb(start, *state, radius, far, jnp.int32(0), kept))


def _in_a_box(objective: Objective, start: Array, limits: Array) -> Peak:
    """For several numbers."""
    eps, precision = jnp.finfo(start.dtype).eps, objective.precision(start)

    def unfinished(state: Climb) -> Array:
        return (state.gain > precision) & (state.radius > eps) & (state.steps < _MOST_STEPS)

    last = climb_while(unfinished, objective, objective.scored, start, limits)
    # Rounding in the slopes may keep the last digits from settling.
    return Peak(last.best, last.height, (last.gain <= precision**0.6) & (last.height > -jnp.inf))


@functools.partial(jax.custom_jvp, nondiff_argnums=[0])
def maximize(problem: Callable[[Any], Objective], given: Any, starts: Array, limits: Array) -> Peak:
    """The highest peak of `problem(given)` that is reached from the best of (m, k) `starts`.

    `limits` are the (2, k) corners of a box. The point and the height have gradients in them
    and in the pytree `given`, so `problem` must close over no array.
    """
    objective, climb = problem(given), _on_a_line if starts.shape[1] == 1 else _in_a_box
    starts = jnp.clip(starts, limits[:1], limits[1:])
    if len(starts) > objective.climbs:
        heights = lax.map(lambda start: objective.mean(objective.terms(start)), starts)
        starts = starts[lax.top_k(jnp.nan_to_num(heights, nan=-jnp.inf), objective.climbs)[1]]
    if len(starts) == 1:
        return climb(objective, starts[0], limits)
    peaks = lax.map(lambda start: climb(objective, start, limits), starts)
    # Of two climbs to one peak, prefer one that finished.
    chosen = jnp.argmax(peaks.height + 1e-5 * peaks.converged)
    return Peak(*(field[chosen] for field in peaks))


@maximize.defjvp
def _maximize_jvp(problem: Callable[[Any], Objective], primals: Any, tangents: Any) -> Any:
    """The slopes stay 0 in the coordinates that are free. The others move with their limits."""
    (given, starts, limits), (given_dot, _, limits_dot) = primals, tangents
    peak = maximize(problem, given, starts, limits)
    at_low, at_high = peak.point <= limits[0], peak.point >= limits[1]
    carried = jnp.where(at_low, limits_dot[0], jnp.where(at_high, limits_dot[1], 0))
    hessian = jax.jacfwd(problem(given).slopes)(peak.point)
    _, push = jax.jvp(lambda given: problem(given).slopes(peak.point), (given,), (given_dot,))
    push += jnp.sum(hessian * carried[None], axis=1)
    point_dot = carried - _solve_for(~at_low & ~at_high, hessian, push)

    def height(given: Any, point: Array) -> Array:
        return problem(given).mean(problem(given).terms(point))

    height_dot = jax.jvp(height, (given, peak.point), (given_dot, carried))[1]
    unchanged = np.zeros((), jax.dtypes.float0)
    return peak, Peak(point_dot, height_dot, unchanged)  # type: ignore[arg-type]
