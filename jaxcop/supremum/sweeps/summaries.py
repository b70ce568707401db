"""What a sweep keeps of its estimates at one bandwidth.

A banded sum makes its estimates one grid row at a time. A summary that can take them so never
stores them, which saves a third of the time at small n.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.maxima import largest


class Draws(NamedTuple):
    """Each leaf leads with the samples."""

    permutations: Array  # as from `pairing`
    weights: Array | None = None  # they multiply the rows' terms


class EstimateRows(NamedTuple):
    """Estimates that are yet to be made. Each row repeats its last column up to `shape[1]`."""

    # Like lax.scan, for a function of (state, the row's index, its values) and a first state.
    scan: Callable[[Callable[[Any, Array, Array], tuple[Any, Any]], Any], tuple[Any, Any]]
    shape: tuple[int, int]  # (samples, padded columns)
    columns: int

    def deviations(self, centre: Array, weights: Array | None) -> Callable[[Array, Array], Array]:
        """A function from a row's index and its values to their deviations."""
        padding = (0, 0), (0, self.shape[1] - self.columns)
        tables = jax.tree.map(lambda table: jnp.pad(table, padding, "edge"), (centre, weights))

        def of_row(index: Array, row: Array) -> Array:
            return _deviations(row, *jax.tree.map(lambda table: _row(table, index)[0], tables))

        return of_row


class Summary(Protocol):
    def of_estimates(self, estimates: Array) -> Any: ...

    def of_rows(self, rows: EstimateRows) -> Any: ...


class Each(NamedTuple):
    """Any function of one whole estimate."""

    reduce: Callable[[Array], Any]

    def of_estimates(self, estimates: Array) -> Any:
        return jax.vmap(self.reduce)(estimates)

    def of_rows(self, rows: EstimateRows) -> Any:
        estimates = rows.scan(lambda state, index, row: (state, row), None)[1]
        return jax.vmap(self.reduce, 1)(estimates[..., : rows.columns])


class Distance(NamedTuple):
    """max |estimate - centre|, each times its weight if there are `weights`."""

    centre: Array
    weights: Array | None = None

    def of_estimates(self, estimates: Array) -> Array:
        deviations = _deviations(estimates, self.centre, self.weights)
        return jax.vmap(largest)(jnp.abs(deviations))

    def of_rows(self, rows: EstimateRows) -> Array:
        centre, deviations = self.centre, rows.deviations(self.centre, self.weights)

        def visit(so_far: Array, index: Array, row: Array) -> tuple[Array, None]:
            distance = jnp.abs(deviations(index, row))
            # Several times quicker on a CPU than jnp.maximum, and a NaN still stays.
            return jnp.where(so_far >= distance, so_far, distance + 0 * so_far), None

        return largest(rows.scan(visit, jnp.zeros(rows.shape, centre.dtype))[0], axis=1)


def _deviations(estimates: Array, centre: Array, weights: Array | None) -> Array:
    """For estimates that lead with the samples."""
    return (estimates - centre[None]) * (1 if weights is None else weights[None])


def _row(array: Array, index: Array) -> Array:
    return lax.dynamic_slice_in_dim(array, index, 1, allow_negative_indices=False)
