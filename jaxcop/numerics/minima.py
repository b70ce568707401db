"""The minimum of a criterion in a few numbers, and how it moves with the data.

A criterion of cross-validation is smooth but for many small kinks, which the ends of
kernels leave. Its own second derivative misses them, and its least point may sit on one. So the
minimum is taken to be where central differences over a fixed spacing vanish. That point moves
smoothly, and has an implicit gradient.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jaxcop.numerics.elementary import by_precision
from jaxcop.numerics.products import matmul

Criterion = Callable[[Array], Array]


class _Problem(NamedTuple):
    data: Any
    lower: Array
    upper: Array


class _Parabola(NamedTuple):
    value: Array
    slope: Array
    curvature: Array

    @classmethod
    def at(cls, criterion: Criterion, x: Array, box: _Problem, spacing: float) -> "_Parabola":
        """Through a stencil round x, which is moved in if it would leave the box."""
        size, axes = len(x), np.eye(len(x))
        pairs = list(itertools.combinations(range(size), 2))
        offsets = np.vstack([0 * axes[0], axes, -axes, *(axes[i] + axes[j] for i, j in pairs)])
        centre = jnp.clip(x, box.lower + spacing, box.upper - spacing)
        points = centre[None] + jnp.asarray(spacing * offsets, x.dtype)
        values = lax.map(jax.checkpoint(criterion, prevent_cse=False), points)
        up, down, across = jnp.split(values[1:] - values[0], [size, 2 * size])
        bends = jnp.diag(up + down)
        for k, (i, j) in enumerate(pairs):
            bends = bends.at[(i, j), (j, i)].set(across[k] - up[i] - up[j])
        slope, curvature, shift = (up - down) / (2 * spacing), bends / spacing**2, x - centre
        change = matmul(curvature, shift)
        return cls(values[0] + jnp.sum((slope + change / 2) * shift), slope + change, curvature)

    def held(self, x: Array, box: _Problem) -> Array:
        """Which coordinates are at an end of their range, with no gain from leaving it."""
        return ((x <= box.lower) & (self.slope >= 0)) | ((x >= box.upper) & (self.slope <= 0))

    def newton_step(self, held: Array) -> Array:
        """To its vertex in the other coordinates. NaN if that is no minimum."""
        identity = jnp.eye(len(held), dtype=self.slope.dtype)
        curvature = jnp.where(held[:, None] | held[None], identity, self.curvature)
        factor = lax.linalg.cholesky(curvature, symmetrize_input=False)
        return -cho_solve((factor, True), jnp.where(held, 0, self.slope))


class _Descent(NamedTuple):
    point: Array
    move: Array  # the one that led to it
    slope: Array  # where that began
    reach: Array  # the longest that the next may be
    best: Array
    least: Array
    settled: Array
    steps: Array


def _descend(
    criterion: Criterion, start: Array, box: _Problem, step_size: float, spacing: float
) -> tuple[Array, Array]:
    """A point, and whether it is a minimum."""
    longest, dtype = 4 * step_size, start.dtype
    tolerance = spacing / by_precision(dtype, 40, 10**9)

    def step(last: _Descent) -> _Descent:
        x, model = last.point, _Parabola.at(criterion, last.point, box, spacing)
        if len(x) == 1:  # Among kinks, a secant is nearer to the slope's own rate of change.
            secant = (model.slope - last.slope) / last.move
            is_better = (jnp.abs(last.move) < spacing) & (secant > 0) & jnp.isfinite(secant)
            model = model._replace(curvature=jnp.where(is_better, secant, model.curvature[0])[None])
        held = model.held(x, box)
        newton, downhill = model.newton_step(held), jnp.where(held, 0, -jnp.sign(model.slope))
        is_convex = jnp.isfinite(newton).all()
        move = jnp.where(is_convex, newton, longest * jnp.nan_to_num(downhill))
        # Halving at each turn ends a search that rounding, or a jump, would keep swinging.
        turns = jnp.sum(move * last.move) < 0
        reach = jnp.minimum(jnp.where(turns, jnp.abs(last.move).max() / 2, 2 * last.reach), longest)
        move /= jnp.maximum(jnp.abs(move).max() / reach, 1)
        settled = is_convex & (jnp.abs(move).max() < tolerance)
        better, moved = model.value < last.least, jnp.clip(x + move, box.lower, box.upper)
        best, least = jnp.where(better, x, last.best), jnp.where(better, model.value, last.least)
        return _Descent(moved, moved - x, model.slope, reach, best, least, settled, last.steps + 1)

    def unfinished(last: _Descent) -> Array:
        return ~last.settled & (last.steps < by_precision(dtype, 25, 60))

    reach, least = jnp.asarray(step_size, dtype), jnp.asarray(jnp.inf, dtype)
    status = jnp.asarray(False), jnp.int32(0)
    first = _Descent(start, 0 * start, 0 * start, reach, start, least, *status)
    last = lax.while_loop(unfinished, step, first)
    return jnp.where(last.settled, last.point, last.best), last.settled


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _following(
    criterion_of: Callable[[Any], Criterion], spacing: float, problem: _Problem, found: tuple
) -> Array:
    """The point that was `found`, with the gradient that keeps it a minimum."""
    return found[0]


@_following.defjvp
def _following_jvp(
    criterion_of: Callable[[Any], Criterion], spacing: float, primals: tuple, tangents: tuple
) -> tuple[Array, Array]:
    problem, point = primals[0], _following(criterion_of, spacing, *primals)

    def gaps(problem: _Problem, x: Array) -> Array:
        model = _Parabola.at(criterion_of(problem.data), x, problem, spacing)
        end = jnp.where(x <= problem.lower, problem.lower, problem.upper)
        return jnp.where(model.held(x, problem), x - end, model.slope)

    jacobian, settled = jax.jacfwd(partial(gaps, problem))(point), primals[1][1]
    change = jax.jvp(lambda problem: gaps(problem, point), (problem,), tangents[:1])[1]
    return point, matmul(jnp.where(settled, -jnp.linalg.inv(jacobian), jnp.nan), change)


def smooth_minimum(
    criterion_of: Callable[[Any], Criterion],
    data: Any,
    starts: Array,
    box: tuple[Array, Array],
    step_size: float,
    spacing: float,
) -> Array:
    """The minimum of `criterion_of(data)` within the corners of `box`, from the best of `starts`.

    The steps are Newton's where the criterion is convex. Elsewhere they follow the signs of its
    slopes. All that the criterion depends on must be in the pytree `data`.
    A search that does not settle returns the best point that it saw, whose gradient is NaN.
    """
    problem = _Problem(data, *box)
    fixed, starts = lax.stop_gradient((problem, starts))
    criterion = criterion_of(fixed.data)
    start = starts[jnp.nanargmin(lax.map(criterion, starts)) if len(starts) > 1 else 0]
    found = _descend(criterion, start, fixed, step_size, spacing)
    return _following(criterion_of, spacing, problem, found)
