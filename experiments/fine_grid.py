"""A deviation's maximum on a grid of 3001 points a side, as the yardstick for `at="square"`.

It takes only a weight function and a copula's values from jaxcop. A weight is flat far from its
row, so its differences along the grid are short, and their products are summed tile by tile.
"""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

import jaxcop as jc

Weight = Callable[..., Array]
SIZE = 3001
_AXIS = np.linspace(0, 1, SIZE, dtype=np.float32)
# The centre takes the copula's density as constant on each cell, and averages weights inside it.
_CELLS, _POINTS_A_CELL = 1500, 16
_ROWS_A_TILE = 2000


def cell_masses(copula: jc.Copula) -> np.ndarray:
    edges = np.linspace(0, 1, _CELLS + 1)
    with jax.enable_x64():
        points = np.stack(np.meshgrid(edges, edges, indexing="ij"), axis=-1).reshape(-1, 2)
        values = np.asarray(copula.cdf(points)).reshape(len(edges), -1)
    return np.diff(np.diff(values, axis=0), axis=1).astype(np.float32)


@jax.jit(static_argnums=0)
def _weights(weight: Weight, rows: Array, h: Array) -> Array:
    return weight(_AXIS[None, :], rows[:, None], h).astype(np.float32)


def _steps(weights: np.ndarray) -> tuple[slice, np.ndarray]:
    """The differences along the grid, on the window where they are not all zero."""
    steps = np.diff(weights, axis=1, prepend=np.float32(0))
    moving = np.flatnonzero(np.abs(steps).max(axis=0) > 1e-12)
    window = slice(moving[0], moving[-1] + 1)
    return window, np.ascontiguousarray(steps[:, window])


class FineGrid:
    """For one weight function, bandwidth and sample size."""

    def __init__(self, weight: Weight, h: Array, n: int) -> None:
        ranks = (np.arange(1, n + 1) / (n + 1)).astype(np.float32)
        self.n, self.length = n, max(-(-n // 16), min(n, _ROWS_A_TILE))
        parts = np.split(ranks, range(self.length, n, self.length))
        self.tiles = [_steps(np.asarray(_weights(weight, part, h))) for part in parts]
        inside = np.arange(_CELLS) + (np.arange(_POINTS_A_CELL)[:, None] + 0.5) / _POINTS_A_CELL
        means = sum(np.asarray(_weights(weight, x / _CELLS, h)) for x in inside) / _POINTS_A_CELL
        self.cell_steps = np.diff(means, axis=1, prepend=np.float32(0))

    def centre_steps(self, masses: np.ndarray) -> np.ndarray:
        return self.cell_steps.T @ (masses @ self.cell_steps)

    def largest(self, uv: np.ndarray, centre_steps: np.ndarray) -> float:
        tile, row = np.divmod(np.argsort(np.argsort(uv, axis=0), axis=0), self.length)
        steps, pair = -centre_steps, tile[:, 0] * len(self.tiles) + tile[:, 1]
        order = np.argsort(pair, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(pair[order])) + 1):
            (left, a), (right, b) = (self.tiles[k] for k in tile[rows[0]])
            steps[left, right] += (a[row[rows, 0]].T / self.n) @ b[row[rows, 1]]
        np.cumsum(steps, axis=1, out=steps)
        line, largest = np.zeros(SIZE, np.float32), 0.0
        for change in steps:
            line += change
            largest = max(largest, float(line.max()), -float(line.min()))
        return float(largest)
