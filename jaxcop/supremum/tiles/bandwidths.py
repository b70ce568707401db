"""A search at each of many bandwidths, or at the one that a rule chooses for each sample."""

from typing import Any, Self

import jax
import numpy as np
from jax import Array, lax

from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.bandwidth import forms
from jaxcop.samples.sample import Sample
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.result import Supremum
from jaxcop.supremum.targets.base import one_of, stack_of
from jaxcop.supremum.tiles.given_points import PointSearch
from jaxcop.supremum.tiles.roughness import MOST_POINTS
from jaxcop.supremum.tiles.search import Guide, RegionSearch

AnySearch = RegionSearch | PointSearch


@jax.jit
def guides_for(search: AnySearch, tables: Array, bandwidths: Any, pilot: Sample) -> Any:
    pilot = search.target.prepared(pilot)
    return lax.map(lambda each: search.guide(each[0], each[1], pilot), (tables, bandwidths))


@check.if_concrete
def _check_resolved(is_resolved: Array) -> None:
    if not np.all(is_resolved):
        raise ValueError(
            f"at bandwidth number {np.argmin(is_resolved) + 1} the estimate changes too fast for a "
            f"grid of {MOST_POINTS} points a side to find its peaks; take wider bandwidths or a "
            "smaller region, or give the points as at"
        )


@pytree_dataclass
class Searches:
    search: AnySearch
    bandwidths: Any
    guides: Any = None  # Under a rule, each sample is its own pilot.

    @classmethod
    def of(cls, search: AnySearch, bandwidths: Any, pilot: Sample) -> Self:
        if forms.rule_in(bandwidths):
            return cls(search, bandwidths)
        guides = guides_for(search, search.centres(bandwidths), bandwidths, pilot)
        if isinstance(guides, Guide) and guides.fineness is not None:
            _check_resolved(guides.fineness.is_resolved)
        return cls(search, bandwidths, guides)

    @jax.jit
    def __call__(self, samples: Sample) -> tuple[Supremum, Any]:
        """For stacked samples, the suprema and their bandwidths. Both lead with those two axes."""
        search: Any = self.search
        samples = for_each(search.target.prepared, samples)
        if rule := forms.rule_in(self.bandwidths):
            return self._by_rule(samples, rule.name)
        batch = search.batch(samples, one_of(self.bandwidths), self.guides)
        found = lax.map(lambda each: search.worst(*each, batch), (self.guides, self.bandwidths))
        shared = jax.tree.map(lambda h: lax.broadcast(h, samples.shape[:1]), self.bandwidths)
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), found), shared

    def _by_rule(self, samples: Sample, rule: str | None) -> tuple[Supremum, Any]:
        search: Any = self.search
        chosen = for_each(lambda sample: search.target.choose(sample, rule), samples)
        bandwidths = forms.with_choice(self.bandwidths, chosen)

        def worst(each: tuple[Array, Any, Sample]) -> Supremum:
            _, h, sample = each
            guide = search.guide(*each)
            return search.worst(guide, h, search.batch(stack_of(sample), h, guide))

        found = for_each(worst, (search.centres(bandwidths), bandwidths, samples))
        return found, jax.tree.map(lambda h: h[:, None], bandwidths)
