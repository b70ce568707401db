"""The empirical copula in units of ranks, and each row's influence on it.

A row is an interval of ranks in each column: one rank wide, or as wide as its tie group or its
weight. Its indicator rises evenly across the interval. At whole ranks that is the empirical copula
of untied rows, and no comparison is left to rounding.
"""

from collections.abc import Callable
from functools import partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.products import matmul
from jaxcop.samples.sample import Sample, by_place, by_row


def whole_ranks(x: Array) -> Array:
    """The floor of `x`, where a whole number that was rounded down still counts as one."""
    return jnp.floor(x + jnp.minimum(4 * jnp.finfo(x.dtype).eps * x, 0.25))


def _ramps(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Where (n, 2) intervals start and how steeply their indicators rise, each as (2, n)."""
    # Without the barrier XLA would divide again for each point.
    return lax.optimization_barrier((lower.T, 1 / jnp.maximum(upper - lower, 1e-6).T))


def _indicators(ramps: tuple[Array, Array], at: Array) -> tuple[Array, Array]:
    """For each column, the (m, n) shares of n rows' intervals that are below m points."""
    starts, steepness = ramps
    u, v = (jnp.clip((at[:, j, None] - starts[j, None]) * steepness[j, None], 0, 1) for j in (0, 1))
    return u, v


@pytree_dataclass
class Influences:
    """Each row's influence on m sums of k values of the copula, as a table that is never stored.

    On one value it is 1(U ≤ u, V ≤ v) - C₁ 1(U ≤ u) - C₂ 1(V ≤ v), less the mean of that.
    Inside a tie group the value mixes those at the group's ends, whose slopes differ by a bend.
    """

    at: Array  # (k, m, 2)
    slopes: Array  # (k, m, 2): C₁ and C₂
    bends: Array
    means: Array  # (k, m)
    factors: Array  # (k, m): what each value is multiplied by

    def of_rows(self, lower: Array, upper: Array) -> Array:
        """The (m, n) table of the rows that have these (n, 2) intervals."""
        total, ramps = jnp.zeros((), lower.dtype), _ramps(lower, upper)
        for k, at in enumerate(self.at):
            u, v = _indicators(ramps, at)
            terms, slopes, bends = u * v, self.slopes[k], self.bends[k]
            for j, x in enumerate((u, v)):
                terms -= x * (slopes[:, j, None] + bends[:, j, None] * (1 - x))
            total += self.factors[k, :, None] * (terms - self.means[k, :, None])
        return total


@pytree_dataclass
class RankedRows:
    """A sample on the scale from 0 to `count`.

    Ties hide the copula inside their groups. A `pilot` then lends it the curvature that even
    indicators lack, which changes nothing where groups end.
    """

    lower: Array  # (n, 2)
    upper: Array
    edges: Array  # (2, n): `upper` in order
    weights: Array  # (n,), with the sum `count`
    count: Array
    pilot: Copula | None = None

    @classmethod
    def of(cls, sample: Sample, pilot: Copula | None = None) -> Self:
        dtype, count = sample.dtype, jnp.asarray(sample.count, sample.dtype)
        if sample.weights is None:
            weights = jnp.ones(len(sample), dtype)
            lower, upper = (sample.ties.least - 1).astype(dtype), sample.ties.greatest.astype(dtype)
        else:
            # Equal weights become exactly 1, so that their sums are whole ranks.
            weights = sample.weights / sample.weights.max()
            weights *= count / weights.sum()
            lower, upper, _ = sample.ties.totals(by_place(weights, sample.ranks))
        intervals = by_row(lower, sample.ranks), by_row(upper, sample.ranks)
        return cls(*intervals, upper, weights, count, pilot)

    @property
    def effective_size(self) -> Array:
        return self.count**2 / jnp.sum(self.weights**2)

    @property
    def is_tied(self) -> bool:
        return self.pilot is not None

    def around(self, column: int, x: Array) -> tuple[Array, Array]:
        """The ends of the interval that holds each `x`."""
        edges = jnp.pad(self.edges[column], (1, 0))
        place = jnp.clip(jnp.searchsorted(edges, x), 1, len(edges) - 1)
        return edges[place - 1], edges[place]

    def counted(self, at: Array) -> Array:
        """The share of the rows below each of (..., 2) points."""
        ramps = _ramps(self.lower, self.upper)

        def group(at: Array) -> Array:
            u, v = _indicators(ramps, at)
            return matmul(u * v, self.weights)  # A CPU takes five times as long over a sum.

        sums = map_rows(group, at.reshape(-1, 2), len(self.weights))
        return sums.reshape(at.shape[:-1]) / self.count

    def nearest_corner(self, at: Array) -> Array:
        lower, upper, shares = self._cells(at)
        return jnp.where(shares < 0.5, lower, upper)

    def _cells(self, at: Array) -> tuple[Array, Array, Array]:
        """The corners of the cells that hold (..., 2) points, and how far across them those are."""
        ends = zip(*(self.around(j, at[..., j]) for j in (0, 1)), strict=True)
        lower, upper = (jnp.stack(pair, axis=-1) for pair in ends)
        return lower, upper, jnp.clip((at - lower) / jnp.maximum(upper - lower, 1e-6), 0, 1)

    def _on_cells(self, function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
        """What interpolating `function` adds to it at `at`, and its (..., 2) rises across cells."""
        lower, upper, shares = self._cells(at)
        corners = [
            jnp.stack([x[..., 0], y[..., 1]], -1) for x in (lower, upper) for y in (lower, upper)
        ]
        # A slope need not be finite on an edge.
        places = jnp.clip(jnp.stack([at, *corners]) / self.count, 1e-6, 1 - 1e-6)
        values = function(places.reshape(-1, 2)).reshape(places.shape[:-1]).astype(at.dtype)
        (a, b, c, d), s, t = values[1:] - values[:1], shares[..., 0], shares[..., 1]
        left, right = a + t * (b - a), c + t * (d - c)
        return left + s * (right - left), jnp.stack([right - left, b - a + s * (d - c - b + a)], -1)

    def cdf(self, at: Array) -> Array:
        counted = self.counted(at)
        return counted if self.pilot is None else counted - self._on_cells(self.pilot.cdf, at)[0]

    def slopes(self, at: Array, shift_inside: bool = True) -> Array:
        """Central differences at (..., 2) points, with a half-width of 1 / √n.

        A window that crosses an edge of the square is shifted inside, or else cut short.
        """
        top = self.count + 1
        half = top / jnp.sqrt(self.effective_size)
        room = jnp.minimum(half, top / 2)
        middle = jnp.clip(at, room, top - room) if shift_inside else at
        ends = jnp.stack([jnp.maximum(middle - half, 0), jnp.minimum(middle + half, top)])
        moved = [
            jnp.stack(jnp.broadcast_arrays(*pair), axis=-1)
            for pair in ((ends[..., 0], at[None, ..., 1]), (at[None, ..., 0], ends[..., 1]))
        ]
        values = self.cdf(self.whole(jnp.stack(moved)))
        return jnp.moveaxis(values[:, 1] - values[:, 0], 0, -1) * top / (ends[1] - ends[0])

    def whole(self, at: Array) -> Array:
        return jnp.minimum(whole_ranks(at), self.count)

    def influences(self, at: Array, slopes: Array, factors: Array) -> Influences:
        """For (k, m, 2) whole ranks."""
        bends, means = jnp.zeros_like(slopes), self.counted(at)
        if self.pilot is not None:
            found = [self._on_cells(partial(self.pilot.conditional, given=j), at) for j in (0, 1)]
            slopes += jnp.stack([added for added, _ in found], axis=-1)
            bends = jnp.stack([rises[..., j] for j, (_, rises) in enumerate(found)], axis=-1)
            lower, upper, shares = self._cells(at)
            means -= jnp.sum(bends * (upper - lower) * shares * (1 - shares), axis=-1) / self.count
        means -= jnp.sum(slopes * at, axis=-1) / self.count
        return Influences(at, slopes, bends, means, factors)
