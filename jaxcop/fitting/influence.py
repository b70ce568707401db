"""Each row's influence on a fit, from which its standard errors and multipliers follow."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.family import Family
from jaxcop.fitting.estimation import member_at
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take, unsort
from jaxcop.samples.pairs import count_by_sorting, untied_pairs
from jaxcop.samples.sample import Sample


def influence(family: Family, point: Array, sample: Sample, tau: Array, by: str) -> Array:
    """(n, parameters) centred terms whose mean is, to first order, the error of `point`."""
    if not len(point):
        return jnp.zeros((len(sample), 0), sample.dtype)
    if by == "tau":
        slope = jax.grad(lambda point: member_at(family, point).tau())(point)
        matched = _tau_influence(sample, tau)
        if len(point) == 1:
            return matched[:, None] / slope[0]
    terms, slopes = _rank_adjusted_scores(family, point, sample)
    if by == "tau":
        # The first equation matches tau. The others are scores in directions that keep it matched.
        along = jnp.eye(len(point), dtype=point.dtype).at[0].add(-slope / slope[0])
        terms = matmul(terms, along).at[:, 0].set(matched)
        slopes = matmul(along.T, slopes).at[0].set(slope)
    return terms / slopes if len(point) == 1 else matmul(terms, jnp.linalg.inv(slopes).T)


def _tau_influence(sample: Sample, tau: Array) -> Array:
    """Hoeffding's projection of tau-b, whose denominator varies too if there are ties."""
    n, (least, greatest) = len(sample), sample.rank_ranges()

    def dominated(signs: Array) -> Array:
        y_ranks = jnp.where(signs[1] > 0, sample.ranks[:, 1], n - 1 - sample.ranks[:, 1])
        return count_by_sorting(signs[0] * least[:, 0], signs[1] * least[:, 1], y_ranks)[0]

    quadrants = lax.map(dominated, jnp.array([[1, 1], [-1, -1], [1, -1], [-1, 1]], jnp.int32))
    agreement = (quadrants[0] + quadrants[1] - quadrants[2] - quadrants[3]).astype(sample.dtype)
    untied = (n - 1 - (greatest - least)).astype(sample.dtype)
    terms = n * agreement / untied_pairs(sample.ties, sample.dtype)
    terms -= tau * jnp.sum(untied / untied.mean(axis=0, keepdims=True), axis=1)
    return terms - terms.mean()


def _rank_adjusted_scores(family: Family, point: Array, sample: Sample) -> tuple[Array, Array]:
    """Scores plus the effect of ranking (Genest, Ghoudi and Rivest, 1995), and the information.

    Second derivatives are replaced by products of first ones (Kojadinovic and Yan, 2011).
    """
    n, count = len(sample), len(point)

    def log_densities(x: Array) -> Array:
        return member_at(family, x[:count]).logpdf(sample.values + x[None, count:])

    slopes = jax.jacfwd(log_densities)(jnp.pad(point, (0, 2)))
    adjusted = scores = slopes[:, :count]
    for axis, least in enumerate(sample.rank_ranges()[0].T):
        terms = unsort(scores * slopes[:, count + axis, None], sample.ranks[:, axis])
        adjusted -= take(lax.cumsum(terms, axis=0, reverse=True) / n, least - 1)
    return adjusted - adjusted.mean(axis=0, keepdims=True), matmul(scores.T, scores) / n
