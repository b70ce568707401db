"""Any shape as a copula with an exact distribution function, which one compiled program can draw.

The shape's density is averaged over small squares. The result is a copula in its own right, and
both the draws and the truth are its own, so a study of coverage needs no quadrature.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

import jaxcop as jc
from experiments.shapes import Shape

CELLS = 800
_CENTRES = (np.arange(CELLS) + 0.5) / CELLS


class Tabulated(NamedTuple):
    conditional: Array  # (CELLS, CELLS + 1): P(V <= each edge), given U's cell
    corners: Array  # (CELLS + 1, CELLS + 1): the copula at the cells' corners

    @classmethod
    def of(cls, shape: Shape) -> Self:
        masses = np.maximum(shape.density(_CENTRES, _CENTRES), 1e-30)
        rows = np.ones(CELLS)
        # The midpoint rule leaves the margins a little off, most of all in a corner with a pole.
        for _ in range(2000):
            columns = 1 / (rows @ masses)
            rows, last = 1 / (masses @ columns), rows
            if np.abs(rows / last - 1).max() < 1e-5:
                break
        conditional = np.pad((rows[:, None] * masses * columns).cumsum(axis=1), ((0, 0), (1, 0)))
        corners = np.pad(conditional.cumsum(axis=0), ((1, 0), (0, 0))) / CELLS
        return cls(jnp.asarray(conditional), jnp.asarray(corners))

    def cdf(self, at: jc.Grid) -> Array:
        places = jnp.meshgrid(at.u * CELLS, at.v * CELLS, indexing="ij")
        values = map_coordinates(self.corners, places, order=1, mode="nearest")
        u, v = at.u[:, None], at.v[None]
        return jnp.clip(values, jnp.maximum(u + v - 1, 0), jnp.minimum(u, v))

    def conditional_inverse(self, points: Array) -> Array:
        u, level = points.T
        row = jnp.minimum(u * CELLS, CELLS - 1).astype(jnp.int32)
        cell = jnp.zeros_like(row)
        for power in reversed(range(CELLS.bit_length())):
            trial = jnp.minimum(cell + 2**power, CELLS - 1)
            cell = jnp.where(self.conditional[row, trial] <= level, trial, cell)
        low, high = self.conditional[row, cell], self.conditional[row, cell + 1]
        return (cell + jnp.clip((level - low) / jnp.maximum(high - low, 1e-30), 0, 1)) / CELLS

    def sample(self, key: Array, n: int) -> Array:
        points = jax.random.uniform(key, (n, 2))
        return points.at[:, 1].set(self.conditional_inverse(points))
