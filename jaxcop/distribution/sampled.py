"""The mean of a product of weights under a copula of more than two variables."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.copulas.base import Copula
from jaxcop.distribution.engine import mean_product
from jaxcop.distribution.smoothers import EMPIRICAL, Smoother
from jaxcop.samples.sample import Sample

_DRAWS_PER_ROW = 256
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**12, 2**18  # An accelerator wants few, large steps.
_FEWEST_STEPS = 16
_MARGIN_POINTS = 512


def sampled_expectation(
    smoother: Smoother, copula: Copula, at: Array, bandwidths: Array, n: int
) -> Array:
    """The copula plus what smoothing adds to it in 256 n fixed draws, for each bandwidth.

    Only draws within h of a point's faces add anything, so the error is about 0.01 / sqrt(n).
    """
    dtype = bandwidths.dtype
    exact = copula.cdf(at).astype(dtype)
    if smoother == EMPIRICAL:
        return lax.broadcast(exact, bandwidths.shape)
    uniform = (jnp.arange(_MARGIN_POINTS, dtype=dtype) + 0.5) / _MARGIN_POINTS

    def locate(h: Array) -> Array:
        return smoother.locate(at.ravel(), uniform, h).reshape(at.shape)

    each = bandwidths, lax.map(locate, bandwidths)
    size = min(max(_DRAWS_PER_ROW * n // _FEWEST_STEPS, _FEWEST_AT_ONCE), _MOST_AT_ONCE)

    @partial(jax.checkpoint, prevent_cse=False)
    def excess(key: Array) -> Array:
        draws = Sample(copula.sample(key, size).astype(dtype))
        means = lax.map(
            lambda x: mean_product(partial(smoother.table, h=x[0], n=n), draws, x[1]), each
        )
        return means - mean_product(partial(EMPIRICAL.table, h=bandwidths[0], n=n), draws, at)[None]

    steps = max(_FEWEST_STEPS, -(-_DRAWS_PER_ROW * n // size))
    keys = jax.random.split(jax.random.key(0), steps)
    zero = jnp.zeros((len(bandwidths), *exact.shape), dtype)
    total = lax.scan(lambda total, key: (total + excess(key), None), zero, keys)[0]
    # The count has no slope to cancel the copula's, and the weights' mean has all of the true one.
    return lax.stop_gradient(exact)[None] + total / steps
