"""Each row's influence on a fit, from which its standard errors and multipliers follow."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.family import Family
from jaxcop.fitting.estimation import member_at
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.fitting.tied_tau import Cuts
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take, unsort
from jaxcop.samples.pairs import agreements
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
    if by == "tau":
        matched, slope = _tau_equation(family, point, sample)
        if len(point) == 1:
            return matched[:, None] / slope[0]
    terms, slopes, mean_score = sample.branch(
        lambda known: _rank_adjusted_scores(family, point, known, family_is_true)
    )
    if by == "tau":
        # The first equation matches tau. The others are scores in directions that keep it matched.
        gradient = jax.grad(lambda x: member_at(family, x).tau())
        normal = gradient(point)
        if not family_is_true:  # The first score is then not 0, so it matters that these turn.
            slopes += mean_score[0] / normal[0] * jax.jacfwd(gradient)(point)
        along = jnp.eye(len(point), dtype=point.dtype).at[0].add(-normal / normal[0])
        terms = matmul(terms, along).at[:, 0].set(matched)
        slopes = matmul(along.T, slopes).at[0].set(slope)
    return terms / slopes if len(point) == 1 else matmul(terms, _inverse(slopes).T)


def _inverse(matrix: Array) -> Array:
    if len(matrix) > 2:
        return jnp.linalg.inv(matrix)
    # Written out, since a call to LAPACK would send all of a long program to the compiler.
    (a, b), (c, d) = matrix
    return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _tau_equation(family: Family, point: Array, sample: Sample) -> tuple[Array, Array]:
    """Hoeffding's projection of the sample's concordance less the fit's, and the latter's slope."""
    terms = 2 * agreements(sample) / (len(sample) * (1 - 1 / sample.effective_size))

    def tied(sample: Sample) -> tuple[Array, Array]:
        cuts, tops = Cuts.of(sample), by_row(sample.blocks().upper, sample.ranks)
        slope = jax.jacfwd(lambda point: cuts.concordance(member_at(family, point)))(point)
        return terms - cuts.margins_influence(member_at(family, point), tops), slope

    def untied(_: Sample) -> tuple[Array, Array]:
        return terms, jax.grad(lambda point: member_at(family, point).tau())(point)

    matched, slope = sample.by_ties(tied, untied)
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

    if family_is_true:  # Products then have the same means (Kojadinovic and Yan, 2011).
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

    # A row raises both ends of its own block and of those above, but for its own lower end.
    for axis, (least, greatest) in enumerate(
        zip(*(x.T for x in sample.rank_ranges()), strict=True)
    ):
        adjusted -= sums_from(least - 1, axis, falls[..., count + axis])
        if sample.tied:
            own = sums_from(jnp.stack([least - 1, greatest]), axis, falls[..., count + 2 + axis])
            adjusted += own[0] - own[1]
    information = sample.mean(falls[..., :count])
    return adjusted - sample.mean(adjusted)[None], information, sample.mean(scores)
