"""Every candidate fitted by likelihood, in one loop that holds each family's density once."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.candidates.listing import TURNS, CandidateList, rough_fit
from jaxcop.copulas.candidates.member import Member
from jaxcop.copulas.family import Family
from jaxcop.copulas.matching import follows_from_tau
from jaxcop.fitting.estimation import rescaled, search_limits
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics.ascent import Climb, climb_while
from jaxcop.numerics.elementary import log_of_sum

# In units of the log-likelihood. A search stops when it can gain no more than the first, or when
# even so many times the gain that it expects would leave it the last behind an earlier candidate.
_SETTLED, _PATIENCE, _HOPELESS = 0.03, 3.0, 8.0
_MOST_STEPS = 30
# As one of two, a copula has no greater tau and no smaller share. It could else be a spike on a few
# rows, and the likelihood would have no limit.
_SHARPEST, _LEAST_SHARE = 0.95, 0.01
# A rotation then starts from this tau at least, as at independence its share would have no slope.
_LEAST_TAU = 0.4


class FamilyFits(NamedTuple):
    """For each candidate. One that was not searched has no likelihood."""

    parameters: Array  # (candidates, width)
    share: Array  # in its mixture with the other copula
    log_likelihood: Array  # that mixture's mean term, times the effective size
    terms: Array  # (candidates, n): its own


class SearchPlan(NamedTuple):
    """What to fit: each candidate alone, or mixed with another copula that is held."""

    is_alone: Array
    other: Array  # that copula's terms
    is_wanted: Array  # for each candidate
    taus: Array  # (2,) to start from: for no turn or a half, and for a quarter
    to_beat: Array  # a log-likelihood
    share: Array  # to start from


class _Box(NamedTuple):
    """A family's parameters on their search scales, padded with zeros."""

    start: Array
    limits: Array  # (2, width) of the search
    poles: Array  # (2, width): the open ends of the range, towards which the density changes fast
    is_reciprocal: Array

    def parameters(self, point: Array) -> Array:
        return jnp.where(self.is_reciprocal, 1 / point, point)


def _box(family: Family, width: int, is_alone: Array, tau: Array) -> _Box:
    declared = family.parameters.values()
    limits = search_limits(family, tau.dtype)
    if family.support_moves:  # Its rotations give negative dependence, and leave no row impossible.
        limits = jnp.maximum(limits, 0)
    if len(declared) == 1 and follows_from_tau(family.unrotated(), *family.parameters):
        ends = jnp.array([-_SHARPEST, _SHARPEST], tau.dtype)
        low, high = jnp.sort(rescaled(family, rough_fit(family, ends))[0])
        limits = jnp.where(is_alone, limits, jnp.clip(limits, low, high))
    start = jnp.asarray(rescaled(family, rough_fit(family, tau)), tau.dtype)
    is_open = np.array([not (own.closed or own.reciprocal) for own in declared], bool)
    ranges = np.array([(own.low, own.high) for own in declared]).reshape(-1, 2).T
    poles = jnp.asarray(np.where(is_open, ranges, np.inf), tau.dtype)
    flags = jnp.asarray([own.reciprocal for own in declared], bool)
    fields = jnp.clip(start, *limits), limits, poles, flags
    return _Box(*(jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, width - len(start))]) for x in fields))


def _differences(
    terms: Callable[[Array], Array], box: _Box, size: Array, point: Array
) -> tuple[Array, Array]:
    """The terms' derivatives in the first `size` coordinates, and the terms.

    Differences compile in a third of the time that exact derivatives take. They go through one
    loop, so that the densities are compiled once.
    """
    width, eps = len(point), jnp.finfo(point.dtype).eps
    scale = jnp.minimum(1 + jnp.abs(point), jnp.abs(box.poles - point[None]).min(axis=0))
    step = jnp.maximum(eps ** (1 / 3) * scale, 4 * eps * jnp.abs(point))
    ends = jnp.clip(jnp.stack([point - step, point + step]), box.limits[:1], box.limits[1:])

    def add(turn: Array, table: Array) -> Array:
        """The first turn is for the point itself."""
        axis, side = jnp.divmod(turn - 1, 2)
        return table.at[turn].set(terms(jnp.where(jnp.arange(width) == axis, ends[side], point)))

    blank = jnp.zeros((1 + 2 * width, *jax.eval_shape(terms, point).shape), point.dtype)
    table = lax.fori_loop(jnp.int32(0), 1 + 2 * size, add, blank)
    run = ends[1] - ends[0]
    return ((table[2::2] - table[1::2]) / jnp.where(run == 0, jnp.inf, run)[:, None]).T, table[0]


def _scored(
    terms: Callable[[Array], Array], box: _Box, size: Array, search: SearchPlan, point: Array
) -> tuple[Array, Array, Array]:
    """The same for the mixture, whose share is the last coordinate, and the family's own terms."""
    scores, own = _differences(terms, box, size, point[:-1])
    share, other = point[-1], jnp.where(search.is_alone, own, search.other)
    mixed = log_of_sum((share, own), (1 - share, other))
    ours, theirs = jnp.exp(own - mixed), jnp.exp(other - mixed)
    scores = jnp.where(ours[:, None] > 0, (share * ours)[:, None] * scores, 0)
    return jnp.column_stack([scores, ours - theirs]), mixed, own


def fit_each(candidates: CandidateList, likelihood: Likelihood, search: SearchPlan) -> FamilyFits:
    dtype = likelihood.upper.dtype
    makers = (partial(_box, x, candidates.width, search.is_alone) for x in candidates.families)
    least = jnp.where(candidates.is_one_sided & ~search.is_alone, _LEAST_TAU, -1)[:, None]
    taus = jnp.maximum(search.taus[None], least.astype(dtype))
    boxes = [jax.vmap(make)(both) for make, both in zip(makers, taus, strict=True)]
    boxes = jax.tree.map(lambda *fields: jnp.stack(fields), *boxes)
    shares = jnp.array([search.share, _LEAST_SHARE, 1 - _LEAST_SHARE], dtype)
    shares = jnp.where(search.is_alone, 1, shares)

    def fit(best: Array, candidate: Any) -> tuple[Array, FamilyFits]:
        kind, turn, size, is_wanted = candidate
        box = jax.tree.map(lambda field: field[kind, turn // 2], boxes)
        turned = lax.switch(turn, [partial(likelihood.turned_back, x) for x in TURNS])

        @jax.jit
        def terms(point: Array) -> Array:
            return turned.terms(Member(candidates, kind, box.parameters(point)))

        def unfinished(state: Climb) -> Array:
            height, gain = (likelihood.size * x for x in (state.height, state.gain / 2))
            is_hopeless = height + _PATIENCE * gain < best - _HOPELESS
            promised = likelihood.size * jnp.sum(state.slopes * (state.trial - state.best))
            is_settled = ((promised < _SETTLED) & (state.steps > 0)) | (state.steps >= _MOST_STEPS)
            return is_wanted & ~is_settled & ~is_hopeless

        start, limits = jnp.append(box.start, shares[0]), jnp.column_stack([box.limits, shares[1:]])
        scored, blank = partial(_scored, terms, box, size, search), jnp.zeros_like(search.other)
        last = climb_while(unfinished, turned.objective(terms), scored, start, limits, blank)
        assert last.kept is not None
        total = likelihood.size * last.height
        fits = FamilyFits(box.parameters(last.best[:-1]), last.best[-1], total, last.kept)
        return jnp.maximum(best, total), fits

    turns = np.array([TURNS.index(x) for x in candidates.degrees], np.int32)
    listed = candidates.kinds, turns, candidates.sizes.astype(np.int32), search.is_wanted
    return lax.scan(fit, search.to_beat, listed)[1]
