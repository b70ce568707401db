"""Each row's influence on a fit, from which its standard errors and multipliers follow."""

import dataclasses
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.family import Family
from jaxcop.copulas.matching import MEASURES, measure_of
from jaxcop.fitting.estimation import member_at
from jaxcop.fitting.fit import fit_sample
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.fitting.tied_concordance import Cuts
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take, unsort
from jaxcop.samples.pairs import agreements, rho_terms
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.weights import weighted


def influence(
    family: Family, point: Array, sample: Sample, by: str, *, family_is_true: bool = False
) -> Array:
    """(n, parameters) centred terms whose weighted mean is, to first order, `point`'s error.

    A test may assume that `family_is_true`, which spares it the likelihood's second derivatives.
    """
    if not len(point):
        return jnp.zeros((len(sample), 0), sample.dtype)
    if sample.dim > 2:
        return _by_reweighting(family, sample, by)
    if by in MEASURES:
        matched, slope = _moment_equation(family, point, sample, by)
        if len(point) == 1:
            return matched[:, None] / slope[0]
    terms, slopes, mean_score = sample.branch(
        lambda known: _rank_adjusted_scores(family, point, known, family_is_true)
    )
    if by in MEASURES:
        # One equation matches tau or rho. The others are scores in directions that keep it matched.
        gradient, lead = _measure_gradient(family, by), family.leading_index
        normal = gradient(point)
        if not family_is_true:  # The leading score is then not 0, so it matters that these turn.
            slopes += mean_score[lead] / normal[lead] * jax.jacfwd(gradient)(point)
        along = jnp.eye(len(point), dtype=point.dtype).at[lead].add(-normal / normal[lead])
        terms = matmul(terms, along).at[:, lead].set(matched)
        slopes = matmul(along.T, slopes).at[lead].set(slope)
    return terms / slopes if len(point) == 1 else matmul(terms, jnp.linalg.inv(slopes).T)


def refitted(family: Family, sample: Sample, by: str, weights: Array) -> Array:
    """The point of the fit, when the rows have these weights and are ranked again."""
    reweighted = dataclasses.replace(sample, weights=weights / weights.mean(), only_padding=False)
    return fit_sample(family, from_own_ranks(reweighted), by).point


def _by_reweighting(family: Family, sample: Sample, by: str) -> Array:
    """The infinitesimal jackknife (Jaeckel 1972): the derivative in each row's weight."""

    ones = jnp.ones(len(sample), sample.dtype)
    point, pull_back = jax.vjp(
        partial(refitted, family, sample, by), weighted(ones, sample.weights)
    )
    (slopes,) = lax.map(pull_back, jnp.eye(len(point), dtype=point.dtype))
    return len(sample) * slopes.T


def _measure_gradient(family: Family, measure: str) -> Callable[[Array], Array]:
    return jax.jacfwd(lambda point: measure_of(member_at(family, point), measure))


def _moment_equation(family: Family, point: Array, sample: Sample, by: str) -> tuple[Array, Array]:
    """Hoeffding's projection of the sample's concordance less the fit's, and the latter's slope."""
    if by == "rho":
        terms = rho_terms(sample)
    else:
        terms = 2 * agreements(sample) / (len(sample) * (1 - 1 / sample.effective_size))

    def tied(sample: Sample) -> tuple[Array, Array]:
        cuts, tops = Cuts.of(sample, by), by_row(sample.tie_groups().upper, sample.ranks)
        slope = jax.jacfwd(lambda point: cuts.concordance(member_at(family, point)))(point)
        return terms - cuts.margins_influence(member_at(family, point), tops), slope

    matched, slope = sample.by_ties(tied, lambda _: (terms, _measure_gradient(family, by)(point)))
    return matched - sample.mean(matched), slope


def _scores(
    family: Family, point: Array, sample: Sample, family_is_true: bool
) -> tuple[Array, ...]:
    """The rows' (n, k) scores, and how fast they fall, (n, k, k + 2 or 4).

    The last axis is for the k parameters, both ends of each column's interval, and under ties each
    lower end alone.
    """
    count, likelihood = len(point), Likelihood.of(sample)
    start = jnp.pad(point, (0, 4 if sample.tied else 2))

    def log_densities(point: Array, shifts: Array) -> Array:
        return likelihood.moved(shifts[:2], shifts[2:]).terms(member_at(family, point))

    def scores_at(x: Array) -> Array:
        in_point = partial(log_densities, shifts=x[count:])
        if count > 1:
            return jax.jacfwd(in_point)(x[:count])
        return jax.jvp(in_point, (x[:1],), (jnp.ones_like(point),))[1][:, None]

    if family_is_true:  # Products then have the same means (Kojadinovic and Yan 2011).
        slopes = jax.jacfwd(lambda x: log_densities(x[:count], x[count:]))(start)
        falls = slopes[:, :count, None] * slopes[:, None, :]
    else:
        # A loop, since vmap would trace these long formulas once more.
        units = jnp.eye(len(start), dtype=start.dtype)
        scores, second = lax.map(lambda unit: jax.jvp(scores_at, (start,), (unit,)), units)
        slopes, falls = scores[0], -jnp.moveaxis(second, 0, -1)
    return likelihood.by_row(slopes[:, :count]), likelihood.by_row(falls)


def _rank_adjusted_scores(
    family: Family, point: Array, sample: Sample, family_is_true: bool
) -> tuple[Array, Array, Array]:
    """Scores plus the effect of ranking, the information, and the mean score.

    They follow Genest, Ghoudi and Rivest (1995).
    """
    n, count = len(sample), len(point)
    scores, falls = _scores(family, point, sample, family_is_true)
    adjusted = scores

    def sums_from(first: Array, axis: int, fall: Array) -> Array:
        terms = unsort(weighted(fall, sample.weights), sample.ranks[:, axis])
        return take(jnp.pad(lax.cumsum(terms, axis=0, reverse=True), ((0, 1), (0, 0))), first) / n

    # A row raises both ends of its own group and of those above, but for its own lower end.
    for axis, (least, greatest) in enumerate(
        zip(*(x.T for x in sample.rank_ranges()), strict=True)
    ):
        adjusted -= sums_from(least - 1, axis, falls[..., count + axis])
        if sample.tied:
            own = sums_from(jnp.stack([least - 1, greatest]), axis, falls[..., count + 2 + axis])
            adjusted += own[0] - own[1]
    information = sample.mean(falls[..., :count])
    return adjusted - sample.mean(adjusted)[None], information, sample.mean(scores)
