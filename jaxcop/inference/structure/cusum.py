"""Running sums of the rows' influences times multipliers, less their share of the whole sum."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.structure.contrasts import WIDE_CHUNK, Perturbations
from jaxcop.inference.structure.process import RankedRows
from jaxcop.numerics.products import einsum


def _running_sums(terms: Array) -> Array:
    """Along the middle of three axes. A CPU adds row by row several times faster."""

    def row_by_row(terms: Array) -> Array:
        rows = terms.swapaxes(0, 1)
        sums = lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(rows[0]), rows)[1]
        return sums.swapaxes(0, 1)

    return lax.platform_dependent(terms, cpu=row_by_row, default=lambda x: jnp.cumsum(x, axis=1))


@pytree_dataclass
class EveryCut:
    """The statistic at all n - 1 cuts, from the inner products K of the rows' influences.

    With S the partial sums, |S_k|² and S_k · S_n are running sums, so no S_k is ever formed.
    """

    products: Array  # (2, n, n): K, and its diagonal plus twice what is under that
    shares: Array  # (n - 1,): of the weight before each cut
    preferred_chunk = 2 * WIDE_CHUNK

    def paths(self, multipliers: Array) -> Array:
        terms = einsum("kij,bj->kib", self.products, multipliers) * multipliers.T[None]
        (across, own), s = _running_sums(terms), self.shares[:, None]
        return jnp.maximum(own[:-1] - 2 * s * across[:-1] + s**2 * across[-1:], 0)

    def __call__(self, multipliers: Array) -> Array:
        return self.paths(multipliers).max(axis=0)


@pytree_dataclass
class SpacedCuts:
    """The statistic at a cut every `step` rows, in memory that does not grow with n²."""

    rows: Perturbations
    shares: Array
    step: int = static()
    preferred_chunk = WIDE_CHUNK

    def paths(self, multipliers: Array) -> Array:
        whole = self.rows.sums(multipliers)

        def advance(sums: Array, cut: tuple[tuple[Array, ...], Array]) -> tuple[Array, Array]:
            sums += self.rows.of_batch(cut[0])
            return sums, jnp.sum((sums - cut[1] * whole) ** 2, axis=0)

        batches = tuple(x[:-1] for x in self.rows.in_batches(multipliers, self.step))
        return lax.scan(advance, jnp.zeros_like(whole), (batches, self.shares))[1]

    def __call__(self, multipliers: Array) -> Array:
        return self.paths(multipliers).max(axis=0)


def cusum(rows: RankedRows, at: Array, masses: Array, step: int) -> EveryCut | SpacedCuts:
    """The statistic at (m, 2) points of these `masses`, with a cut after every `step` rows."""
    slopes = rows.slopes(at[None], shift_inside=False)
    factors = jnp.sqrt(masses * rows.count)[None] / len(rows.weights)
    terms = Perturbations(rows.lower, rows.upper, rows.influences(at[None], slopes, factors))
    shares = jnp.cumsum(rows.weights)[step - 1 : -1 : step] / rows.count
    if step > 1:
        return SpacedCuts(terms, shares, step)
    table = terms.table()
    gram = einsum("mi,mj->ij", table, table)
    return EveryCut(jnp.stack([gram, jnp.tril(gram) + jnp.tril(gram, -1)]), shares)
