"""Metropolis chains, one for each row, on the hidden columns that come before given ones.

A chain's state is the normal scores of the uniform draws that `pass_through` turns into a point.
They are independent under the vine, and the given columns' density is their likelihood.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.special import ndtr

from jaxcop.copulas.edges import interior, open_uniform
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.probit import probit_points
from jaxcop.numerics.batches import draw
from jaxcop.numerics.products import matmul
from jaxcop.vines.passes import Passed, pass_through
from jaxcop.vines.structure import Schedule, Structure, schedule

_PILOT_DRAWS = 4096
_RIDGE = 1e-4
# The steps, in turn: whether each is about the normal approximation or about the prior, and how
# much of the state it renews (Cotter, Roberts, Stuart and White 2013).
_STEPS = np.array([(1, 1.0), (0, 1.0), (1, 0.5), (0, 0.5), (1, 0.25), (0, 0.15)])
_LEAST_STEPS, _STEPS_FOR_A_JUMP = 64, 2
# On the probit scale.
_JUMP_SPREAD = 1.6
# Fewer chains could not show that they are still moving, so a few rows are repeated.
_LEAST_CHAINS = 1024
# Chance seldom leaves the first over the root of their number. The second is too small to matter.
_CHANCE_DRIFT, _SMALL_DRIFT = 2.5, 0.01


class Cells(NamedTuple):
    """For the given columns, each row's interval. A point has equal ends."""

    is_given: Array  # (d,)
    lower: Array  # (n, d)
    upper: Array

    def inputs(self, uniforms: Array) -> Array:
        within = self.lower + uniforms * (self.upper - self.lower)
        return jnp.where(self.is_given[None], within, uniforms)


class ChainTarget(NamedTuple):
    """The law of a vine's columns, given that some lie in `cells`."""

    structure: Structure
    pairs: KernelCopula
    plan: Schedule
    cells: Cells

    def passed(self, scores: Array) -> Passed:
        inputs = self.cells.inputs(ndtr(scores))
        return pass_through(self.structure, self.pairs, self.plan, inputs, turns=self.plan.core)

    def all_one_way(self, inputs: Array, up: bool) -> Passed:
        """In the same order, with every column given or none."""
        plan = schedule(self.structure, self.plan.is_given, jnp.full(self.structure.dim, up))
        return pass_through(self.structure, self.pairs, plan, inputs, up, self.plan.core)


def _approximation(key: Array, target: ChainTarget) -> tuple[Array, Array]:
    """The means and a root of the covariance of the hidden scores, if the vine were Gaussian."""
    plan, cells, dtype = target.plan, target.cells, target.cells.lower.dtype
    scores = draw(jax.random.normal, key, (_PILOT_DRAWS, target.structure.dim), dtype)
    drawn = target.all_one_way(ndtr(scores), up=False).points
    given = jnp.where(plan.is_given[None], probit_points(drawn), 0)
    hidden = jnp.where(plan.is_hidden[None], scores, 0)

    def root(x: Array, used: Array) -> Array:
        diagonal = jnp.diag(jnp.where(used, _RIDGE, 1).astype(dtype))
        return lax.linalg.cholesky(matmul(x.T, x) / _PILOT_DRAWS + diagonal)

    slopes = cho_solve((root(given, plan.is_given), True), matmul(given.T, hidden) / _PILOT_DRAWS)
    middles = jnp.where(plan.is_given[None], probit_points((cells.lower + cells.upper) / 2), 0)
    return matmul(middles, slopes), root(hidden - matmul(given, slopes), plan.is_hidden)


def _keep_or_take(key: Array, log_ratio: Array, old: Any, new: Any) -> Any:
    is_taken = jnp.log(open_uniform(key, log_ratio.shape, log_ratio.dtype)) < log_ratio
    return jax.tree.map(lambda a, b: jax.vmap(jnp.where)(is_taken, b, a), old, new)


def _steps(
    key: Array, target: ChainTarget, normal: tuple[Array, Array], scores: Array, count: Array
) -> tuple[Array, Array]:
    """The scores after `count` steps, and their points."""
    (mean, root), cells, dtype = normal, target.cells, scores.dtype
    identity, kinds = jnp.eye(len(root), dtype=dtype), jnp.asarray(_STEPS, dtype)
    inverse = solve_triangular(root, identity, lower=True)
    is_moved = target.plan.is_hidden | (cells.lower < cells.upper).any(axis=0)

    def step(index: Array, state: tuple[Array, Array, Array]) -> Any:
        noise_key, accept_key = jax.random.split(jax.random.fold_in(key, index))
        near, renewed = kinds[(index - 1) % len(kinds)]
        renewed *= index > 0  # The first only finds the likelihood.
        to_white, from_white = (jnp.where(near > 0, x.T, identity) for x in (inverse, root))
        white = matmul(state[0] - near * mean, to_white)
        noise = renewed * draw(jax.random.normal, noise_key, white.shape, dtype)
        new_white = jnp.where(is_moved[None], (1 - renewed**2) ** 0.5 * white + noise, white)
        new = near * mean + matmul(new_white, from_white)
        points, _, likelihood = target.passed(new)
        prior = jnp.sum((new_white**2 - new**2) - (white**2 - state[0] ** 2), axis=1) / 2
        ratio = likelihood - state[2] + prior
        return _keep_or_take(accept_key, ratio, state, (new, points, likelihood))

    start = scores, jnp.zeros_like(scores), jnp.full(len(scores), -jnp.inf, dtype)
    return lax.fori_loop(jnp.int32(0), count + 1, step, start)[:2]


def _jumps(key: Array, target: ChainTarget, scores: Array, points: Array, count: Array) -> Array:
    """Moves of one hidden column to anywhere. They reach modes that the scores put far out."""
    is_hidden, dtype = target.plan.is_hidden, scores.dtype
    numbers = jnp.cumsum(is_hidden, dtype=jnp.int32)

    def jump(index: Array, state: tuple[Array, Array, Array]) -> Any:
        noise_key, accept_key = jax.random.split(jax.random.fold_in(key, index))
        is_chosen = is_hidden & (numbers - 1 == index % jnp.maximum(numbers[-1], 1)) & (index > 0)
        z = _JUMP_SPREAD * jax.random.normal(noise_key, (len(scores), 1), dtype)
        new = jnp.where(is_chosen[None], interior(ndtr(z)), state[1])
        _, uniforms, density = target.all_one_way(new, up=True)
        squares = jnp.sum(probit_points(state[1]) ** 2 - probit_points(new) ** 2, axis=1)
        ratio = density - state[2] + squares * (1 - _JUMP_SPREAD**-2) / 2
        moved = jnp.where(is_hidden[None] & (index > 0), probit_points(uniforms), state[0])
        return _keep_or_take(accept_key, ratio, state, (moved, new, density))

    start = scores, points, jnp.full(len(scores), -jnp.inf, dtype)
    return lax.fori_loop(jnp.int32(0), jnp.where(is_hidden.any(), count + 1, 0), jump, start)[0]


def _drift(before: Array, after: Array) -> Array:
    def change(level: Array) -> Array:
        crossed = (after <= level).astype(after.dtype) - (before <= level).astype(after.dtype)
        return jnp.abs(crossed.mean(axis=0)).max()

    return lax.map(change, jnp.linspace(-4, 4, 33, dtype=after.dtype)).max()


def run_chains(
    key: Array, target: ChainTarget, most_steps: Array
) -> tuple[Array, Array, Array, Array]:
    """Double the chains' length until they have settled.

    Returns the uniform draws at which they end, whether they did settle, their steps and drift.
    """
    cells = target.cells
    n, dtype = len(cells.lower), cells.lower.dtype
    ends = (jnp.tile(end, (-(-_LEAST_CHAINS // n), 1)) for end in (cells.lower, cells.upper))
    target = target._replace(cells=Cells(cells.is_given, *ends))
    pilot_key, start_key, move_key = jax.random.split(key, 3)
    mean, root = normal = _approximation(pilot_key, target)
    least = jnp.minimum(_LEAST_STEPS, most_steps)
    limit = max(_SMALL_DRIFT, _CHANCE_DRIFT / len(mean) ** 0.5)

    def goes_on(run: tuple[Array, Array, Array]) -> Array:
        _, done, drift = run
        return (done < least) | ((drift > limit) & (done < most_steps))

    def double(run: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        scores, done, _ = run
        end = jnp.where(done == 0, least // 2, jnp.minimum(2 * done, most_steps))
        step_key, jump_key = jax.random.split(jax.random.fold_in(move_key, done))
        later, points = _steps(step_key, target, normal, scores, end - done)
        later = _jumps(jump_key, target, later, points, (end - done) // _STEPS_FOR_A_JUMP)
        return later, end, _drift(scores, later)

    start = mean + matmul(draw(jax.random.normal, start_key, mean.shape, dtype), root.T)
    scores, done, drift = lax.while_loop(
        goes_on, double, (start, jnp.int32(0), jnp.zeros((), dtype))
    )
    return interior(ndtr(scores[:n])), drift <= limit, done, drift
