"""An elliptical copula in d dimensions: a normal vector over a scale that its variables share."""

import abc
import copy
from collections.abc import Callable
from functools import partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.multivariate import Multivariate
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.correlations import factors
from jaxcop.numerics.elementary import by_precision
from jaxcop.numerics.orthants import lattice
from jaxcop.samples.sample import by_row

# Up to this dimension C is a nested quadrature, and beyond it a mean over a lattice.
_LARGEST_REDUCED = 5
_LATTICE_SIZE = 8192
_LEAST_PLAIN = 0.01


class EllipticalMultivariate(Multivariate):
    """A score is an odd, increasing function of a margin's quantile, as in `Elliptical`."""

    def __init__(self, correlation: Array) -> None:
        self.correlation, self.dim = correlation, len(correlation)

    @abc.abstractmethod
    def scores(self, points: Array) -> Array: ...

    @abc.abstractmethod
    def probabilities(self, scores: Array) -> Array: ...

    @abc.abstractmethod
    def score_logpdf(self, scores: Array) -> Array: ...

    @abc.abstractmethod
    def _residual_scores(self, chances: Array, places: Array) -> Array:
        """`scores` for the law of a variable given as many others as its place."""

    @abc.abstractmethod
    def _residual_chances(self, residuals: Array, places: Array) -> Array: ...

    @abc.abstractmethod
    def _residual(self, score: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        """A variable's residual, given what those before it say of its mean and its `spread`."""

    @abc.abstractmethod
    def _score(self, residual: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        """The inverse of `_residual`."""

    @abc.abstractmethod
    def _update(self, residual: Array, means: Array, links: Array) -> tuple[Array, Array | float]:
        """The (d, m) means once a residual is known, and what it adds to the spread."""

    @abc.abstractmethod
    def _reduced(self, scores: Array, nodes: int, mixed: int) -> Array:
        """C at (m, d) scores by `by_reduction`, with `mixed` nodes for the scale."""

    @abc.abstractmethod
    def _plain_mean(self, scores: Array, cube: Array) -> Array:
        """C at (d, m) scores, as a mean over a (d + 1, size) lattice, right in absolute terms."""

    @abc.abstractmethod
    def _tilted_mean(self, scores: Array, cube: Array) -> Array:
        """The same, right in relative terms."""

    def with_correlation(self, correlation: Array) -> Self:
        other = copy.copy(self)
        other.correlation = correlation
        return other

    def reordered(self, order: Array) -> Self:
        return self.with_correlation(self.correlation[order][:, order])

    def logpdf(self, points: Array) -> Array:
        return self.score_logpdf(self.scores(points))

    def sample(self, key: Array, n: int) -> Array:
        return self.probabilities(self.sample_for_ranks(key, n))

    def _walk(self, columns: Array, known: int) -> Array:
        """Turn the first `known` of (m, d) columns from scores to residuals, and the rest back."""
        root, _ = factors(self.correlation)

        def step(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], Array]:
            (means, spread), column = state, columns[:, j]
            law = means[j], root[j, j], spread
            residual = jnp.where(j < known, self._residual(column, *law), column)
            found = jnp.where(j < known, residual, self._score(residual, *law))
            means, growth = self._update(residual, means, root[:, j])
            return (means, spread + growth), found

        zeros = jnp.zeros_like(columns.T)
        return lax.scan(step, (zeros, zeros[0]), jnp.arange(self.dim))[1].T

    def rosenblatt(self, points: Array) -> Array:
        residuals = self._walk(self.scores(points), self.dim)[:, 1:]
        places = jnp.arange(1, self.dim, dtype=points.dtype)[None]
        return jnp.concatenate([points[:, :1], self._residual_chances(residuals, places)], axis=1)

    def completed(self, points: Array, known: int) -> Array:
        places = jnp.arange(self.dim, dtype=points.dtype)[None]
        columns = self._residual_scores(points, jnp.where(places < known, 0, places))
        values = self.probabilities(self._walk(columns, known)[:, known:])
        return jnp.concatenate([points[:, :known], values], axis=1)

    def cdf(self, points: Array) -> Array:
        scores, dtype = self.scores(points), points.dtype
        if self.dim > _LARGEST_REDUCED:
            values = self._on_lattice(self._plain_mean, scores, _LATTICE_SIZE)
            least = _LEAST_PLAIN
        else:
            nodes = by_precision(dtype, 16, 48 if self.dim < _LARGEST_REDUCED else 20)
            values = self._reduced(scores, nodes, by_precision(dtype, 48, 128))
            least = float(jnp.finfo(dtype).eps) ** 0.6
        # The errors of those are absolute, so a small value comes from the slower, tilted rule.
        is_small = values < least

        def mended(batch: tuple[Array, Array, Array]) -> Array:
            scores, values, is_small = batch
            tilted = partial(self._on_lattice, self._tilted_mean, scores, _LATTICE_SIZE // 4)
            return jnp.where(is_small, if_any(is_small.any(), tilted, lambda: values), values)

        return map_rows(mended, (scores, values, is_small), _LATTICE_SIZE)

    def cdf_at_ranks(self, values: Array, ranks: Array) -> Array:
        """With coarser rules, whose error is still far below a sample's, 1 / √n."""
        scores = by_row(self.scores(values), ranks)
        if self.dim < _LARGEST_REDUCED:
            return self._reduced(scores, 8, 20)
        # It doubles just after sizes to which samples are padded, so padding changes nothing.
        doublings = sum(len(ranks) > n for n in (256, 1024, 4000, 16_000, 64_000))
        return self._on_lattice(self._plain_mean, scores, 128 << doublings)

    def _on_lattice(self, mean: Callable[[Array, Array], Array], scores: Array, size: int) -> Array:
        cube = jnp.asarray(lattice(size, self.dim + 1), scores.dtype)
        return map_rows(lambda batch: mean(batch.T, cube), scores, size * self.dim)
