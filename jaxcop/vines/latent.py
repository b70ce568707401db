"""One latent point for each row of a tied table, for the trees after the first.

Conditioning needs a point in each row's cell. Any such points reproduce the observed table; ones
drawn from a Gaussian copula that is fitted to the cells (Hoff 2007) also have a smooth density.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve
from jax.scipy.special import ndtr, ndtri

from jaxcop.density.probit import probit_points
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.products import matmul
from jaxcop.numerics.sorting import argsort, invert, take
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample, by_row
from jaxcop.samples.weights import weighted

# Enough for two binary columns with a latent correlation of 0.9.
_SWEEPS = 48


def ranked_columns(columns: Array, weights: Array | None) -> Array:
    """`pseudo_obs` of each row of a (k, n) array."""
    return from_own_ranks(Sample(columns.T, weights).ranked()).values.T


def _dictionary_order(sample: Sample) -> Array:
    """An order of the rows that does not depend on the one they came in. Weight 0 is last."""
    keys = by_row(sample.ties.least, sample.ranks).T
    order = jnp.arange(len(sample), dtype=jnp.int32)
    if sample.weights is not None:
        order = argsort(sample.weights)
        keys = jnp.where(sample.weights[None] > 0, keys, len(sample) + 1)
    return lax.scan(lambda old, key: (take(old, argsort(take(key, old))), None), order, keys)[0]


def _truncated_normal(lower: Array, upper: Array, level: Array) -> Array:
    """Its quantile, from the side on which the interval's probabilities keep their digits."""
    sign = jnp.where(lower + upper > 0, -1, 1).astype(lower.dtype)
    p = (1 - level) * ndtr(sign * lower) + level * ndtr(sign * upper)
    return jnp.clip(sign * ndtri(jnp.clip(p, 0, 1)), lower, upper)


def _precision(z: Array, weights: Array | None, n: Array | int) -> Array:
    """The inverse of the scores' correlation, which is shrunk if d is large beside n."""
    products = matmul(z, weighted(z.T, weights))
    scale, identity = lax.rsqrt(jnp.diag(products)), jnp.eye(len(z), dtype=z.dtype)
    share = jnp.maximum((1 + len(z) ** 2 / n) / (n + 1 + len(z) ** 2 / n), 1e-4)
    correlation = (1 - share) * products * scale[:, None] * scale[None] + share * identity
    return cho_solve((lax.linalg.cholesky(correlation), True), identity)


def _impute(sample: Sample) -> Array:
    """Stochastic EM, with a key of its own so that the same table always gives the same fit."""
    order, d = _dictionary_order(sample), sample.dim
    ends = [take(end, order).T for end in sample.cells()]
    lower, upper = map(probit_points, ends)
    weights = None if sample.weights is None else take(sample.weights, order)

    def sweep(z: Array, key: Array) -> tuple[Array, None]:
        precision = _precision(z, weights, sample.effective_size)

        def redraw(j: Array, z: Array) -> Array:
            def draw() -> Array:
                spread = lax.rsqrt(precision[j, j])
                mean = z[j] - matmul(precision[j], z) * spread**2
                level = jax.random.uniform(jax.random.fold_in(key, j), mean.shape, z.dtype)
                least, greatest = ((end[j] - mean) / spread for end in (lower, upper))
                drawn = mean + spread * _truncated_normal(least, greatest, level)
                return jnp.clip(drawn, lower[j], upper[j])

            return z.at[j].set(if_any(jnp.any(lower[j] < upper[j]), draw, lambda: z[j]))

        return lax.fori_loop(0, d, redraw, z), None

    keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), _SWEEPS)
    z = lax.scan(sweep, probit_points((ends[0] + ends[1]) / 2), keys)[0]
    return take(ranked_columns(z, weights).T, invert(order)).T


def _with_seen_shares(sample: Sample) -> tuple[Array, Array]:
    latent = _impute(sample)
    scores = probit_points(jnp.stack([latent.T, sample.values], axis=1))
    scores -= sample.mean(scores)[None]
    return latent, sample.mean(scores.prod(axis=1)) ** 2 / sample.mean(scores**2).prod(axis=0)


@jax.jit
def latent_columns(sample: Sample) -> tuple[Array, Array]:
    """(d, n) points with uniform margins, each in its row's cell, and the share of each column's
    variance that the cells show."""
    whole = jnp.ones(sample.dim, sample.dtype)
    return sample.by_ties(_with_seen_shares, lambda points: (points.values.T, whole))
