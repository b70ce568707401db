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
from jaxcop.density.probit import probit_sample
from jaxcop.fitting.estimation import rescaled, search_limits
from jaxcop.fitting.likelihood import Likelihood
from jaxcop.numerics import plane
from jaxcop.numerics.ascent import Climb, climb_while
from jaxcop.samples.sample import Sample

# In units of the log-likelihood. A search stops when it can gain no more than the first, or when
# even so many times the gain that it expects would leave it the last behind an earlier candidate.
_SETTLED, _PATIENCE, _HOPELESS = 0.03, 3.0, 8.0
_MOST_STEPS = 30
# A rotation is not searched if the sample leans the other way by this many standard errors.
_WRONG_WAY = 2.5


class FamilyFits(NamedTuple):
    """For each candidate. One that was not searched has no likelihood."""

    parameters: Array  # (candidates, width)
    log_likelihood: Array  # the mean term, times the effective size
    terms: Array  # (candidates, n) for the rows


class _Box(NamedTuple):
    """A family's parameters on their search scales, padded with zeros."""

    start: Array
    limits: Array  # (2, width) of the search
    poles: Array  # (2, width): the open ends of the range, towards which the density changes fast
    is_reciprocal: Array

    def parameters(self, point: Array) -> Array:
        return jnp.where(self.is_reciprocal, 1 / point, point)


def _box(family: Family, tau: Array, width: int) -> _Box:
    declared = family.parameters.values()
    limits = search_limits(family, tau.dtype)
    if family.support_moves:  # Its rotations give negative dependence, and leave no row impossible.
        limits = jnp.maximum(limits, 0)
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


def fit_families(candidates: CandidateList, sample: Sample, likelihood: Likelihood) -> FamilyFits:
    """By a `likelihood` of the sample, whose `tied` is known."""
    dtype = sample.dtype
    spread = plane.covariance(probit_sample(sample.values, sample.weights), sample.weights)
    correlation = jnp.clip(spread[0, 1] * lax.rsqrt(spread[0, 0] * spread[1, 1]), -1, 1)
    taus = 2 / jnp.pi * jnp.arcsin(correlation) * jnp.array([1, -1], dtype)
    boxes = [jax.vmap(partial(_box, x, width=candidates.width))(taus) for x in candidates.families]
    boxes = jax.tree.map(lambda *fields: jnp.stack(fields), *boxes)
    one_way = np.array([len(turns) > 1 for turns in candidates.turns])[candidates.kinds]

    def search(best: Array, candidate: Any) -> tuple[Array, FamilyFits]:
        kind, turn, size, has_rivals = candidate
        side = turn // 2
        box = jax.tree.map(lambda field: field[kind, side], boxes)
        turned = lax.switch(turn, [partial(likelihood.turned_back, x) for x in TURNS])
        leaning = correlation * (1 - 2 * side).astype(dtype) * likelihood.size**0.5
        is_wanted = ~(has_rivals & (leaning < -_WRONG_WAY))

        @jax.jit
        def terms(point: Array) -> Array:
            return turned.terms(Member(candidates, kind, box.parameters(point)))

        def unfinished(state: Climb) -> Array:
            height, gain = (likelihood.size * x for x in (state.height, state.gain / 2))
            is_hopeless = height + _PATIENCE * gain < best - _HOPELESS
            promised = likelihood.size * jnp.sum(state.slopes * (state.trial - state.best))
            is_settled = ((promised < _SETTLED) & (state.steps > 0)) | (state.steps >= _MOST_STEPS)
            return is_wanted & ~is_settled & ~is_hopeless

        scored = partial(_differences, terms, box, size)
        blank = jnp.zeros(len(sample), dtype)
        last = climb_while(
            unfinished, turned.objective(terms), scored, box.start, box.limits, blank
        )
        total = likelihood.size * last.height
        assert last.terms is not None
        fits = FamilyFits(box.parameters(last.best), total, likelihood.by_row(last.terms))
        return jnp.maximum(best, total), fits

    turns = np.array([TURNS.index(x) for x in candidates.degrees], np.int32)
    listed = candidates.kinds, turns, candidates.sizes.astype(np.int32), one_way
    return lax.scan(search, jnp.zeros((), dtype), listed)[1]
