"""The likelihood of a sample: a density for an untied row, and a mean density for a tied one."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.cell_densities import log_mean_densities
from jaxcop.copulas.parametric import Parametric
from jaxcop.numerics.ascent import Objective
from jaxcop.numerics.sorting import argsort_by, run_starts, take, unsort
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.weights import weighted


class Likelihood(NamedTuple):
    """The n terms of a log-likelihood. Rows of one cell share a term, and spare terms weigh 0.

    Dividing a cell's mass by its widths moves no estimate, and gives independence the value 0.
    """

    upper: Array  # (n, 2): points, or the upper ends of intervals
    weights: Array | None  # with mean 1
    size: Array  # the effective number of rows
    lower: Array | None = None  # None if every term is a row, and a point
    spread: Array | None = None  # (n, 2): which are intervals
    term_of_row: Array | None = None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """For a sample whose `tied` is known."""
        size = jnp.asarray(sample.effective_size, sample.dtype)
        if not sample.tied:
            return cls(sample.values, sample.weights, size)
        n, (lower, upper) = len(sample), sample.cells()
        spread, (u, v) = by_row(sample.tie_groups().spread, sample.ranks), sample.rank_ranges()[0].T
        # Rectangles come first and then strips, so that each formula runs on few batches.
        order = argsort_by(u - n * spread.sum(axis=1, dtype=u.dtype), v)
        is_first = run_starts(take(u, order), take(v, order)) == jnp.arange(n, dtype=u.dtype)
        term = unsort(jnp.cumsum(is_first, dtype=u.dtype) - 1, order)
        row = jnp.zeros_like(term).at[term].max(jnp.arange(n, dtype=u.dtype))
        each = weighted(jnp.ones(n, sample.dtype), sample.weights)
        weights = jnp.zeros_like(each).at[term].add(each)
        used = (weights != 0)[:, None]
        lower, upper = (jnp.where(used, take(end, row), 0.5) for end in (lower, upper))
        return cls(upper, weights, size, lower, used & take(spread, row), term)

    def turned_back(self, degrees: int) -> Self:
        """The terms as the copula sees them before it is rotated."""

        def turn(ends: Array, others: Array) -> Array:
            (u, v), (other_u, other_v) = ends.T, others.T
            turned = {90: (v, 1 - other_u), 180: (1 - other_u, 1 - other_v), 270: (1 - other_v, u)}
            return jnp.stack(turned[degrees], axis=-1)

        if not degrees:
            return self
        if self.lower is None or self.spread is None:
            return self._replace(upper=turn(self.upper, self.upper))
        ends = {"upper": turn(self.upper, self.lower), "lower": turn(self.lower, self.upper)}
        return self._replace(**ends, spread=self.spread[:, :: 1 if degrees == 180 else -1])

    def moved(self, both_ends: Array, lower_ends: Array) -> Self:
        """With each column's ends shifted, for the derivatives in its margin."""
        lower = None if self.lower is None else self.lower + (both_ends + lower_ends)[None]
        return self._replace(upper=self.upper + both_ends[None], lower=lower)

    def _with_cells(self, copula: Copula, at_points: Array) -> Array:
        if self.lower is None or self.spread is None:
            return at_points
        in_cells = log_mean_densities(copula, self.lower, self.upper, self.spread)
        return jnp.where(self.spread.any(axis=1), in_cells, at_points)

    @property
    def _points(self) -> Array:
        if self.spread is None:
            return self.upper
        return jnp.where(self.spread.any(axis=1, keepdims=True), 0.5, self.upper)

    def terms(self, copula: Copula) -> Array:
        return self._with_cells(copula, copula.logpdf(self._points))

    def terms_in(self, name: str, copula: Parametric) -> Callable[[Array], Array]:
        """`terms` as a function of one parameter."""
        logpdf = copula.logpdf_in(name, *self._points.T)
        return lambda x: self._with_cells(dataclasses.replace(copula, **{name: x}), logpdf(x))

    def mean(self, copula: Copula) -> Array:
        return weighted(self.terms(copula), self.weights).mean()

    def by_row(self, terms: Array) -> Array:
        return terms if self.term_of_row is None else take(terms, self.term_of_row)

    def objective(self, terms: Callable[[Array], Array], climbs: int = 1) -> Objective:
        """A cell's term keeps only half of a dtype's digits."""
        return Objective(terms, self.weights, 2 / 3 if self.spread is None else 1 / 2, climbs)
