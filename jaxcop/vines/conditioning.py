"""Draws from a vine when some columns are given, as points or as intervals.

If the given columns can come first in the vine's order, the others follow exactly. Otherwise some
hidden columns come before them. Each row then runs a Metropolis chain of its own on the normal
scores of their uniform draws, and the remaining columns follow exactly from where it ends.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.special import ndtr

from jaxcop.copulas.base import interior, open_uniform
from jaxcop.core.types import is_concrete
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.density.probit import probit_points
from jaxcop.numerics.batches import draw
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.products import matmul
from jaxcop.programs.program import program
from jaxcop.vines.passes import pass_through
from jaxcop.vines.structure import Schedule, Structure, schedule

_PILOT_DRAWS = 4096
# The moves, in turn: whether each is about the normal approximation or about the prior, and how
# much of the state it renews (Cotter, Roberts, Stuart and White 2013). Those about the prior find
# other modes.
_MOVES = np.array([(1, 1.0), (0, 1.0), (1, 0.5), (0, 0.5), (1, 0.25), (0, 0.15)])
_RIDGE = 1e-4


class Cells(NamedTuple):
    """What is given: for those columns, each row's interval. A point has equal ends."""

    is_given: Array  # (d,)
    lower: Array  # (n, d)
    upper: Array


class ConditionalDraws(NamedTuple):
    """The result of `Vine.sample_given`.

    Attributes:
        values: the (n, d) draws.
        is_exact: whether they needed no Markov chain.
        acceptance: the share of the chains' moves that were taken, or 1 if exact.
        drift: the largest change in a hidden column's distribution function over the second half of
            the chains, or 0 if exact. Chains that have settled leave about 1 / √n.

    Example:
        >>> vine = jc.fit_vine(jc.pseudo_obs(np.random.default_rng(0).normal(size=(30, 3))))
        >>> bool(vine.sample_given(jax.random.key(0), 5, {2: 0.9}).is_exact)
        True
    """

    values: Array
    is_exact: Array
    acceptance: Array
    drift: Array


def _needs_chain(plan: Schedule, cells: Cells) -> Array:
    """A column is uniform over its interval only if nothing else is given."""
    has_interval = (cells.lower < cells.upper).any() & (plan.is_given.sum() > 1)
    return plan.is_hidden.any() | has_interval


def is_exact_on_host(plan: Schedule, cells: Cells) -> bool:
    """Whether it is known that no chain is needed, so that none is compiled."""
    return is_concrete(plan, cells) and not _needs_chain(*jax.device_get((plan, cells)))


def _inputs(cells: Cells, uniforms: Array) -> Array:
    within = cells.lower + uniforms * (cells.upper - cells.lower)
    return jnp.where(cells.is_given[None], within, uniforms)


def _approximation(
    key: Array, structure: Structure, pairs: KernelCopula, plan: Schedule, cells: Cells
) -> tuple[Array, Array]:
    """The means and a root of the covariance of the hidden scores, if the vine were Gaussian."""
    d, dtype = structure.dim, cells.lower.dtype
    free = schedule(structure, plan.is_given, jnp.zeros(d, bool))
    scores = draw(jax.random.normal, key, (_PILOT_DRAWS, d), dtype)
    drawn = pass_through(structure, pairs, free, ndtr(scores), False, plan.core).points
    given = jnp.where(plan.is_given[None], probit_points(drawn), 0)
    hidden = jnp.where(plan.is_hidden[None], scores, 0)

    def root(x: Array, used: Array) -> Array:
        diagonal = jnp.diag(jnp.where(used, _RIDGE, 1).astype(dtype))
        return lax.linalg.cholesky(matmul(x.T, x) / _PILOT_DRAWS + diagonal)

    slopes = cho_solve((root(given, plan.is_given), True), matmul(given.T, hidden) / _PILOT_DRAWS)
    middles = jnp.where(plan.is_given[None], probit_points((cells.lower + cells.upper) / 2), 0)
    return matmul(middles, slopes), root(hidden - matmul(given, slopes), plan.is_hidden)


def _run_chains(
    key: Array,
    structure: Structure,
    pairs: KernelCopula,
    plan: Schedule,
    cells: Cells,
    steps: Array,
) -> tuple[Array, Array, Array]:
    """The uniform draws at which the chains end, their acceptance and their drift."""
    shape, dtype = cells.lower.shape, cells.lower.dtype
    pilot_key, start_key, move_key = jax.random.split(key, 3)
    mean, root = _approximation(pilot_key, structure, pairs, plan, cells)
    identity, moves = jnp.eye(shape[1], dtype=dtype), jnp.asarray(_MOVES, dtype)
    inverse = solve_triangular(root, identity, lower=True)
    is_moved = plan.is_hidden | (cells.lower < cells.upper).any(axis=0)

    def move(step: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        scores, log_likelihood, taken, halfway = state
        noise_key, accept_key = jax.random.split(jax.random.fold_in(move_key, step))
        near, renewed = moves[step % len(moves)]
        centre = near * mean
        to_white, from_white = (jnp.where(near > 0, x.T, identity) for x in (inverse, root))
        white = matmul(scores - centre, to_white)
        noise = draw(jax.random.normal, noise_key, shape, dtype)
        new_white = jnp.where(
            is_moved[None], (1 - renewed**2) ** 0.5 * white + renewed * noise, white
        )
        new = centre + matmul(new_white, from_white)
        inputs = _inputs(cells, ndtr(new))
        found = pass_through(structure, pairs, plan, inputs, turns=plan.core).log_density
        prior = jnp.sum((new_white**2 - new**2) - (white**2 - scores**2), axis=1) / 2
        chance = jnp.log(open_uniform(accept_key, shape[:1], dtype))
        accept = chance < found - log_likelihood + prior
        scores = jnp.where(accept[:, None], new, scores)
        halfway = jnp.where(step <= steps // 2, scores, halfway)
        taken += accept.mean(dtype=dtype)
        return scores, jnp.where(accept, found, log_likelihood), taken, halfway

    # The first move is always taken, so the chains start from the approximation.
    scores = draw(jax.random.normal, start_key, shape, dtype)
    start = scores, jnp.full(shape[0], -jnp.inf, dtype), jnp.zeros((), dtype), scores
    scores, _, taken, halfway = lax.fori_loop(jnp.int32(0), steps, move, start)

    def change(level: Array) -> Array:
        crossed = (scores <= level).astype(dtype) - (halfway <= level).astype(dtype)
        return jnp.abs(crossed.mean(axis=0)).max()

    drift = lax.map(change, jnp.linspace(-4, 4, 33, dtype=dtype)).max()
    return interior(ndtr(scores)), taken / steps.astype(dtype), drift


@program(static=["n"])
def free_draws(
    key: Array, structure: Structure, pairs: KernelCopula, plan: Schedule, n: int
) -> Any:
    uniforms = open_uniform(key, (structure.dim, n), pairs.values.dtype).T
    return interior(pass_through(structure, pairs, plan, uniforms, False).points)


@program(static=["may_need_chain"])
def conditional_draws(
    key: Array,
    structure: Structure,
    pairs: KernelCopula,
    plan: Schedule,
    cells: Cells,
    steps: Array,
    may_need_chain: bool,
) -> ConditionalDraws:
    dtype, is_exact = cells.lower.dtype, ~_needs_chain(plan, cells)
    uniforms = open_uniform(key, cells.lower.shape[::-1], dtype).T
    result = exact = uniforms, jnp.ones((), dtype), jnp.zeros((), dtype)

    def by_chains() -> Any:
        held = lax.stop_gradient((structure, pairs, plan, cells))
        chained = _run_chains(jax.random.fold_in(key, 1), *held, steps)
        return jax.tree.map(lambda a, b: jnp.where(is_exact, a, b), exact, chained)

    if may_need_chain:
        result = if_any(~is_exact, by_chains, lambda: exact)
    points = pass_through(structure, pairs, plan, _inputs(cells, result[0])).points
    values = jnp.where(cells.is_given[None], points, interior(points))
    return ConditionalDraws(values, is_exact, *result[1:])
