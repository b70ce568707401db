"""Estimates from more than two columns, built on those of their pairs.

A tied row's likelihood is the copula's mass in a box with up to 2^d corners. So under ties the
sum of the pairs' exact likelihoods stands in for the whole: consistent, but less efficient.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.family import Family
from jaxcop.copulas.matching import LARGEST_TAU
from jaxcop.core.labels import Names, column_label
from jaxcop.fitting.correlation import greatest_likelihood
from jaxcop.fitting.estimation import (
    Constraint,
    Estimate,
    estimate_parameters,
    member_at,
    no_fit,
    other_starts,
    rescaled,
    search_limits,
)
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.ascent import Objective, Peak, maximize
from jaxcop.numerics.correlations import nearest_correlation
from jaxcop.samples.boundary.host import copied_columns
from jaxcop.samples.pairwise import as_matrix, column_pairs, map_pairs, select_columns
from jaxcop.samples.sample import Sample

# Correlations and Student's df bear on each other only a little, so a few turns settle both.
_TURNS = 3
# The norm of the pairs' errors is about this times √(d / n), and no floor is above the second.
_NOISE, _MOST_NOISE = 0.25, 0.5


def check_fittable(family: Family, sample: Sample, by: str, names: Names) -> None:
    """Refuse what has no estimate, as far as it is known before the program runs."""
    if sample.dim == 2 or not family.parameters:
        return
    if family.has_matrix and by == "likelihood" and sample.n <= sample.dim:
        raise ValueError(
            f"the likelihood of {sample.dim} columns has no maximum with only {sample.n} rows; "
            'use by="tau"'
        )
    for index, (twin, is_reversed) in copied_columns(sample, least_rows=2).items():
        how = "the reverse order of" if is_reversed else "the same order as"
        raise ValueError(
            f"{column_label(index, names)} has {how} {column_label(twin, names)}, and no "
            f"{family.name} copula has perfect dependence; drop one of them"
        )


def _whole_objective(given: tuple[Family, Likelihood, Array]) -> Objective:
    """In the parameters that follow the `held` ones in a point."""
    family, likelihood, held = given
    return likelihood.objective(
        lambda rest: likelihood.terms(member_at(family, jnp.concatenate([held, rest])))
    )


def _pairs_objective(given: tuple[Family, Likelihood, Array]) -> Objective:
    """The same for a stack of the pairs' likelihoods, each with its own row of `held`."""
    family, likelihoods, held = given

    def terms(rest: Array) -> Array:
        def of_pair(pair: tuple[Likelihood, Array]) -> Array:
            return pair[0].terms(member_at(family, jnp.concatenate([pair[1], rest])))

        return lax.map(of_pair, (likelihoods, held)).ravel()

    assert likelihoods.weights is not None
    return likelihoods.objective(terms)._replace(weights=likelihoods.weights.ravel())


def _climb(family: Family, sample: Sample, held: Array, start: Array, limits: Array) -> Peak:
    """In what all pairs share, with any correlations `held`."""
    if not sample.tied:
        return maximize(
            _whole_objective, (family, Likelihood.of(sample), held), start[None], limits
        )
    rows = held.reshape(len(column_pairs(family.dim)), -1)
    given = family.with_dim(2), map_pairs(Likelihood.of, sample), rows
    return maximize(_pairs_objective, given, start[None], limits)


def _solved(family: Family, targets: Array, by: str, rest: Array) -> tuple[Array, Array]:
    """Each pair's leading parameter, and whether it misses the pair's tau or rho."""

    def solve(target: Array) -> tuple[Array, Array]:
        point, missed = Constraint(family.with_dim(2), target, by).solve(rest)
        return point[0], missed

    # A rho may be a quadrature over the square, so few are solved at once.
    return lax.map(solve, targets) if by == "rho" else jax.vmap(solve)(targets)


def _exchangeable(family: Family, sample: Sample, targets: Array, by: str) -> Estimate:
    """The mean of the pairs' parameters, or a climb from there."""
    nothing = jnp.zeros(0, sample.dtype)
    independence, _ = _solved(family, jnp.zeros(1, sample.dtype), "tau", nothing)
    # Where the family has no negative member, such a pair must still offset a positive one's noise.
    signs = jnp.where((targets < 0) & (family.tau_range[0] == 0), -1, 1)
    values, _ = _solved(family, signs * targets, "rho" if by == "rho" else "tau", nothing)
    values = jnp.where(signs < 0, 2 * independence - values, values)
    limits = search_limits(family.with_dim(2), sample.dtype).at[0].set(independence)
    point = jnp.where(values.mean() < limits[0], limits[0], values.mean())
    if by != "likelihood":
        clamped = (point[0] <= limits[0, 0]) | (targets > LARGEST_TAU).any()
        return Estimate(point, clamped, jnp.asarray(True))
    point, _, converged = _climb(family, sample, nothing, lax.stop_gradient(point), limits)
    return Estimate(point, ((point <= limits[0]) | (point >= limits[1])).any(), converged)


def _repaired(values: Array, sample: Sample) -> tuple[Array, Array]:
    """Pairs that are fitted one by one have errors that do not fit together.

    An eigenvalue as small as those errors is their work, and would make the fit far too sure of
    itself. A column's errors are the smaller the closer it is to another.
    """
    matrix, d = as_matrix(values, sample.dim), sample.dim
    closest = jnp.max(jnp.where(jnp.eye(d, dtype=bool), 0, matrix**2), axis=1)
    noise = jnp.minimum(_NOISE * (d / sample.effective_size) ** 0.5, _MOST_NOISE)
    matrix, was_broken = nearest_correlation(matrix, (noise * (1 - closest)).astype(matrix.dtype))
    return matrix[*column_pairs(d).T], was_broken


def _pair_likelihoods(family: Family, sample: Sample, taus: Array, rest: Array) -> Estimate:
    """Each pair's correlation by its own likelihood, with the `rest` held."""
    values = rescaled(family, [taus[0], *rest])
    held = dict(zip(family.parameter_names[1:], values[1:], strict=True))
    own = Family(family.with_dim(2), **held)  # type: ignore[arg-type]

    def fit(pair: tuple[Array, Array]) -> Estimate:
        return estimate_parameters(own, select_columns(sample, pair[0]), pair[1], "likelihood")

    fits = lax.map(fit, (jnp.asarray(column_pairs(family.dim)), taus))
    return Estimate(fits.point[:, 0], fits.clamped.any(), fits.converged.all())


def _with_matrix(family: Family, sample: Sample, targets: Array, by: str) -> Estimate:
    """The pairs' correlations, made positive definite. Any df then takes turns with them."""
    start = other_starts(family, sample.dtype)[0]
    if by == "likelihood" and not sample.tied:
        # Halved, it is well inside the positive definite matrices even if it had to be repaired.
        values, repaired = _repaired(_solved(family, targets, "tau", start)[0], sample)
        values = lax.stop_gradient(jnp.where(repaired, values / 2, values))
        point, _, converged = greatest_likelihood(family, Likelihood.of(sample), values)
        return Estimate(point, jnp.asarray(False), converged)

    def turn(rest: Array, _: Any) -> tuple[Array, Estimate]:
        if by == "likelihood":
            values, missed, converged = _pair_likelihoods(family, sample, targets, rest)
        else:
            (values, missed), converged = _solved(family, targets, by, rest), jnp.asarray(True)
        values, repaired = _repaired(values, sample)
        if len(rest):
            limits = search_limits(family.with_dim(2), sample.dtype)[:, 1:]
            rest, _, reached = _climb(family, sample, values, rest, limits)
            converged &= reached
        return rest, Estimate(jnp.concatenate([values, rest]), missed.any() | repaired, converged)

    if by == "tau" or not len(start):
        return turn(start, None)[1]
    return jax.tree.map(lambda x: x[-1], lax.scan(turn, start, length=_TURNS)[1])


def estimate_from_pairs(family: Family, sample: Sample, targets: Array, by: str) -> Estimate:
    """`estimate_parameters` for more than two columns, with a target for each of `column_pairs`."""
    if not family.parameters:
        return no_fit(sample.dtype)

    def estimate(known: Sample) -> Estimate:
        fit = _with_matrix if family.has_matrix else _exchangeable
        return fit(family, known, targets.astype(sample.dtype), by)

    if by != "likelihood" and len(family.parameters) == 1:
        return estimate(sample)
    return sample.by_own_ties(estimate, estimate)  # Tied samples have another estimator.


def mean_log_likelihood(family: Family, point: Array, sample: Sample) -> Array:
    """For any number of columns. More than two that are tied have the sum of their pairs'."""

    def whole(known: Sample) -> Array:
        return Likelihood.of(known).mean(member_at(family, point))

    def of_pairs(known: Sample) -> Array:
        if family.only is not None or not family.parameters:
            return whole(known.as_points())
        count = len(column_pairs(family.dim)) * family.has_matrix
        given = (
            family.with_dim(2),
            map_pairs(Likelihood.of, known),
            point[:count].reshape(len(column_pairs(family.dim)), -1),
        )
        objective = _pairs_objective(given)
        return objective.mean(objective.terms(point[count:])) * len(given[2])

    return sample.branch(whole) if sample.dim == 2 else sample.by_own_ties(of_pairs, whole)
