"""Draws of the limit process."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.core.points import At, Grid, Points, at_or_default, coordinates
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.distribution.lattice import lattice_masses
from jaxcop.limit.moments import values_and_slopes
from jaxcop.montecarlo.runner import simulate
from jaxcop.numerics.batches import draw
from jaxcop.numerics.derivatives import safe_sqrt
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import count_below


@pytree_dataclass
class LimitDraw:
    """White noise on the cells between the evaluation points, summed into the process."""

    noise_scale: Array
    below_u: Array  # (cells, len(u)): whether a cell lies left of each u
    below_v: Array
    at: At
    values_and_slopes: tuple[Array, Array, Array]

    def __call__(self, key: Array) -> Array:
        scale = self.noise_scale
        return self._summed(scale * draw(jax.random.normal, key, scale.shape, scale.dtype))

    def of_rows(self, rows: Array) -> Array:
        """The leading term of √n times the error of the empirical copula of these (n, 2) draws."""
        axes = (jnp.sort(axis.ravel()) for axis in coordinates(self.at))
        counts = jnp.zeros_like(self.noise_scale).at[tuple(map(count_below, axes, rows.T))].add(1)
        return self._summed(counts) / len(rows) ** 0.5

    def _summed(self, noise: Array) -> Array:
        c, c_u, c_v = self.values_and_slopes
        u, v = coordinates(self.at)
        strips = matmul(noise, self.below_v)
        if isinstance(self.at, Grid):
            joint = matmul(self.below_u.T, strips)
        else:
            joint = jnp.sum(self.below_u * strips, axis=0).reshape(c.shape)
        along_u = matmul(noise.sum(axis=1), self.below_u).reshape(u.shape)
        along_v = strips.sum(axis=0).reshape(v.shape)
        return joint - c_u * along_u - c_v * along_v - (c - u * c_u - v * c_v) * noise.sum()


@jax.jit
def limit_draw(copula: Copula, at: At) -> LimitDraw:
    u, v = (axis.ravel() for axis in coordinates(at))
    edges = Grid(*(jnp.pad(jnp.sort(axis), 1, constant_values=(0, 1)) for axis in (u, v)))
    masses = lattice_masses(copula, edges)
    left, below = ((x[1:, None] <= y).astype(masses.dtype) for x, y in ((edges.u, u), (edges.v, v)))
    return LimitDraw(safe_sqrt(masses), left, below, at, values_and_slopes(copula, at))


def limit_process(
    key: Array,
    copula: Copula,
    at: Points | None = None,
    *,
    replicates: int = 1000,
    memory: float | None = None,
) -> Array:
    """Exact draws of the limit process, in which B is a Brownian bridge with intensity C.

    $$G(u, v) = B(u, v) - C_u B(u, 1) - C_v B(1, v)$$

    The result is (replicates, len(u), len(v)) on a `Grid`, by default `grid(101)`, and
    (replicates, m) at points (Fermanian, Radulović and Wegkamp 2002, theorem 4). `memory` is as in
    `simulate`.

    Example:
        >>> jc.limit_process(jax.random.key(0), jc.Frank(5.0), jc.grid(11), replicates=20).shape
        (20, 11, 11)
    """
    check_copula(copula)
    return simulate(key, limit_draw(copula, at_or_default(at)), replicates, memory=memory)
