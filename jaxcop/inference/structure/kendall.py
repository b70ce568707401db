"""The test of extreme-value dependence by two moments of W = C(U, V).

Every extreme-value copula has 8 E W - 9 E W² = 1 (Ben Ghorbal, Genest and Nešlehová 2009).
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from jaxcop.copulas.family import Family
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.fitting.fit import fit_sample
from jaxcop.inference.structure.request import Request, StructureResult
from jaxcop.resampling.schemes import FromFit
from jaxcop.resampling.serial import variances_of_means
from jaxcop.samples.boundary.checked import refuse_weights
from jaxcop.samples.pairs import concordance, rank_draws, weight_above, widest_batch
from jaxcop.samples.ranks import from_own_ranks
from jaxcop.samples.sample import Sample
from jaxcop.samples.ties import Ties


def _departure(below: Array) -> Array:
    """The unbiased estimate of 8 E W - 9 E W² - 1, from each row's count of others below it."""
    n = below.shape[-1]
    return jnp.mean(below / (n - 1) * (8 - 9 * (below - 1) / (n - 2)) - 1, axis=-1)


@pytree_dataclass
class _TiedDeparture:
    """The statistic: the departure of draws that are given `ties`."""

    ties: Ties
    dtype: jnp.dtype = static()

    @property
    def preferred_chunk(self) -> int:
        return widest_batch(self.ties.n)

    def __call__(self, draws: Array) -> Array:
        dominated = concordance(rank_draws(draws), self.ties, self.dtype).dominated
        return _departure(dominated.astype(self.dtype) - 1)


@jax.jit
def _gumbel_fit(sample: Sample) -> Array:
    return fit_sample(Family("gumbel"), from_own_ranks(sample), "tau").point


@jax.jit(static_argnames=["replicates"])
def _standardised(
    key: Array, sample: Sample, null: Array, length: Array | None, replicates: int
) -> tuple[Array, Array, Array, Array]:
    """`null` are departures that the ties alone cause."""
    n, dtype = len(sample), sample.dtype
    below = concordance(sample.ranks, sample.ties, dtype).dominated.astype(dtype) - 1
    # The terms that leaving a row out takes from the two moments: as the upper row, and as a lower.
    own = 8 * below / (n - 2) - 9 * below * (below - 1) / ((n - 2.0) * (n - 3))
    rates = 8 / (n - 2) - 18 * (below - 1) / ((n - 2.0) * (n - 3))
    terms = own + weight_above(dataclasses.replace(sample, weights=rates)) - rates
    terms -= terms.mean()
    if length is None:
        variance = jnp.sum(terms**2) / (n * (n - 1.0))
    else:
        variance = variances_of_means(terms[:, None], length, None)[0]
    # Rows on a monotone curve all have the same term, and a departure that is only rounding.
    error = jnp.maximum(jnp.sqrt(variance), 100 * jnp.finfo(dtype).eps)
    z = sample.unless_missing((_departure(below) - null.mean()) / error)
    normal = jax.random.normal(key, (replicates,), dtype)
    return z, erfc(jnp.abs(z) / 2**0.5), normal, jnp.zeros_like(z)


def kendall_moments_test(request: Request, name: str) -> StructureResult:
    reason = 'it counts pairs and triples of rows; use method="max_stability"'
    sample = refuse_weights(request.sample, 'method="kendall"', reason)

    def under_gumbel(sample: Sample) -> Array:
        scheme = FromFit(Family("gumbel"), _gumbel_fit(sample), len(sample))
        return request.simulate(scheme, _TiedDeparture(sample.ties, sample.dtype))

    null = sample.by_own_ties(under_gumbel, lambda _: np.zeros(request.replicates, sample.dtype))
    found = _standardised(request.key, sample, null, request.block_length, request.replicates)
    z, pvalue, normal, unidentified = found
    return StructureResult(z, pvalue, normal, unidentified, name, block_length=request.block_length)
