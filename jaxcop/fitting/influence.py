"""Each row's influence on a fit, from which its standard errors and multipliers follow."""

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


def influence(family: Family, point: Array, sample: Sample, by: str) -> tuple[Array, Array]:
    """(n, parameters) centred terms whose weighted mean is, to first order, `point`'s error.

    The mean log-likelihood comes second. It is a by-product, and slow to compile a second time.
    """

    def alone(sample: Sample) -> Array:
        return Likelihood.of(sample).mean(member_at(family, point))

    if not len(point):
        return jnp.zeros((len(sample), 0), sample.dtype), sample.branch(alone)
    if by == "tau":
        matched, slope = _tau_equation(family, point, sample)
        if len(point) == 1:
            return matched[:, None] / slope[0], sample.branch(alone)
    terms, slopes, value = sample.branch(lambda known: _rank_adjusted_scores(family, point, known))
    if by == "tau":
        # The first equation matches tau. The others are scores in directions that keep it matched.
        along = jnp.eye(len(point), dtype=point.dtype).at[0].add(-slope / slope[0])
        terms = matmul(terms, along).at[:, 0].set(matched)
        slopes = matmul(along.T, slopes).at[0].set(slope)
    return terms / slopes if len(point) == 1 else matmul(terms, jnp.linalg.inv(slopes).T), value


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


def _rank_adjusted_scores(family: Family, point: Array, sample: Sample) -> tuple[Array, ...]:
    """Scores plus the effect of ranking, the information, and the mean log-likelihood.

    They follow Genest, Ghoudi and Rivest (1995), with second derivatives replaced by products of
    first ones (Kojadinovic and Yan, 2011).
    """
    n, count, likelihood = len(sample), len(point), Likelihood.of(sample)

    def log_densities(x: Array) -> tuple[Array, Array]:
        moved = likelihood.moved(x[count : count + 2], x[count + 2 :])
        terms = moved.terms(member_at(family, x[:count]))
        return terms, weighted(terms, likelihood.weights).mean()

    slopes, value = jax.jacfwd(log_densities, has_aux=True)(
        jnp.pad(point, (0, 4 if sample.tied else 2))
    )
    slopes = likelihood.by_row(slopes)
    adjusted = scores = slopes[:, :count]

    def sums_from(first: Array, axis: int, slope: Array) -> Array:
        terms = unsort(weighted(scores * slope[:, None], sample.weights), sample.ranks[:, axis])
        return take(jnp.pad(lax.cumsum(terms, axis=0, reverse=True), ((0, 1), (0, 0))), first) / n

    # A row raises both ends of its own block and of those above, but for its own lower end.
    for axis, (least, greatest) in enumerate(
        zip(*(x.T for x in sample.rank_ranges()), strict=True)
    ):
        adjusted -= sums_from(least - 1, axis, slopes[:, count + axis])
        if sample.tied:
            own = sums_from(jnp.stack([least - 1, greatest]), axis, slopes[:, count + 2 + axis])
            adjusted += own[0] - own[1]
    information = matmul(weighted(scores, sample.weights).T, jnp.nan_to_num(scores)) / n
    return adjusted - sample.mean(adjusted)[None], information, value
