"""A batch of samples' estimates at one bandwidth, by the quickest way that shows their peaks."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logit

from jaxcop.core.points import Grid
from jaxcop.density.probit import EDGE
from jaxcop.distribution.separable import Separable
from jaxcop.samples.sample import Sample
from jaxcop.supremum.mapping import for_each
from jaxcop.supremum.targets.base import Target
from jaxcop.supremum.tiles.counts import TileCells
from jaxcop.supremum.tiles.spikes import Lonely

_ROWS_IN_CACHE = 2**12
# Counting in cells is quicker than summing over more rows than this.
_MOST_SUMMED_ROWS = 300


class Batch(NamedTuple):
    """Stacked samples, with what a search needs of them at every bandwidth."""

    samples: Sample
    positions: Array | None = None  # for a separable estimator
    logits: tuple[Array, Array] | None = None
    lonely: Lonely | None = None  # for one with spikes

    @classmethod
    def of(cls, samples: Sample, form: Separable | None) -> Self:
        if form is None:
            return cls(samples)
        values = samples.values
        logits = logit(jnp.clip(lax.stop_gradient(values), EDGE, 1 - EDGE))
        return cls(samples, form.position(values), (logits[..., 0], logits[..., 1]))

    @property
    def n(self) -> int:
        return self.samples.values.shape[1]

    @property
    def together(self) -> int:
        """Only a separable estimator is known to be cheap, and to have no branches."""
        return 1 if self.positions is None else max(1, _ROWS_IN_CACHE // self.n)


class Sketches(NamedTuple):
    target: Target
    batch: Batch
    h: Any
    form: Separable | None
    fits: Any  # for each sample, what `_one` takes

    @classmethod
    def of(cls, target: Target, batch: Batch, h: Any, form: Separable | None) -> Self:
        if form is not None:
            return cls(target, batch, h, form, (batch.positions, batch.samples.weights))
        fits = for_each(lambda sample: target.fitted(sample, h), batch.samples)
        return cls(target, batch, h, form, fits)

    @property
    def counts_tiles(self) -> bool:
        return self.form is not None and self.batch.n > _MOST_SUMMED_ROWS

    def _one(self, fit: Any, grid: Grid) -> Array:
        return fit(grid) if self.form is None else self.form.on_rows(fit[0], fit[1], grid)

    def on_grid(self, grid: Grid) -> Array:
        """From all the rows, as (samples, rows of the grid, columns)."""
        return for_each(lambda fit: self._one(fit, grid), self.fits, self.batch.together)

    def on_cells(self, axes: Array) -> Array:
        """Likewise on (2, side, cells, samples) axes, as (side, side, cells, samples)."""

        def of_cell(fit: Any, sample: Sample, axes: Array) -> Array:
            grid = Grid(axes[0], axes[1])
            if self.form is None:
                return self.target.on_cell(fit, sample, grid, self.h)
            return self._one(fit, grid)

        def of_sample(each: tuple[Any, Sample, Array]) -> Array:
            return jax.vmap(of_cell, (None, None, 0))(*each)

        each = self.fits, self.batch.samples, axes.transpose(3, 2, 0, 1)
        return for_each(of_sample, each, self.batch.together).transpose(2, 3, 1, 0)

    def _counted(self, cells: TileCells) -> Array:
        each = self.batch.logits, self.batch.samples.weights
        return for_each(lambda x: cells.estimate(*x), each, self.batch.together)

    def on_tile(self, grid: Grid, is_only: Array) -> Array:
        """On a grid that is known to be fine enough for the kernel, and may be the only tile."""
        if self.form is None:
            each = self.fits, self.batch.samples
            return for_each(lambda x: self.target.sketch(x[0], x[1], grid, self.h), each)
        if not self.counts_tiles:
            return self.on_grid(grid)
        cells = TileCells.round(self.form, grid, self.batch.n, 2 * (len(grid.u) - 1))
        if self.form.is_smooth:
            return self._counted(cells)
        # A wide kernel's jumps are tall, and the rows of a cell that straddles one can hide a peak.
        return lax.cond(is_only, lambda: self.on_grid(grid), lambda: self._counted(cells))

    def on_any_grid(self, grid: Grid) -> Array:
        """For a separable estimator, on a grid of the user's."""
        assert self.form is not None
        inner = max(2 * max(grid.shape), 128)
        if self.batch.n <= 8 * inner:
            return self.on_grid(grid)
        cells = TileCells.round(self.form, grid, self.batch.n, inner)
        branches = lambda: self._counted(cells), lambda: self.on_grid(grid)
        return lax.cond(cells.are_fine_enough(), *branches)
