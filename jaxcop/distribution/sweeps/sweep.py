"""Estimates for many ranked samples at many bandwidths.

Samples that share their sorted margins differ only by a permutation, so they share their tables
of weights. Three paths use that: exact tables (banded on a CPU, one product on an accelerator),
a lattice for large n, and the plain sum where neither applies.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.points import At, Grid
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.engine import estimate
from jaxcop.distribution.lattice import cell_fractions, cell_weights, graded_edges
from jaxcop.distribution.smoothers import Binnable, Smoother
from jaxcop.distribution.sweeps import banded
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, take
from jaxcop.samples.ranks import scale_ranks

LATTICE_FROM = 100_000
_MAX_TABLE_ELEMENTS = 2**24
_CPU_BATCH = 128
_CPU_BATCH_ELEMENTS = 2**19
# A term of the banded sum costs this many terms of a matrix product.
_BAND_COST = 2
_ACCELERATOR_BATCH_ELEMENTS = 2**26

# Takes one estimate and that bandwidth's slice of the context.
Reduce = Callable[[Array, Any], Any]


def sorted_margins(uv: Array) -> Array:
    return jnp.take_along_axis(uv, argsort(uv.T).T, axis=0)


@jax.jit(static_argnums=(0, 1))
def untied_margins(n: int, dtype: Any) -> Array:
    """The sorted margins of any sample without ties."""
    column = scale_ranks(jnp.arange(1, n + 1, dtype=dtype), n)
    return jnp.stack([column, column], axis=-1)


def lattice_cells(n: int) -> int:
    """Cells along an axis. The error allowed falls as n^(-1/2) and the bias as cells^(-2)."""
    return round(2400 * max(1, n / 1e6) ** 0.25)


def choose_path(smoother: Smoother, n: int, at: At, exact: bool | None) -> str:
    if not isinstance(at, Grid):
        if exact is False:
            raise ValueError("exact=False needs a Grid; on points the sum is always exact")
        return "plain"
    # A very fine grid would need more cells than there are rows to save.
    pays = n >= LATTICE_FROM and max(at.shape) <= lattice_cells(n) // 8
    if exact is False or (exact is None and pays and isinstance(smoother, Binnable)):
        return "lattice"
    return "tables" if n * max(at.shape) <= _MAX_TABLE_ELEMENTS else "plain"


@pytree_dataclass
class Sweep:
    """A smoother, where to evaluate it, its bandwidths and the samples' (n, 2) sorted margins."""

    smoother: Smoother
    at: At
    bandwidths: Array
    margins: Array
    path: str = static()

    @property
    def preferred_samples(self) -> int:
        """Enough samples to repay the tables of weights, but not so many that progress stalls."""
        return max(1, min(512, 2**23 // len(self.margins)))

    def __call__(
        self, permutations: Array, reduce: Reduce, context: Any = None, weights: Array | None = None
    ) -> Any:
        """`reduce` of each estimate, with leading axes (samples, bandwidths).

        `permutations` is (samples, n), as from `rank_permutation`. `weights` of the same shape
        multiply the rows' terms. The leaves of `context` lead with the bandwidths.
        """
        samples = (permutations, weights)
        if self.path == "lattice":
            return self._on_lattice(samples, reduce, context)
        one = self._from_tables if self.path == "tables" else self._plain
        results = lax.map(
            lambda item: one(samples, item[0], lambda values: reduce(values, item[1])),
            (self.bandwidths, context),
        )
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), results)

    def _plain(self, samples: tuple, h: Array, reduce: Callable[[Array], Any]) -> Any:
        def one(sample: tuple) -> Any:
            permutation, weights = sample
            uv = jnp.stack([self.margins[:, 0], take(self.margins[:, 1], permutation)], axis=-1)
            return reduce(estimate(self.smoother, uv, self.at, h, weights))

        return lax.map(one, samples)

    def _from_tables(self, samples: tuple, h: Array, reduce: Callable[[Array], Any]) -> Any:
        assert isinstance(self.at, Grid)
        left = self.smoother.column_table(self.at.u, self.margins[:, 0], h)
        right = self.smoother.column_table(self.at.v, self.margins[:, 1], h)
        return lax.platform_dependent(
            cpu=lambda: banded_estimates(left, right, samples, reduce),
            default=lambda: dense_estimates(
                left, right, samples, reduce, _ACCELERATOR_BATCH_ELEMENTS
            ),
        )

    def _on_lattice(self, samples: tuple, reduce: Reduce, context: Any) -> Any:
        assert isinstance(self.at, Grid)
        n, dtype = len(self.margins), self.margins.dtype

        def bin_margin(axis: Array, column: Array) -> tuple[Array, Array]:
            """The cell of each rank, and the (bandwidths, cells, len(axis)) mean weights."""
            edges = graded_edges(axis, lattice_cells(n))
            bounds = jnp.searchsorted(column, edges, side="right").at[0].set(0).astype(jnp.int32)
            # A rank's cell is the last that begins at or before it.
            cell = jnp.repeat(
                jnp.arange(len(edges) - 1, dtype=jnp.int32), jnp.diff(bounds), total_repeat_length=n
            )
            offsets = (cell_fractions(dtype)[:, None] * jnp.diff(bounds)).astype(jnp.int32)
            points = take(column, jnp.minimum(bounds[:-1] + offsets, n - 1))

            def means(h: Array) -> Array:
                located = self.smoother.locate(axis, column, h)
                return cell_weights(self.smoother, located, points, h, n)

            return cell, lax.map(means, self.bandwidths)

        cell_u, left = bin_margin(self.at.u, self.margins[:, 0])
        cell_v, right = bin_margin(self.at.v, self.margins[:, 1])
        left = left.swapaxes(1, 2).reshape(-1, left.shape[1])

        def one(sample: tuple) -> Any:
            permutation, weights = sample
            counts = jnp.zeros((left.shape[1], right.shape[1]), dtype)
            counts = counts.at[cell_u, take(cell_v, permutation)].add(
                1 if weights is None else weights, mode="promise_in_bounds"
            )

            # One wide product serves all the bandwidths.
            half = matmul(left, counts).reshape(len(right), -1, counts.shape[1])
            return jax.vmap(reduce)(matmul(half, right) / n, context)

        return lax.map(one, samples)


def dense_estimates(
    left: Array, right: Array, samples: tuple, reduce: Callable[[Array], Any], elements: int
) -> Any:
    """One wide product for a batch of samples."""

    def one(sample: tuple) -> Any:
        permutation, weights = sample
        rows = take(right, permutation)
        rows = rows if weights is None else rows * weights[:, None]
        return reduce(matmul(left.T, rows) / len(left))

    return map_in_batches(jax.vmap(one), samples, max(1, elements // right.size))


def banded_estimates(
    left: Array, right: Array, samples: tuple, reduce: Callable[[Array], Any]
) -> Any:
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


def map_in_batches(function: Callable[[Any], Any], items: Any, batch: int) -> Any:
    """Apply a batched function, padding where a shorter last batch would compile it twice."""
    count = len(jax.tree.leaves(items)[0])
    batches = -(-count // batch)
    index = jnp.minimum(jnp.arange(count + -count % batches), count - 1).reshape(batches, -1)
    results = lax.map(function, jax.tree.map(lambda leaf: take(leaf, index), items))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)
