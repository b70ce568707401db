"""The elliptical copula of greatest likelihood in d dimensions.

`numerics.ascent` is for a few parameters. A matrix has d (d - 1) / 2, but its Fisher information
inverts in closed form, so a step costs only a few products.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import cg

from jaxcop.copulas.elliptical.base import formulas_of
from jaxcop.copulas.elliptical.multivariate import EllipticalMultivariate
from jaxcop.copulas.family import Family
from jaxcop.fitting.estimation import member_at, other_starts, search_limits
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.ascent import Objective, Peak, maximize
from jaxcop.numerics.correlations import factors, is_definite
from jaxcop.numerics.products import matmul
from jaxcop.samples.pairwise import column_pairs

_MOST_STEPS = 300


class _Scoring(NamedTuple):
    matrix: Array
    height: Array
    slopes: Array
    direction: Array
    length: Array
    steps: Array


def _direction(matrix: Array, slopes: Array) -> Array:
    """Fisher's scoring step for a normal covariance, less the part that would move its diagonal."""
    free = 2 * matmul(matrix, matmul(slopes, matrix))
    _, inverse = factors(matrix * matrix)
    multipliers = matmul(inverse.T, matmul(inverse, jnp.diag(free)))
    step = free - matmul(matrix * multipliers[None], matrix)
    return jnp.where(jnp.eye(len(matrix), dtype=bool), 0, (step + step.T) / 2)


def _best_matrix(law: EllipticalMultivariate, likelihood: Likelihood) -> Peak:
    """From the matrix of `law`, with its other parameters held."""
    scores, eps = law.scores(likelihood.upper), jnp.finfo(law.correlation.dtype).eps
    mean = likelihood.objective(jnp.asarray).mean

    @jax.value_and_grad
    def evaluate(matrix: Array) -> Array:
        return mean(law.with_correlation((matrix + matrix.T) / 2).score_logpdf(scores))

    def gain(state: _Scoring) -> Array:
        return jnp.sum(state.slopes * state.direction)

    def step(old: _Scoring) -> _Scoring:
        trial = old.matrix + old.length * old.direction
        height, slopes = evaluate(trial)
        before, after = gain(old), jnp.sum(slopes * old.direction)
        # Where rounding hides the rise, the slopes at the step's two ends still show it.
        noise = 64 * eps * (len(trial) + jnp.abs(height))
        better = height > old.height + jnp.where(before + after > 0, -noise, noise)
        better &= is_definite(trial)
        # The next step takes the length that would have been best for this one.
        secant = jnp.where(before > after, old.length * before / (before - after), 1)
        new = _Scoring(
            trial, height, slopes, _direction(trial, slopes), jnp.minimum(secant, 2), old.steps
        )
        kept = jax.tree.map(
            lambda *x: jnp.where(better, *x), new, old._replace(length=old.length / 4)
        )
        return kept._replace(steps=old.steps + 1)

    def unfinished(state: _Scoring) -> Array:
        rises = (gain(state) > eps ** (4 / 3)) & (state.length > eps**0.5)
        return (state.steps == 0) | (rises & (state.steps < _MOST_STEPS))

    zeros, one = jnp.zeros_like(law.correlation), jnp.ones((), law.correlation.dtype)
    first = _Scoring(law.correlation, -jnp.inf * one, zeros, zeros, one, jnp.int32(0))
    last = lax.while_loop(unfinished, step, first)
    return Peak(last.matrix, last.height, (gain(last) <= eps**0.8) & jnp.isfinite(last.height))


def _law(family: Family, *parts: Array) -> EllipticalMultivariate:
    return formulas_of(member_at(family, jnp.concatenate(parts)))


def _profile(given: tuple[Family, Likelihood, Array]) -> Objective:
    """In the other parameters. At its best, a change of the matrix adds nothing to their slope."""
    family, likelihood, start = given

    def terms(rest: Array) -> Array:
        best = _best_matrix(_law(family, start, lax.stop_gradient(rest)), likelihood)
        return _law(family, start, rest).with_correlation(best.point).logpdf(likelihood.upper)

    return likelihood.objective(terms)


@jax.custom_jvp
def greatest_likelihood(family: Family, likelihood: Likelihood, start: Array) -> Peak:
    """For untied rows, from the pairs of a positive definite matrix."""
    rests, converged = other_starts(family, start.dtype), jnp.asarray(True)
    rest = rests[0]
    if len(rest):
        limits = search_limits(family.with_dim(2), start.dtype)[:, 1:]
        rest, _, converged = maximize(_profile, (family, likelihood, start), rests, limits)
    best = _best_matrix(_law(family, start, rest), likelihood)
    point = jnp.concatenate([best.point[*column_pairs(family.dim).T], rest])
    return Peak(point, best.height, converged & best.converged)


@greatest_likelihood.defjvp
def _greatest_likelihood_jvp(primals: Any, tangents: Any) -> tuple[Peak, Peak]:
    """The slopes stay 0, but in a parameter that is at a limit."""
    (family, likelihood, start), peak = primals, greatest_likelihood(*primals)
    low, high = search_limits(family.with_dim(2), start.dtype)[:, 1:]
    rest = peak.point[len(start) :]
    free = jnp.concatenate([jnp.ones(len(start), bool), (low < rest) & (rest < high)])

    def slopes(point: Array, family: Family, likelihood: Likelihood) -> Array:
        return free * jax.grad(lambda x: likelihood.mean(member_at(family, x)))(point)

    _, push = jax.jvp(lambda *given: slopes(peak.point, *given), primals[:2], tangents[:2])
    _, hessian = jax.linearize(lambda point: slopes(point, family, likelihood), peak.point)
    tolerance = float(jnp.finfo(start.dtype).eps) ** 0.75
    change = lax.custom_linear_solve(  # `cg` by itself cannot be transposed in a rule like this.
        lambda x: jnp.where(free, -hessian(free * x), x),
        push,
        lambda product, right: cg(product, right, tol=tolerance)[0],
        symmetric=True,
    )
    still = jax.custom_derivatives.zero_from_primal(peak.converged)
    return peak, Peak(change, jnp.zeros_like(peak.height), still)
