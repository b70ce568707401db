"""The families fitted alone and, unless one is well ahead of the kernel, the best mixture of two.

The mixture is found by turns: one of its parts is held, at first independence, and every candidate
of one parameter is tried as the other. The turns are one loop with the fits alone, so that they
compile nothing more.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.copulas.candidates.listing import CandidateList
from jaxcop.density.probit import probit_sample
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.samples.sample import Sample
from jaxcop.stacking.search import SearchPlan, fit_each

# The constants were chosen on the development copulas of experiments/pair_designs.py.
# A likelihood of ranks counts for a little less than one of observations.
_TEMPERING = 0.8
# Each parameter makes a family this much less likely beforehand, and its rotations share its odds.
_PARAMETER_ODDS = 1 / 3
# What a mixture costs beside its parts: its share, and being one of many.
_PAIR_COST = 3.0
# A rotation is not fitted alone if the sample leans the other way by this many standard errors.
_WRONG_WAY = 2.5
# In units of the log-likelihood: the kernel's least lead at which mixtures are tried, and the gain
# of a turn below which there is no next one.
_KERNEL_LEAD, _LEAST_GAIN = -3.0, 0.5
_MOST_TURNS = 6

T = TypeVar("T")
# From a copula's terms in a likelihood to its log densities at the rows.
AsRows = Callable[[Array], Array]


class Parts(NamedTuple):
    """Fitted candidates, on the first axis."""

    places: Array
    parameters: Array
    shares: Array
    terms: Array


class FamilyModels(NamedTuple):
    alone: Parts
    log_likelihoods: Array
    pair: Parts
    pair_score: Array  # minus infinity if no mixture was tried


class _Turn(NamedTuple):
    fitted: FamilyModels  # The pair's first part is held next.
    height: Array  # the pair's log-likelihood
    number: Array
    goes_on: Array


def _where(condition: Array, first: T, second: T) -> T:
    return jax.tree.map(partial(jnp.where, condition), first, second)


def costs(candidates: CandidateList, dtype: DTypeLike) -> Array:
    """For each candidate: Akaike's penalty, less the log of its prior odds."""
    sizes, turns = candidates.sizes, np.array([*map(len, candidates.turns)])[candidates.kinds]
    return jnp.asarray(_TEMPERING * sizes - np.log(_PARAMETER_ODDS**sizes / turns), dtype)


def score(log_likelihood: Array, cost: Array) -> Array:
    """The log of a model's weight."""
    return _TEMPERING * log_likelihood - cost


def fit_families(
    candidates: CandidateList, sample: Sample, likelihood: Likelihood, as_rows: AsRows, rival: Array
) -> FamilyModels:
    """By a `likelihood` of the sample. `rival` is the kernel fit's, with each row left out."""
    dtype, total = sample.dtype, len(candidates.kinds)
    s, t = probit_sample(sample.values, sample.weights).T
    cost, places = costs(candidates, dtype), jnp.arange(total, dtype=jnp.int32)
    signs = np.where(candidates.degrees % 180, -1, 1).astype(dtype)
    is_one_sided = candidates.is_one_sided[candidates.kinds]

    def plan(last: _Turn) -> SearchPlan:
        pair, is_alone = last.fitted.pair, last.number == 0
        # Rows count as far as they belong to the part that is to be replaced.
        odds = pair.terms[1] - pair.terms[0] + jnp.log(pair.shares[1] / pair.shares[0])
        belonging = jax.nn.sigmoid(likelihood.by_row(odds))[:, None]
        ss, st, tt = sample.mean(jnp.stack([s * s, s * t, t * t], axis=1) * belonging)
        correlation = jnp.clip(st * lax.rsqrt(ss * tt), -1, 1)
        is_opposed = is_one_sided & (signs * correlation * likelihood.size**0.5 < -_WRONG_WAY)
        taus = 2 / jnp.pi * jnp.arcsin(correlation) * jnp.array([1, -1], dtype)
        is_wanted = jnp.where(is_alone, ~is_opposed, candidates.sizes <= 1)
        return SearchPlan(is_alone, pair.terms[0], is_wanted, taus, last.height, pair.shares[1])

    def after_fits_alone(last: _Turn, found: Parts, likelihoods: Array, best: Array) -> _Turn:
        own = likelihood.size * sample.mean(as_rows(found.terms[best]))
        lead = rival - (own - jnp.asarray(candidates.sizes, dtype)[best])
        fitted = last.fitted._replace(alone=found, log_likelihoods=likelihoods)
        return _Turn(fitted, last.height, last.number + 1, lead > _KERNEL_LEAD)

    def after_mixing(last: _Turn, found: Parts, likelihoods: Array, best: Array) -> _Turn:
        old = last.fitted
        pair = jax.tree.map(lambda x, y: jnp.stack([x[best], y[0]]), found, old.pair)
        pair = pair._replace(shares=pair.shares.at[1].set(1 - pair.shares[0]))
        new = score(likelihoods[best], cost[pair.places].sum() + _PAIR_COST)
        fitted = _where(new > old.pair_score, old._replace(pair=pair, pair_score=new), old)
        goes_on = (new > old.pair_score + _LEAST_GAIN) & (last.number < _MOST_TURNS)
        return _Turn(fitted, likelihoods[best], last.number + 1, goes_on)

    def turn(last: _Turn) -> _Turn:
        fits = fit_each(candidates, likelihood, plan(last))
        found = Parts(places, fits.parameters, fits.share, fits.terms)
        given = last, found, fits.log_likelihood, score(fits.log_likelihood, cost).argmax()
        return _where(last.number == 0, after_fits_alone(*given), after_mixing(*given))

    def blank(size: int) -> Parts:
        """Independence in equal shares."""
        parameters, terms = (jnp.zeros((size, x), dtype) for x in (candidates.width, len(sample)))
        return Parts(jnp.zeros(size, jnp.int32), parameters, jnp.full(size, 1 / size, dtype), terms)

    nothing = FamilyModels(
        blank(total), jnp.zeros(total, dtype), blank(2), jnp.asarray(-jnp.inf, dtype)
    )
    start = _Turn(nothing, jnp.zeros((), dtype), jnp.int32(0), jnp.asarray(True))
    fitted = lax.while_loop(lambda last: last.goes_on, turn, start).fitted
    alone, pair = (
        x._replace(terms=jax.vmap(as_rows)(x.terms)) for x in (fitted.alone, fitted.pair)
    )
    return fitted._replace(alone=alone, pair=pair)
