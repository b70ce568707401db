"""The Beta distribution, accurate for the large shapes that ranks give.

JAX's `betainc` subtracts log-gamma values of size n log n, which leaves no digits in float32.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import ndtr


def stirling_remainder(a: Array) -> Array:
    """log Gamma(a) less Stirling's approximation to it."""
    small = jnp.minimum(a, 10)
    direct = lax.lgamma(small) - (small - 0.5) * jnp.log(small) + small - jnp.log(2 * jnp.pi) / 2
    s = 1 / (a * a)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / a
    return jnp.where(a < (10 if a.dtype == jnp.float64 else 2), direct, series)


def _peizer_pratt_term(ratio: Array) -> Array:
    """(1 - r^2 + 2 r log r) / (1 - r)^2, which is 0 / 0 at r = 1."""
    d = 1 - ratio
    near = jnp.abs(d) < (0.003 if ratio.dtype == jnp.float64 else 0.2)
    series = d * (1 / 3 + d * (1 / 6 + d * (1 / 10 + d * (1 / 15 + d * (1 / 21 + d / 28)))))
    direct = (d * (1 + ratio) + 2 * ratio * jnp.log(ratio)) / jnp.where(near, 1, d * d)
    return jnp.where(near, series, direct)


def approximate_beta_cdf(x: Array, a: Array, b: Array) -> Array:
    """The normal approximation of Peizer and Pratt (1968), for a, b >= 1.

    Its error is under 0.015 everywhere and falls as min(a, b)^(-3/2).
    """
    inside = (x > 0) & (x < 1)
    q = jnp.where(inside, jnp.maximum(x, 1e-15), 0.5)
    p, n = 1 - q, a + b - 1
    # Both forms are equal; the one with the smaller terms keeps more digits.
    shift = jnp.where(q < 0.5, n * q - a + (1 + q) / 3, b - n * p - (1 + p) / 3)
    shift += 0.02 * (q / b - p / a + (q - 0.5) / (n + 1))
    skew = q * _peizer_pratt_term((b - 0.5) / (n * p)) + p * _peizer_pratt_term((a - 0.5) / (n * q))
    z = shift * jnp.sqrt(jnp.maximum(1 + skew, 1e-6) / ((n + 1 / 6) * p * q))
    return jnp.where(inside, ndtr(z), x)


def _series(x: Array, a: Array, b: Array, needed: Array) -> Array:
    """The hypergeometric series, for 0 < x <= 1/2. Its terms are positive, so none cancel."""
    eps, total = jnp.finfo(x.dtype).eps, a + b
    excess = x * total - a
    log_first = a * jnp.log1p(excess / a) + b * jnp.log1p(-excess / b)
    log_first += stirling_remainder(total) - stirling_remainder(a) - stirling_remainder(b)
    first = jnp.exp(log_first) * jnp.sqrt(b / (2 * jnp.pi * a * total))
    far_above_mean = (excess > 0) & (first < eps / 100)
    first = jnp.where(needed & ~far_above_mean, first, 0)

    def add_terms(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        k, term, partial = state
        for step in range(8):
            term = term * (x * (total + k + step) / (a + k + step + 1))
            partial = partial + term
        return k + 8, term, partial

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return jnp.any(state[1] > eps / 128)

    partial = lax.while_loop(unfinished, add_terms, (jnp.zeros((), x.dtype), first, first))[2]
    return jnp.where(far_above_mean, 1, jnp.minimum(partial, 1))


def _beta_cdf(x: Array, a: Array, b: Array) -> Array:
    large = jnp.minimum(a, b) > (1e5 if x.dtype == jnp.float64 else 60)
    flip, inside = x > 0.5, (x > 0) & (x < 1)
    near_zero = jnp.where(inside, jnp.minimum(x, 1 - x), 0.5)
    tail = _series(near_zero, jnp.where(flip, b, a), jnp.where(flip, a, b), inside & ~large)
    exact = jnp.where(flip, 1 - tail, tail)
    return jnp.where(inside & ~large, exact, approximate_beta_cdf(x, a, b))


@jax.custom_jvp
def beta_cdf(x: Array, a: Array, b: Array) -> Array:
    """P(Beta(a, b) <= x) for a, b >= 1, elementwise."""
    return _beta_cdf(x, a, b)


@partial(beta_cdf.defjvp, symbolic_zeros=True)
def _beta_cdf_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The series has no fixed length to run backwards, so each slope is taken forwards."""
    x, a, b = primals
    slopes = (
        lambda: beta_pdf(*jnp.broadcast_arrays(x, a, b)),
        lambda: jax.jvp(lambda a: _beta_cdf(x, a, b), (a,), (jnp.ones_like(a),))[1],
        lambda: jax.jvp(lambda b: _beta_cdf(x, a, b), (b,), (jnp.ones_like(b),))[1],
    )
    value, pairs = beta_cdf(x, a, b), zip(slopes, tangents, strict=True)
    terms = (slope() * change for slope, change in pairs if not isinstance(change, SymbolicZero))
    return value, sum(terms, jnp.zeros_like(value))


def beta_pdf(x: Array, a: Array, b: Array) -> Array:
    """The Beta(a, b) density for a, b >= 1, expanded about its mean."""
    p, q = a / (a + b), b / (a + b)
    at_mean = jnp.log((a + b) / (2 * jnp.pi * p * q)) / 2
    at_mean += stirling_remainder(a + b) - stirling_remainder(a) - stirling_remainder(b)

    def log_ratio(power: Array, value: Array, mean: Array, change: Array) -> Array:
        near = jnp.abs(change) < mean / 2
        small = jnp.log1p(jnp.where(near, change / mean, 0))
        ratio = jnp.where(near, small, jnp.log(jnp.where(value > 0, value, 1) / mean))
        return jnp.where((value > 0) | (power < 1e-5), power * ratio, -jnp.inf)

    return jnp.exp(at_mean + log_ratio(a - 1, x, p, x - p) + log_ratio(b - 1, 1 - x, q, p - x))
