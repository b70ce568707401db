"""An estimator applied to a copula: by quadrature if it is separable, or else to an even sample."""

import math
import statistics
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.copulas.edges import interior
from jaxcop.core.points import At, Grid, as_rows, coordinates, shape_at
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.distribution.lattice import lattice_masses
from jaxcop.distribution.separable import Separable, sharpened
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.runner import average
from jaxcop.numerics.batches import map_in_batches
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample
from jaxcop.supremum.targets.base import Target

_POINTS_AT_ONCE = 256
_REACH = 5.0  # of the lattice, on the probit scale


def _edges(n: int, dtype: np.dtype) -> Array:
    """Even on the probit scale, since most kernels narrow towards the edges, as most ridges do."""
    places = np.linspace(-_REACH, _REACH, (1024 if n > 10_000 else 512) - 1)
    return jnp.asarray([0, *map(statistics.NormalDist().cdf, places), 1], dtype)


def _points_a_cell(n: int) -> int:
    """A feature may jump inside a cell, and the error allowed falls as n^(-1/2)."""
    return min(max(math.isqrt(n) // 4, 16), 64)


@jax.jit(static_argnames=["target", "n"])
def on_lattice(target: Target, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
    """For a separable estimator, from the masses of small cells."""
    edges = _edges(n, jax.tree.leaves(at)[0].dtype)
    masses = lattice_masses(copula, Grid(edges, edges)).astype(edges.dtype)

    @jax.checkpoint
    def at_bandwidth(h: Any) -> Array:
        form = target.separable(h, n)
        assert form is not None

        def on_grid(grid: Grid) -> Array:
            left, right = (
                sharpened(form.cell_tables(index, axis, edges, _points_a_cell(n)), edges)
                for index, axis in enumerate((grid.u, grid.v))
            )
            return form.on_masses(left, masses, right, grid)

        if isinstance(at, Grid):
            return on_grid(at)
        each = jax.vmap(lambda point: on_grid(Grid(point[:1], point[1:])))
        return map_in_batches(each, as_rows(at), _POINTS_AT_ONCE).reshape(shape_at(at))

    return lax.map(at_bandwidth, bandwidths)


def squared_integrals(form: Separable, at: At, n: int) -> list[Array]:
    """For u and for v, the integral of the square of the first feature. They broadcast to `at`."""

    def integrals(index: int, axis: Array) -> Array:
        edges = _edges(n, axis.dtype)
        squares = form.cell_tables(index, axis.ravel(), edges, _points_a_cell(n), 2)[0]
        return matmul(squares, jnp.diff(edges)).reshape(axis.shape)

    return [integrals(*each) for each in enumerate(coordinates(at))]


@pytree_dataclass
class EvenDraw:
    """Rows that follow the copula far more closely than random ones: a shifted lattice's image."""

    copula: Copula
    n: int = static()
    shuffled: bool = static()

    def __call__(self, key: Array) -> Sample:
        d, dtype = self.copula.dim, jnp.result_type(float)
        shift_key, order_key = jax.random.split(key)
        # The golden ratio, and its like for more columns. Integers wrap round exactly.
        ratio = max(np.roots([1, *[0] * (d - 2), -1, -1]).real)
        strides = np.r_[1 / self.n, ratio ** -np.arange(1.0, d)] * 2**32
        turns = jnp.arange(self.n, dtype=jnp.uint32)
        turns = jax.random.permutation(order_key, turns) if self.shuffled else turns
        shifts = jax.random.bits(shift_key, (1, d), jnp.uint32)
        levels = (turns[:, None] * strides.astype(np.uint32)[None] + shifts).astype(dtype) / 2.0**32
        first = (turns.astype(dtype) + shifts[0, 0].astype(dtype) / 2.0**32) / self.n
        rows = self.copula.inverse_rosenblatt(interior(levels.at[:, 0].set(first)))
        return Sample(interior(rows.astype(dtype)))


@pytree_dataclass
class DrawnEstimates:
    """One draw's estimate at each bandwidth."""

    target: Target = static()
    draw: Callable[[Array], Sample]
    at: At
    bandwidths: Any
    are_ranks: bool = static(default=False)

    def __call__(self, key: Array) -> Array:
        sample = self.target.prepared(self.draw(key))

        def at_bandwidth(h: Any) -> Array:
            form = self.target.separable(h, len(sample), self.are_ranks)
            if form is None or not isinstance(self.at, Grid):
                return self.target.estimate(sample, self.at, h)
            return form.on_rows(form.position(sample.values), sample.weights, self.at)

        return lax.map(at_bandwidth, self.bandwidths)


def even_size(n: int) -> int:
    """Enough rows for one even sample's error to be far below the noise of n random ones."""
    return max(4 * n, 1000 * math.isqrt(n))


@jax.jit(static_argnames=["target", "n"])
def on_even_sample(target: Target, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
    draw = EvenDraw(copula, even_size(n), shuffled=False)
    return DrawnEstimates(target, draw, at, bandwidths)(key_from_seed(0))


def on_even_samples(target: Target, copula: Copula, at: At, bandwidths: Any, n: int) -> Array:
    """For a function that may depend on n or on the order of the rows, a mean over many of n."""
    count = max(10_000 // math.isqrt(n), 8) * (1 if copula.dim == 2 else 16)
    estimates = DrawnEstimates(target, EvenDraw(copula, n, shuffled=True), at, bandwidths)
    return average(key_from_seed(0), estimates, count, progress=False)
