"""The replicates of a supremum study: draw a sample, rank it, and keep its worst deviations."""

import abc
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth import forms
from jaxcop.montecarlo.chunks import Batched
from jaxcop.numerics.branches import if_any
from jaxcop.resampling.schemes import FromCopula
from jaxcop.samples.pairwise import pairing, pairing_of_ranks
from jaxcop.samples.sample import Sample
from jaxcop.supremum.draws import Draw
from jaxcop.supremum.mapping import for_each, in_batches
from jaxcop.supremum.rates import rates_of
from jaxcop.supremum.result import Supremum, worst_of
from jaxcop.supremum.square import sums
from jaxcop.supremum.square.simulated import Found, Search
from jaxcop.supremum.sweeps.summaries import Distance, Draws
from jaxcop.supremum.sweeps.sweep import Sweep
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.tiles.bandwidths import Searches
from jaxcop.supremum.tiles.given_points import Weighed

# Drawing and sorting take ten times the memory of their result, which should stay in the cache.
_VALUES_RANKED_ON_CPU = 2**14
_ROWS_SEARCHED_ON_CPU = 2**21
# A CPU searches a few samples at a time, whose rows and grids then stay in its cache.
_ROWS_IN_A_SEARCH, _MOST_IN_A_SEARCH = 2**18, 16


def _for_all(bandwidths: Any, keys: Array) -> Any:
    return jax.tree.map(lambda h: lax.broadcast(h, keys.shape), bandwidths)


def _in_few(search: Search, sweep: Sweep, ranked: Callable[[Any], Array], items: Any) -> Found:
    """The search of the permutations that `ranked` makes from a batch of `items`."""
    fitting = max(_ROWS_IN_A_SEARCH // len(sweep.sorted_values), 1)
    together = min(1 << fitting.bit_length() - 1, _MOST_IN_A_SEARCH)
    return in_batches(lambda few: search(sweep, ranked(few)), items, together)


@pytree_dataclass
class SweptSample(Batched):
    """One sample's estimate at each bandwidth."""

    copula: Copula
    sweep: Sweep

    def ranked(self, keys: Array) -> Array:
        n, d = self.sweep.sorted_values.shape
        draw, together = FromCopula(self.copula, n), max(1, _VALUES_RANKED_ON_CPU // (n * d))
        return for_each(lambda key: pairing(draw(key)), keys, together)

    def batch(self, keys: Array) -> Any:
        return self.sweep(self.ranked(keys), lambda estimate, _: estimate)


@pytree_dataclass
class RankedSample(SweptSample):
    """Its permutation."""

    def batch(self, keys: Array) -> Array:
        return self.ranked(keys)


@pytree_dataclass
class WorstPoints(SweptSample):
    """Where in the region it deviates most, and its estimate there."""

    search: Search

    @property
    def preferred_chunk(self) -> int:
        return self.sweep.preferred_samples

    def batch(self, keys: Array) -> Found:
        return _in_few(self.search, self.sweep, self.ranked, keys)


@pytree_dataclass
class SampleAtPoints(SweptSample):
    """Its (points, bandwidths) estimates at (points, bandwidths, 2) `points`."""

    points: Array

    def batch(self, keys: Array) -> Array:
        partners = sums.partners_of(self.ranked(keys), self.points.dtype)

        def at_bandwidth(h: Array, points: Array) -> Array:
            points = jnp.broadcast_to(points[..., None], (*points.shape, len(keys)))
            return sums.estimates(self.sweep.smoother, h, partners, points)[0]

        each = self.sweep.bandwidths, self.points.transpose(1, 2, 0)
        return lax.map(lambda x: at_bandwidth(*x), each).T


def worst_of_sweep(sweep: Sweep, draws: Draws, points: Weighed, locate: bool) -> Supremum:
    """At the sweep's own points. Their centres lead with the bandwidths, and share the weights."""
    centres, weights = points
    if locate:

        def worst(estimate: Array, centre: Array) -> Supremum:
            return worst_of(estimate - centre, weights, sweep.at)

        return sweep(draws.permutations, worst, centres, draws.weights)
    values = sweep.summarise(draws, lambda centre: Distance(centre, weights), centres)
    return Supremum(values, None)  # type: ignore[arg-type]


@pytree_dataclass
class Deviation(Batched):
    """A row of `sup_deviation`."""

    target: Target = static()
    arguments: dict[str, Any]  # as a user gives them: these are arrays and pytrees,
    options: tuple[tuple[str, Any], ...] = static()  # and these are not

    def study_identity(self) -> tuple[str, dict[str, Any]]:
        return "deviation_replicate", self.arguments | dict(self.options)

    @property
    def locates(self) -> bool:
        return dict(self.options)["locate"]

    def rates(self, bandwidths: Any) -> Array:
        scale = self.arguments["scale"]
        is_standardised = scale is not None and scale.own is None
        return rates_of(self.target, bandwidths, dict(self.options)["n"], is_standardised)

    @property
    def has_rule(self) -> bool:
        return forms.rule_in(self.arguments["bandwidths"]) is not None

    def numbers(self, bandwidths: Any) -> dict[str, Array]:
        """For a table."""
        return forms.columns_of(bandwidths) | {"h": jax.vmap(self.target.as_number)(bandwidths)}

    def study_axis(self) -> dict[str, Any]:
        """What each result is for, and what it should be multiplied by."""
        if self.has_rule:
            return {"rate": self.rates(jnp.ones(1))} if self.target.name == "cdf" else {}
        bandwidths = self.arguments["bandwidths"]
        return self.numbers(bandwidths) | {"rate": self.rates(bandwidths)}

    @abc.abstractmethod
    def found(self, keys: Array) -> tuple[Supremum, Any]:
        """The suprema and their bandwidths, which lead with (samples, bandwidths)."""

    def batch(self, keys: Array) -> Array | Supremum:
        found = self.found(keys)[0]
        return found if self.locates else found.value


@pytree_dataclass
class SweptDeviation(Deviation):
    """For untied samples that share their tables of weights."""

    samples: SweptSample
    where: Search | Weighed

    @property
    def preferred_chunk(self) -> int:
        return self.samples.sweep.preferred_samples

    def found(self, keys: Array) -> tuple[Supremum, Any]:
        sweep = self.samples.sweep
        shared = _for_all(sweep.bandwidths, keys)
        if isinstance(self.where, Search):
            return _in_few(self.where, sweep, self.samples.ranked, keys).supremum, shared
        draws = Draws(self.samples.ranked(keys))
        return worst_of_sweep(sweep, draws, self.where, self.locates), shared


@pytree_dataclass
class SearchedDeviation(Deviation):
    """For any others."""

    draw: Draw
    searches: Searches

    @property
    def preferred_chunk(self) -> int:
        return max(1, min(64, _ROWS_SEARCHED_ON_CPU // self.draw.n))

    def found(self, keys: Array) -> tuple[Supremum, Any]:
        return self.searches(jax.vmap(self.draw)(keys))


@pytree_dataclass
class SampledDeviation(SearchedDeviation):
    """For a user's sampler. Those of its samples that have no ties take the quicker search."""

    sweep: Sweep
    search: Search

    def found(self, keys: Array) -> tuple[Supremum, Any]:
        samples, shared = jax.vmap(self.draw)(keys), _for_all(self.sweep.bandwidths, keys)
        are_missing = jnp.isnan(samples.values).any(axis=(1, 2))
        are_plain = ~(jax.vmap(Sample.has_spread_group)(samples) | are_missing)

        def none() -> Supremum:
            values = jnp.zeros_like(forms.leading(shared))
            return Supremum(values, jnp.stack([values, values], axis=-1))

        def plain() -> Supremum:
            ranked = jax.vmap(pairing_of_ranks)
            return _in_few(self.search, self.sweep, ranked, samples.ranks).supremum

        both = (
            if_any(are_plain.any(), plain, none),
            if_any(~are_plain.all(), lambda: self.searches(samples)[0], none),
        )
        return jax.tree.map(lambda *x: jax.vmap(jnp.where)(are_plain, *x), *both), shared
