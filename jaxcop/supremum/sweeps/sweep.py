"""Estimates for many ranked samples at many bandwidths.

Samples that share their sorted columns differ only by a permutation, so they share their tables
of weights. There are three paths: exact tables, a lattice, and the plain sum where neither pays.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.bandwidth.forms import CdfBandwidth, Local, leading, on_axis
from jaxcop.distribution.engine import Terms, as_smoothed, estimate_terms
from jaxcop.distribution.own_estimator import Estimator
from jaxcop.distribution.smoothers import CdfMethod, Smoother
from jaxcop.distribution.tie_averages import TieAverages
from jaxcop.numerics.derivatives import is_differentiated
from jaxcop.numerics.division import divide
from jaxcop.numerics.sorting import take
from jaxcop.samples.sample import Sample
from jaxcop.supremum.sweeps import binned, costs, tables
from jaxcop.supremum.sweeps.summaries import Draws, Each, Summary

# From one bandwidth's slice of a context.
SummaryOf = Callable[[Any], Summary]


@jax.jit(static_argnames=["n", "dtype", "dim"])
def untied_columns(n: int, dtype: DTypeLike, dim: int = 2) -> Array:
    """The sorted columns of any sample without ties."""
    column = divide(jnp.arange(1, n + 1, dtype=dtype), n + 1)
    return jnp.stack([column] * dim, axis=-1)


@jax.jit
def sorted_columns(sample: Sample) -> tuple[Array, TieAverages | None]:
    """Tied rows take their evenly spaced places."""
    columns = sample.sorted_values()
    if sample.tied is False:
        return columns, None
    spreading = TieAverages.of(sample)
    return jnp.where(spreading.slots.T < 0, columns, spreading.places.T), spreading


def _shuffled(rows: Array, permutation: Array) -> Array:
    """Sorted rows in an order of their own. A user's estimator may split them, or fold them."""
    seed = permutation.ravel()[0] * len(rows) + permutation.ravel()[1]
    return jax.random.permutation(jax.random.fold_in(jax.random.key(0), seed), rows)


def path_for(
    method: CdfMethod, n: int, at: At, h: CdfBandwidth, exact: bool | None, shared: bool = True
) -> str:
    if isinstance(method, Estimator) or isinstance(h, Local):
        return "plain"
    return costs.choose_path(method, n, at, len(leading(h)), exact, shared)


@pytree_dataclass
class Sweep:
    """A smoother, where to evaluate it, its bandwidths and the samples' (n, d) sorted columns."""

    method: CdfMethod
    at: At
    bandwidths: CdfBandwidth
    sorted_values: Array
    path: str = static()
    spreading: TieAverages | None = None
    # The ranks after these are padding, which a lattice does not allow.
    unpadded_n: Array | None = None

    @classmethod
    def of(
        cls, method: CdfMethod, at: At, bandwidths: CdfBandwidth, sample: Sample, path: str
    ) -> Self:
        """For samples with the margins of this ranked one."""
        columns, spreading = sorted_columns(as_smoothed(method, sample))
        assert sample.unpadded_n is None or not path.startswith("lattice")
        return cls(method, at, bandwidths, columns, path, spreading, sample.unpadded_n)

    @property
    def smoother(self) -> Smoother:
        """The method, on any path but the plain one."""
        assert isinstance(self.method, Smoother)
        return self.method

    @property
    def preferred_samples(self) -> int:
        """Enough samples to repay the tables of weights, but not so many that progress stalls."""
        most = 64 if self.path.startswith("lattice") else 512
        return max(1, min(most, 2**23 // len(self.sorted_values)))

    def __call__(
        self,
        permutations: Array,
        reduce: Callable[[Array, Any], Any],
        context: Any = None,
        weights: Array | None = None,
    ) -> Any:
        """`summarise` with a function of one estimate and its bandwidth's slice of `context`."""
        draws = Draws(permutations, weights)
        return self.summarise(draws, lambda own: Each(lambda x: reduce(x, own)), context)

    def summarise(self, draws: Draws, summary_of: SummaryOf, context: Any) -> Any:
        """Results lead with (samples, bandwidths), and the leaves of `context` with the latter."""
        chex.assert_shape(draws.permutations, (None, ..., len(self.sorted_values)))

        def by_bandwidth(one: Callable[[Array, Summary, Draws], Any]) -> Any:
            # A gradient makes each bandwidth's tables again rather than keep them for every sample.
            each = jax.checkpoint(lambda x: one(x[0], summary_of(x[1]), draws), prevent_cse=False)
            return lax.map(each, (self.bandwidths, context))

        if self.path.startswith("lattice"):
            results = self._on_lattice(draws, summary_of, context, by_bandwidth)
        else:
            results = by_bandwidth(self._from_tables if self.path == "tables" else self._plain)
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), results)

    def _ties(self, index: int | Array) -> TieAverages | None:
        return None if self.spreading is None else self.spreading.column(index)

    def _row_weights(self) -> Array | None:
        """For draws with no weights of their own: 0 for the padding, and a mean of 1."""
        if self.unpadded_n is None:
            return None
        size, dtype = len(self.sorted_values), self.sorted_values.dtype
        return jnp.where(
            jnp.arange(size) < self.unpadded_n, size / self.unpadded_n.astype(dtype), 0
        )

    def _plain(self, h: CdfBandwidth, summary: Summary, draws: Draws) -> Any:
        def paired(columns: Array, permutation: Array) -> Array:
            if permutation.ndim > 1:
                return jnp.vstack([columns[:1], jax.vmap(take)(columns[1:], permutation)]).T
            return jnp.stack([columns[0], take(columns[1], permutation)], axis=-1)

        def estimate(sample: tuple[Array, Array | None]) -> Array:
            permutation, weights = sample
            rows = Terms(
                paired(self.sorted_values.T, permutation),
                self._row_weights() if weights is None else weights,
            )
            if self.spreading is not None:
                rows = rows._replace(slots=paired(self.spreading.slots, permutation))
            if isinstance(self.method, Estimator):
                rows = rows._replace(values=_shuffled(rows.values, permutation))
            n = len(rows.values) if self.unpadded_n is None else self.unpadded_n
            return estimate_terms(self.method, rows, self.spreading, self.at, h, n)

        permutations, weights = draws
        if weights is not None:
            permutations = jnp.broadcast_to(permutations, (len(weights), *permutations.shape[1:]))
        estimates = lax.map(estimate, (permutations, weights))
        return summary.of_estimates(estimates)

    def _from_tables(self, h: CdfBandwidth, summary: Summary, draws: Draws) -> Any:
        def table(index: int | Array, axis: Array) -> Array:
            column, ties = self.sorted_values[:, index], self._ties(index)
            if self.unpadded_n is None:
                weights = self.smoother.column_table(axis, column, on_axis(h, index))
            else:
                weights = self.smoother.table(axis, column, on_axis(h, index), self.unpadded_n)
            weights = weights if ties is None else ties.spread(weights)
            if (rows := self._row_weights()) is None:
                return weights
            # Sums are divided by the padded size. The weights of draws already allow for that.
            scales = rows if draws.weights is None else jnp.sign(rows)
            return jnp.where(index == 0, weights * scales[:, None], weights)

        if isinstance(self.at, Grid):
            columns = len(self.at.v)
            padded = jnp.pad(self.at.v, (0, -columns % costs.LANES), "edge")
            left, right = table(0, self.at.u), table(1, padded)
            for_gradient = is_differentiated((left, right, draws.weights))
            return tables.on_grid(left, right, columns, summary, draws, for_gradient)
        if (d := self.at.shape[-1]) > 2:
            each = lax.map(lambda x: table(*x), (jnp.arange(d), self.at.reshape(-1, d).T))
            return tables.for_many(each, self.at.shape[:-1], summary, draws)
        left, right = (table(j, self.at[..., j].ravel()) for j in (0, 1))
        return tables.at_points(left, right, self.at.shape[:-1], summary, draws)

    def _on_lattice(
        self, draws: Draws, summary_of: SummaryOf, context: Any, by_bandwidth: Callable
    ) -> Any:
        assert isinstance(self.at, Grid)
        at, h, n = self.at, self.bandwidths, len(self.sorted_values)
        count = len(leading(h))

        def finish(indices: Array, estimates: Array) -> Any:
            own = jax.tree.map(lambda leaf: take(leaf, indices), context)
            each = own, estimates.swapaxes(0, 1)
            return lax.map(lambda x: summary_of(x[0]).of_estimates(x[1]), each)

        def run(way: Callable) -> Any:
            u, v = (
                binned.BinnedColumn.of(self.smoother, axis, self.sorted_values[:, j], self._ties(j))
                for j, axis in enumerate((at.u, at.v))
            )
            return way(u, v, (on_axis(h, 0), on_axis(h, 1)), draws, finish)

        banded = costs.banded_lattice(n, len(at.u), count)
        on_cpu = banded < costs.counted_lattice(n, *at.shape, count)
        counted, exact = partial(run, binned.counted), partial(by_bandwidth, self._from_tables)
        return lax.platform_dependent(
            cpu=partial(run, binned.banded) if on_cpu else counted,
            default=counted if self.path == "lattice" else exact,
        )
