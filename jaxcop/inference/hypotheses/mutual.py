"""The statistics of Genest and Rémillard (2004), for blocks as in Kojadinovic and Holmes (2009).

For rows i and l, a block's J_il is the product over its columns of the share of the rows above
both. With K_i its mean over l and L its mean over both, the global statistic is the sum over i and
l of (Π J_il - Π K_i - Π K_l + Π L) / n. A subset's is the sum of Π (J_il - K_i - K_l + L) / n.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.inference.hypotheses.groups import Groups, as_indices
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, take
from jaxcop.resampling.conclusions import monte_carlo_pvalue
from jaxcop.samples.sample import Sample

_CPU_ELEMENTS = 2**15  # in a step for a batch of draws, so that it stays in the cache
# Equal statistics, which ties make common, differ by their rounding. Those within this share of
# the replicates' spread count as equal.
_ROUNDING = 1e-3
_LARGEST_LOG = 60  # of a term, which leaves room in float32 for their sum


def _with_ones(factors: Array) -> Array:
    """A last row that changes no product, for `as_indices` to fill with."""
    return jnp.concatenate([factors, jnp.ones_like(factors[:1])])


def _product(factors: Array) -> Array:
    """Over the first axis, by halves. XLA's own reduction is several times slower on a CPU."""
    if len(factors) == 1:
        return factors[0]
    half = len(factors) // 2
    product = _product(factors[:half] * factors[half : 2 * half])
    return product * factors[-1] if len(factors) % 2 else product


@pytree_dataclass
class MutualStatistics:
    """The global statistic and then the subsets', for draws that put each block's rows in order.

    Every block is scaled to L = `unit`, as 3^-d would soon be 0 in float32. That is 1, or less if
    a product of J might then overflow.
    """

    above: Array  # (columns in a block, blocks, n)
    means: Array  # (blocks, n): K
    log_scales: Array  # (blocks,): the logarithm of what each was divided by
    unit: Array
    subsets: Groups = static()

    @property
    def preferred_chunk(self) -> int:
        return max(1, _CPU_ELEMENTS // self.above.size)

    def __call__(self, draws: Array) -> Array:
        def one(rows: Array) -> Array:
            above = jax.vmap(jax.vmap(take), (0, None))(self.above, rows)
            return self._sums(above, jax.vmap(take)(self.means, rows))

        return jax.vmap(one)(argsort(draws.swapaxes(1, 2)))

    @jax.jit
    def of_data(self) -> Array:
        return self._sums(self.above, self.means)

    def _sums(self, above: Array, means: Array) -> Array:
        """Each step pairs the rows with those some way round a circle, so half a turn is enough."""
        blocks, n = means.shape
        own = above, means, _product(means)
        twice = [jnp.concatenate([x, x], axis=-1) for x in own]
        # A subset's sum is an inner product of its last block with the product of the others.
        heads = {head: k for k, head in enumerate(dict.fromkeys(x[:-1] for x in self.subsets))}

        def add(totals: tuple[Array, Array], lag: Array) -> tuple[tuple[Array, Array], None]:
            other = [
                lax.dynamic_slice_in_dim(x, lag, n, -1, allow_negative_indices=False) for x in twice
            ]
            times = jnp.where((lag == 0) | (2 * lag == n), 1, 2).astype(means.dtype)
            joint, (by_row, by_head) = _product(jnp.minimum(above, other[0])), totals
            by_row += times * ((_product(joint) - own[2]) - (other[2] - self.unit**blocks))
            if heads:
                centred = (joint - means) - (other[1] - self.unit)
                products = _product(take(_with_ones(centred), as_indices(list(heads), blocks).T))
                by_head += times * matmul(products, centred.T)
            return (by_row, by_head), None

        zeros = jnp.zeros(n, means.dtype), jnp.zeros((len(heads), blocks), means.dtype)
        by_row, by_head = lax.scan(add, zeros, jnp.arange(n // 2 + 1, dtype=jnp.int32))[0]
        places = np.array([heads[x[:-1]] * blocks + x[-1] for x in self.subsets], np.int32)
        overall = by_row.sum()[None]
        return (jnp.append(overall, by_head.ravel()[places]) if heads else overall) / n

    def scales(self) -> Array:
        """What turns each result into the published statistic."""
        indices = as_indices([range(len(self.means)), *self.subsets], len(self.means))
        return jnp.exp(jnp.append(self.log_scales, 0)[indices].sum(axis=1))


@jax.jit(static_argnames=["blocks", "subsets"])
def mutual_statistics(sample: Sample, blocks: Groups, subsets: Groups) -> MutualStatistics:
    n, indices = len(sample), as_indices(blocks, sample.dim).T
    shares = (n - sample.rank_ranges()[1].T).astype(sample.dtype) / n
    # For untied rows this is already L, so the products of a wide block stay in range.
    first_scales = jnp.maximum(shares.mean(axis=1) * (2 / 3), n**-2.0)
    above = take(_with_ones(shares / first_scales[:, None]), indices)

    def row_means(rows: Array) -> Array:
        return _product(jnp.minimum(rows.swapaxes(0, 1)[..., None], above[:, None])).mean(axis=-1)

    means = map_rows(row_means, jnp.moveaxis(above, -1, 0), above.size).T
    scales = jnp.maximum(means.mean(axis=1, keepdims=True), jnp.finfo(sample.dtype).tiny)
    largest = jnp.maximum(_product(above).max(axis=1) / scales[:, 0], 1)
    headroom = _LARGEST_LOG - jnp.log(largest).sum()
    unit = jnp.exp(jnp.minimum(headroom, 0) / len(blocks))
    scales /= unit
    log_first = jnp.log(take(_with_ones(first_scales), indices)).sum(axis=0)
    log_scales = jnp.log(scales[:, 0]) + log_first
    above = jnp.concatenate([above[:1] / scales[None], above[1:]])
    return MutualStatistics(above, means / scales, log_scales, unit, subsets)


class MutualFindings(NamedTuple):
    """The last axis is that of `MutualStatistics`, but `adjusted` has only the subsets."""

    statistics: Array
    null: Array
    pvalues: Array
    adjusted: Array


@jax.jit
def mutual_findings(
    measure: MutualStatistics, sample: Sample, observed: Array, null: Array
) -> MutualFindings:
    """The adjusted p-values compare each subset with the largest of all, in standard units.

    The data share in setting the units, so they stay exchangeable with the replicates.
    """
    observed = sample.unless_missing(observed)
    pooled = jnp.concatenate([observed[None], null])
    spread = jnp.abs(pooled - pooled.mean(axis=0)[None]).mean(axis=0)
    lowered = observed - _ROUNDING * jnp.minimum(spread, jnp.abs(observed))
    # A subset whose statistic no permutation changes must not have its rounding magnified.
    units = jnp.maximum(pooled.std(axis=0), _ROUNDING * jnp.abs(pooled.mean(axis=0))) + 1e-30
    scores = (jnp.concatenate([lowered[None], null]) - pooled.mean(axis=0)[None]) / units[None]
    greatest = scores[1:, 1:].max(axis=1, keepdims=True, initial=-jnp.inf)
    pvalues, scales = monte_carlo_pvalue(lowered, null), measure.scales()
    adjusted = jnp.maximum(monte_carlo_pvalue(scores[0, 1:], greatest), pvalues[1:])
    return MutualFindings(observed * scales, null * scales[None], pvalues, adjusted)
