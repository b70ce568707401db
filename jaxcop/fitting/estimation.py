"""Estimates of a family's parameters, and each row's influence on them.

Here a family's parameters are a vector: the dependence parameter, if there is one, and then
1 / df if df is fitted. The likelihood is much nearer to a parabola in 1 / df than in df.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas import Copula, Family
from jaxcop.copulas.base import interior
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.counting import TiePattern, count_dominated, untied_pairs
from jaxcop.samples.ranks import tie_bounds

ESTIMATORS = ("tau", "likelihood")
DF_RANGE = (0.5, 200.0)
_MAX_STEPS = 80


class Estimate(NamedTuple):
    parameters: Array
    clamped: Array  # whether the dependence parameter stopped at an end of its range
    converged: Array


def member(family: Family, parameters: Array) -> Copula:
    dependence = parameters[0] if len(parameters) else parameters.sum()
    return family._member(dependence, 1 / parameters[1] if family._fits_df else None)


def parameter_limits(family: Family, dtype: Any) -> Array:
    """The least and the greatest parameters, with shape (2, parameters)."""
    limits = [family.kind._invert_tau(jnp.asarray(family.kind._tau_limits(), dtype))]
    limits.append(1 / jnp.asarray(DF_RANGE[::-1], dtype))
    return jnp.stack(limits, axis=-1)[:, : len(family.parameter_names)]


def estimate_parameters(family: Family, uv: Array, tau: Array, by: str) -> Estimate:
    """Fit `family` to pseudo-observations whose Kendall's tau is known."""
    yes = jnp.asarray(True)
    if not family.parameter_names:
        return Estimate(jnp.zeros(0, uv.dtype), ~yes, yes)
    start, clamped = family._parameter_from_estimate(tau.astype(uv.dtype))
    if by == "tau" and not family._fits_df:
        return Estimate(start[None], clamped, yes)

    # Turning the data back lets the loops work on the family's own scores, computed once.
    u, v = interior(_turned_back(lax.stop_gradient(uv), family.degrees)).T
    limits = parameter_limits(family, uv.dtype)

    def fit_dependence(df: Array | None) -> Estimate:
        if by == "tau":
            return Estimate(start, clamped, yes)
        x, y = family._unrotated(start, df)._scores(u, v)
        return _maximize(
            lambda t: family._unrotated(t, df)._score_logpdf(x, y), start, limits[:, 0]
        )

    if not family._fits_df:
        fit = fit_dependence(None)
        return fit._replace(parameters=fit.parameters[None])

    def profile(inverse_df: Array) -> Array:
        # At the best rho the likelihood is flat in rho, so rho's own change does not count.
        rho = fit_dependence(1 / lax.stop_gradient(inverse_df)).parameters
        return family._unrotated(rho, 1 / inverse_df)._interior_logpdf(u, v)

    tails = _maximize(profile, jnp.asarray(0.15, uv.dtype), limits[:, 1])
    fit = fit_dependence(1 / tails.parameters)
    parameters = jnp.stack([fit.parameters, tails.parameters])
    return Estimate(parameters, fit.clamped, fit.converged & tails.converged)


def _turned_back(uv: Array, degrees: int) -> Array:
    u, v = uv.T
    turned = {0: (u, v), 90: (v, 1 - u), 180: (1 - u, 1 - v), 270: (1 - v, u)}
    return jnp.stack(turned[degrees], axis=-1)


class _Search(NamedTuple):
    trial: Array
    best: Array  # the last trial with a finite likelihood
    slope: Array  # there
    left: Array
    right: Array
    flat: Array
    stuck: Array
    steps: Array


def _maximize(log_densities: Callable[[Array], Array], start: Array, limits: Array) -> Estimate:
    """Maximise the mean of `log_densities` over one number, by bracketed secant steps."""
    low, high = limits
    eps = jnp.finfo(start.dtype).eps

    def step(search: _Search) -> _Search:
        x = search.trial
        values, scores = jax.jvp(log_densities, (x,), (jnp.ones_like(x),))
        # A density vanishes only for a Clayton parameter that is too far below 0.
        feasible = jnp.isfinite(values).all()
        slope, information = jnp.where(feasible, scores.mean(), jnp.inf), jnp.mean(scores**2)
        secant = (search.slope - slope) / (x - search.best)
        curvature = jnp.where((secant > 0) & jnp.isfinite(secant), secant, information)
        left, right = jnp.where(slope > 0, x, search.left), jnp.where(slope > 0, search.right, x)
        proposal = jnp.clip(x + slope / curvature, low, high)
        ends = jnp.arcsinh(jnp.clip(jnp.stack([left, right]), low, high))
        accepted = feasible & (left <= proposal) & (proposal <= right)
        accepted &= (proposal == x) | ((proposal != left) & (proposal != right))
        trial = jnp.where(accepted, proposal, jnp.clip(jnp.sinh(ends.mean()), low, high))
        stalled = jnp.abs(trial - x) <= 2 * eps * jnp.abs(x)
        flat = (slope**2 <= eps ** (4 / 3) * information) | (accepted & stalled)
        best, slope = jnp.where(feasible, x, search.best), jnp.where(feasible, slope, search.slope)
        return _Search(trial, best, slope, left, right, flat, stalled, search.steps + 1)

    no, infinity = jnp.asarray(False), jnp.full_like(start, jnp.inf)
    first = _Search(start, start, jnp.zeros_like(start), -infinity, infinity, no, no, jnp.int32(0))
    last = lax.while_loop(lambda s: ~s.flat & ~s.stuck & (s.steps < _MAX_STEPS), step, first)
    # A bracket that closes on a steep slope has found the edge of the support, not a maximum.
    return Estimate(last.best, (last.best <= low) | (last.best >= high), last.flat)


def influence(family: Family, parameters: Array, uv: Array, tau: Array, by: str) -> Array:
    """(n, parameters) centred terms whose mean is, to first order, the error of the estimate."""
    if not family.parameter_names:
        return jnp.zeros((len(uv), 0), uv.dtype)
    if by == "tau":
        slope = jax.grad(lambda p: member(family, p).tau())(parameters)[0]
        first = _tau_influence(uv, tau) / slope
        if not family._fits_df:
            return first[:, None]
    scores, information = _rank_adjusted_scores(family, parameters, uv)
    if len(parameters) == 1:
        return scores / information
    (a, b), (_, c) = information
    if by != "tau":
        first = (c * scores[:, 0] - b * scores[:, 1]) / (a * c - b * b)
    return jnp.stack([first, (scores[:, 1] - b * first) / c], axis=-1)


def _tau_influence(uv: Array, tau: Array) -> Array:
    """Hoeffding's projection of tau-b, whose denominator varies too if there are ties."""
    n, signs = len(uv), jnp.array([[1, 1], [-1, -1], [1, -1], [-1, 1]], uv.dtype)
    quadrants = lax.map(lambda sign: count_dominated(*(uv * sign[None]).T), signs)
    agreement = (quadrants[0] + quadrants[1] - quadrants[2] - quadrants[3]).astype(uv.dtype)
    least, greatest = tie_bounds(uv.T)
    untied = (n - 1 - (greatest - least)).astype(uv.dtype)
    terms = n * agreement / untied_pairs(TiePattern(least, greatest), uv.dtype)
    terms -= tau * jnp.sum(untied / untied.mean(axis=1, keepdims=True), axis=0)
    return terms - terms.mean()


def _rank_adjusted_scores(family: Family, parameters: Array, uv: Array) -> tuple[Array, Array]:
    """Scores plus the effect of ranking (Genest, Ghoudi and Rivest, 1995), and the information.

    Second derivatives are replaced by products of first ones (Kojadinovic and Yan, 2011).
    """
    n, count = len(uv), len(parameters)

    def log_densities(x: Array) -> Array:
        return member(family, x[:count])._logpdf(uv[:, 0] + x[count], uv[:, 1] + x[count + 1])

    slopes = jax.jacfwd(log_densities)(jnp.pad(parameters, (0, 2)))
    scores = slopes[:, :count]
    adjusted = scores
    for axis in (0, 1):
        terms = take(scores * slopes[:, count + axis, None], argsort(uv[:, axis]))
        beyond = lax.cumsum(terms, axis=0, reverse=True) / n
        adjusted -= take(beyond, tie_bounds(uv[:, axis])[0] - 1)
    return adjusted - adjusted.mean(axis=0, keepdims=True), matmul(scores.T, scores) / n
