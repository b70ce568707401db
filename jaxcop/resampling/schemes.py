"""Resampling schemes. Each maps a key to a draw, and any statistic of such draws can use it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxcop.copulas.base import Copula
from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.fitting.estimation import member_at
from jaxcop.montecarlo.chunks import Batched
from jaxcop.numerics.batches import draw
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import take
from jaxcop.samples.sizes import shared_size
from jaxcop.samples.weights import as_multipliers, weighted

# A pytree. Multipliers draw weights, and the rest (n, d) rows whose ranks are the resample's.
Scheme = Callable[[Array], Any]


@pytree_dataclass
class Resampled(Batched):
    """The replicate that applies `statistic`, a pytree too, to a batch of a scheme's draws."""

    scheme: Scheme
    statistic: Callable[[Any], Any]

    @property
    def preferred_chunk(self) -> int | None:
        return getattr(self.statistic, "preferred_chunk", None)

    def batch(self, keys: Array) -> Any:
        return self.statistic(jax.vmap(self.scheme)(keys))


@pytree_dataclass
class FromCopula:
    copula: Copula
    n: int = static()

    def __call__(self, key: Array) -> Array:
        return self.copula.sample_for_ranks(key, self.n)


@pytree_dataclass
class FromFit:
    """The parametric bootstrap: the first n of `drawn` rows from a family's member."""

    family: Family
    point: ArrayLike
    n: int = static()
    drawn: int | None = static(default=None)

    def __call__(self, key: Array) -> Array:
        copula = member_at(self.family, jnp.asarray(self.point))
        return copula.sample_for_ranks(key, self.drawn or self.n)[: self.n]


@pytree_dataclass
class Permutations:
    """Pair the columns at random."""

    n: int = static()
    dim: int = static(default=2)

    def __call__(self, key: Array) -> Array:
        return draw(jax.random.bits, key, (self.n, self.dim), jnp.uint32)


@pytree_dataclass
class Flips:
    """Replace each row of a table by its mirror image, with probability 1/2."""

    table: Array
    mirrored: Array

    def __call__(self, key: Array) -> Array:
        bits = jax.random.bits(key, (len(self.table),), jnp.uint32)
        return jnp.where(bits[:, None] & 1 == 1, self.mirrored, self.table)


@pytree_dataclass
class Multipliers:
    """Normal weights for the rows, `centred` to the mean 0, times their own `weights`."""

    n: int = static()
    dtype: DTypeLike = static()
    weights: Array | None = None
    centred: bool = static(default=True)

    def __call__(self, key: Array) -> Array:
        noise = jax.random.normal(key, (self.n,), self.dtype)
        return as_multipliers(noise, self.weights, self.centred)


def _covariance_root(matrix: Array) -> Array:
    """Cholesky's factor. Ties can leave a covariance singular, which LAPACK would refuse."""
    root = jnp.zeros_like(matrix)
    for j in range(len(matrix)):
        pivot = jnp.sqrt(jnp.where(matrix[j, j] > 0, matrix[j, j], jnp.inf))
        root = root.at[j:, j].set(matrix[j:, j] / pivot)
        matrix -= jnp.outer(root[:, j], root[:, j])
    return root


@pytree_dataclass
class CellMultipliers:
    """The sums of `Multipliers` / n in cells, and of those times each column of a table of terms.

    They add up to one normal draw for each cell, and one more for each column, which carries what
    its terms vary within cells. That is exact, at a cost that does not grow with n.
    """

    shares: Array  # (cells, cells): the share of the rows in each cell
    deviations: Array  # and the standard deviation of its draw
    means: Array  # (cells, cells, columns): the terms' mean in each cell
    residual_root: Array  # a square root of the covariance that the cells leave

    @classmethod
    def of(
        cls, cell: tuple[Array, ...], counts: Array, terms: Array, weights: Array | None
    ) -> "CellMultipliers":
        """`counts` are the cells' sums of the weights, and the `terms` have weighted mean 0."""
        n, sums = len(terms), jnp.zeros((*counts.shape, terms.shape[1]), terms.dtype)
        squares = None if weights is None else weights**2
        variances = counts if squares is None else jnp.zeros_like(counts).at[cell].add(squares)
        means = sums.at[cell].add(weighted(terms, squares))
        means /= jnp.where(variances > 0, variances, 1)[..., None]
        residuals = weighted(terms - means[cell], weights)
        root = _covariance_root(matmul(residuals.T, residuals)) / n
        return cls(counts / n, jnp.sqrt(variances) / n, means, root)

    def __call__(self, key: Array) -> tuple[Array, Array]:
        count = len(self.residual_root)
        draws = jax.random.normal(key, (self.shares.size + count,), self.shares.dtype)
        noise = draws[count:].reshape(self.shares.shape) * self.deviations
        between = jnp.sum(noise[..., None] * self.means, axis=(0, 1))
        within = matmul(self.residual_root, draws[:count])
        return noise - self.shares * noise.sum(), between + within


def bits_for_rows(key: Array, count: int, n: int) -> Array:
    """(count, n) random bits. They are drawn at the size that padding gives, so it changes none."""
    return draw(jax.random.bits, key, (count, shared_size(n)), jnp.uint32)[:, :n]


def _rows_from_bits(bits: Array, unpadded_n: Array | None = None) -> Array:
    """n rows out of n, in which each row is expected exactly once.

    The highest 2**32 % n values of the bits would all favour the first rows. Moving each on by its
    own position spreads them evenly, and needs no second call of the generator. Padding, after the
    first `unpadded_n` rows, stays where it is.
    """
    places = jnp.arange(len(bits), dtype=jnp.uint32)
    n = jnp.uint32(len(bits) if unpadded_n is None else unpadded_n)
    is_surplus = bits > ~(-n % n)  # In 32 bits, -n is 2**32 - n.
    rows = bits % n + jnp.where(is_surplus, places, 0)
    rows = jnp.where(rows < n, rows, rows - n)
    return (rows if unpadded_n is None else jnp.where(places < n, rows, places)).astype(jnp.int32)


@pytree_dataclass
class Rows:
    """Draw the rows of a table with replacement."""

    table: Array
    unpadded_n: Array | None = None

    def __call__(self, key: Array) -> Array:
        bits = jax.random.bits(key, (len(self.table),), jnp.uint32)
        return take(self.table, _rows_from_bits(bits, self.unpadded_n))


def _beta_odds(a: Array, b: Array, z: Array) -> Array:
    """Paulson's (1942) approximation to X / (1 - X) for X ~ Beta(a, b), a <= b, from a normal z."""
    var_a, var_b = 1 / (9 * a), 1 / (9 * b)
    mean_a, mean_b = 1 - var_a, 1 - var_b
    square = mean_a**2 * var_b + mean_b**2 * var_a - z**2 * var_a * var_b
    top = mean_a * mean_b + z * jnp.sqrt(jnp.maximum(square, 0))
    return a / b * (jnp.maximum(top, 1e-3) / jnp.maximum(mean_b**2 - z**2 * var_b, 1e-3)) ** 3


@pytree_dataclass
class EmpiricalBeta:
    """Draw the odds of a sample from the empirical beta copula of a `pairing`.

    Exact Beta draws would take ten times as long as all the rest of a band.
    """

    permutation: Array
    unpadded_n: Array | None = None

    def __call__(self, key: Array) -> Array:
        partners, unpadded_n = jnp.atleast_2d(self.permutation), self.unpadded_n
        others, size = partners.shape
        bits = bits_for_rows(key, others + 2, size)
        n, rows = size if unpadded_n is None else unpadded_n, _rows_from_bits(bits[0], unpadded_n)
        a = jnp.vstack([rows, take(self.permutation.T, rows).T]).astype(jnp.float32) + 1
        b = n + 1 - a
        z = math.sqrt(2) * lax.erf_inv(((bits[1:] >> 9).astype(jnp.float32) + 0.5) / 2**22 - 1)
        odds = _beta_odds(jnp.minimum(a, b), jnp.maximum(a, b), z)
        odds = jnp.where(a <= b, odds, 1 / odds).T
        return odds if unpadded_n is None else jnp.where(rows[:, None] < n, odds, jnp.inf)
