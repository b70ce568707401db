"""Estimates for many ranked samples at many bandwidths.

Samples that share their sorted columns differ only by a permutation, so they share their tables
of weights. Three paths use that: exact tables (banded on a CPU, one product on an accelerator),
a lattice for large n, and the plain sum where neither applies.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.engine import Terms, as_smoothed, estimate_terms
from jaxcop.distribution.lattice import cell_fractions, cell_weights, graded_edges
from jaxcop.distribution.smoothers import Binnable, Smoother
from jaxcop.distribution.spreading import Spreading
from jaxcop.distribution.sweeps import banded
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import scale_ranks

LATTICE_FROM = 100_000
_MAX_TABLE_ELEMENTS = 2**24
_CPU_BATCH = 128
_CPU_BATCH_ELEMENTS = 2**19
# A term of the banded sum costs this many terms of a matrix product.
_BAND_COST = 2
_ACCELERATOR_BATCH_ELEMENTS = 2**26

# Takes one estimate and that bandwidth's slice of the context.
Reduce = Callable[[Array, Any], Any]
ReduceOne = Callable[[Array], Any]


@jax.jit(static_argnums=(0, 1))
def untied_columns(n: int, dtype: Any) -> Array:
    """The sorted columns of any sample without ties."""
    column = scale_ranks(jnp.arange(1, n + 1, dtype=dtype), n + 1)
    return jnp.stack([column, column], axis=-1)


@jax.jit
def _sorted_columns(sample: Sample) -> tuple[Array, Spreading | None]:
    """Tied rows take their evenly spaced places."""
    columns = sample.sorted_values()
    if sample.tied is False:
        return columns, None
    spreading = Spreading.of(sample)
    return jnp.where(spreading.slots.T < 0, columns, spreading.places.T), spreading


def lattice_cells(n: int) -> int:
    """Cells along an axis. The error allowed falls as n^(-1/2) and the bias as cells^(-2)."""
    return round(2400 * max(1, n / 1e6) ** 0.25)


def choose_path(smoother: Smoother, n: int, at: At, exact: bool | None, shared: bool = True) -> str:
    """Tables pay only if they are `shared` by many samples."""
    if not isinstance(at, Grid):
        if exact is False:
            raise ValueError("exact=False needs a Grid; on points the sum is always exact")
        return "plain"
    # A very fine grid would need more cells than there are rows to save.
    pays = n >= LATTICE_FROM and max(at.shape) <= lattice_cells(n) // 8
    if exact is False or (exact is None and pays and isinstance(smoother, Binnable)):
        return "lattice"
    return "tables" if shared and n * max(at.shape) <= _MAX_TABLE_ELEMENTS else "plain"


@pytree_dataclass
class Sweep:
    """A smoother, where to evaluate it, its bandwidths and the samples' (n, 2) sorted columns."""

    smoother: Smoother
    at: At
    bandwidths: Array
    sorted_values: Array
    path: str = static()
    spreading: Spreading | None = None

    @classmethod
    def of(cls, smoother: Smoother, at: At, bandwidths: Array, sample: Sample, path: str) -> Self:
        """For samples with the margins of this ranked one."""
        columns, spreading = _sorted_columns(as_smoothed(smoother, sample))
        return cls(smoother, at, bandwidths, columns, path, spreading)

    @property
    def preferred_samples(self) -> int:
        """Enough samples to repay the tables of weights, but not so many that progress stalls."""
        return max(1, min(512, 2**23 // len(self.sorted_values)))

    def __call__(
        self, permutations: Array, reduce: Reduce, context: Any = None, weights: Array | None = None
    ) -> Any:
        """`reduce` of each estimate, with leading axes (samples, bandwidths).

        `permutations` is (samples, n), as from `rank_permutation`. `weights` of the same shape
        multiply the rows' terms. The leaves of `context` lead with the bandwidths.
        """
        chex.assert_shape(permutations, (None, len(self.sorted_values)))
        samples = (permutations, weights)
        if self.path == "lattice":
            return self._on_lattice(samples, reduce, context)
        one = self._from_tables if self.path == "tables" else self._plain
        results = lax.map(
            lambda item: one(samples, item[0], lambda values: reduce(values, item[1])),
            (self.bandwidths, context),
        )
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), results)

    def _plain(self, samples: tuple, h: Array, reduce: ReduceOne) -> Any:
        def one(sample: tuple) -> Any:
            permutation, weights = sample
            u, v = self.sorted_values.T
            uv = jnp.stack([u, take(v, permutation)], axis=-1)
            rows = Terms(uv, weights)
            if self.spreading is not None:
                u, v = self.spreading.slots
                rows = rows._replace(slots=jnp.stack([u, take(v, permutation)], axis=-1))
            return reduce(estimate_terms(self.smoother, rows, self.spreading, self.at, h, len(uv)))

        return lax.map(one, samples)

    def _from_tables(self, samples: tuple, h: Array, reduce: ReduceOne) -> Any:
        assert isinstance(self.at, Grid)
        left = self.smoother.column_table(self.at.u, self.sorted_values[:, 0], h)
        right = self.smoother.column_table(self.at.v, self.sorted_values[:, 1], h)
        if self.spreading is not None:
            left, right = (self.spreading.column(j).spread(x) for j, x in enumerate((left, right)))
        given = left, right, samples, reduce
        dense = partial(dense_estimates, *given, _ACCELERATOR_BATCH_ELEMENTS)
        return lax.platform_dependent(cpu=partial(banded_estimates, *given), default=dense)

    def _on_lattice(self, samples: tuple, reduce: Reduce, context: Any) -> Any:
        assert isinstance(self.at, Grid)
        n, dtype = len(self.sorted_values), self.sorted_values.dtype

        def bin_column(axis: Array, index: int) -> tuple[Array, Array]:
            """The cell of each rank, and the (bandwidths, cells, len(axis)) mean weights."""
            edges, column = graded_edges(axis, lattice_cells(n)), self.sorted_values[:, index]
            bounds = jnp.searchsorted(column, edges, side="right").at[0].set(0).astype(jnp.int32)
            offsets = (cell_fractions(dtype)[:, None] * jnp.diff(bounds)).astype(jnp.int32)
            points = take(column, jnp.minimum(bounds[:-1] + offsets, n - 1))

            def means(h: Array) -> Array:
                located = self.smoother.locate(axis, column, h)
                return cell_weights(self.smoother, located, points, h, n)

            tables = lax.map(means, self.bandwidths)
            if self.spreading is not None:
                merged = self.spreading.column(index).whole_blocks(bounds)
                tables, bounds = matmul(_overlaps(merged, bounds, dtype)[None], tables), merged
            # A rank's cell is the last that begins at or before it.
            cells = jnp.arange(len(edges) - 1, dtype=jnp.int32)
            return jnp.repeat(cells, jnp.diff(bounds), total_repeat_length=n), tables

        cell_u, left = bin_column(self.at.u, 0)
        cell_v, right = bin_column(self.at.v, 1)
        left = left.swapaxes(1, 2).reshape(-1, left.shape[1])

        def one(sample: tuple) -> Any:
            permutation, weights = sample
            counts = jnp.zeros((left.shape[1], right.shape[1]), dtype)
            places = counts.at[cell_u, take(cell_v, permutation)]
            counts = places.add(1 if weights is None else weights, mode="promise_in_bounds")

            # One wide product serves all the bandwidths.
            half = matmul(left, counts).reshape(len(right), -1, counts.shape[1])
            return jax.vmap(reduce)(matmul(half, right) / n, context)

        return lax.map(one, samples)


def _overlaps(bounds: Array, others: Array, dtype: Any) -> Array:
    """The share of each cell between `bounds` that lies in each cell between `others`."""
    shared = jnp.diff(jnp.clip(others[None], bounds[:-1, None], bounds[1:, None]), axis=1)
    return shared.astype(dtype) / jnp.maximum(jnp.diff(bounds), 1).astype(dtype)[:, None]


def dense_estimates(left: Array, right: Array, samples: tuple, reduce: ReduceOne, room: int) -> Any:
    """One wide product for a batch of samples."""

    def one(sample: tuple) -> Any:
        permutation, weights = sample
        rows = take(right, permutation)
        rows = rows if weights is None else rows * weights[:, None]
        return reduce(matmul(left.T, rows) / len(left))

    return map_in_batches(jax.vmap(one), samples, max(1, room // right.size))


def banded_estimates(left: Array, right: Array, samples: tuple, reduce: ReduceOne) -> Any:
    """The banded sum, or the dense product if the strip is too wide to pay."""
    strip, padded = banded.find_strip(left), banded.pad_columns(right)

    def batch(samples: tuple) -> Any:
        sums = banded.banded_sums(strip, padded, *samples)
        return jax.vmap(reduce, 1)(sums[..., : right.shape[1]] / len(left))

    return lax.cond(
        strip.terms * _BAND_COST <= left.size,
        lambda: map_in_batches(batch, samples, _CPU_BATCH),
        lambda: dense_estimates(left, right, samples, reduce, _CPU_BATCH_ELEMENTS),
    )
