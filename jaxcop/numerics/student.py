"""Student's t distribution for any real df > 0, differentiable in df.

Everything is in terms of the score r = asinh(t / sqrt(df)), whose density is proportional to
cosh(r)**-df. Quantiles of t overflow float32 when df is small; scores do not.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxcop.numerics.elementary import by_precision, exprel, log1prel, log_cosh, sign_of
from jaxcop.numerics.quadrature import graded_integral


def _mills_ratio(w: Array, df: Array) -> Array:
    """sqrt(df) cosh(r)**df times the integral of cosh**-df beyond r.

    In w, defined by cosh(r)**-df = exp(-w² / 2), the integrand is a normal density times a slowly
    varying factor, whatever df is.
    """
    span = by_precision(w.dtype, 38, 80)
    width = span / (w + jnp.sqrt(w * w + span))

    def integrand(t: Array) -> Array:
        step = t * width
        factor = lax.rsqrt(exprel(-jnp.square(w + step) / df))
        return jnp.exp(-step * (w + step / 2)) * factor

    size = by_precision(w.dtype, 24, 64)
    return width * graded_integral(integrand, size=size, power=2, dtype=w.dtype)


@jax.jit
def half_mass(df: Array) -> Array:
    """sqrt(df) B(df / 2, 1 / 2) / 2. Log-gamma functions would cancel when df is large."""
    return _mills_ratio(jnp.zeros_like(df), df)


@jax.jit
def _log_tail(r: Array, df: Array, mass: Array) -> Array:
    """log(2 P(R > r)), for r >= 0."""
    small = r < 1
    sinh = jnp.sinh(jnp.where(small, r, 0))
    # Both are sqrt(2 log cosh r); the first is smooth at 0.
    near = sinh * jnp.sqrt(log1prel(sinh * sinh))
    root = jnp.where(small, near, jnp.sqrt(2 * log_cosh(jnp.where(small, 1, r))))
    w = jnp.sqrt(df) * root
    return jnp.log(_mills_ratio(w, df) / mass) - w * w / 2


def _log_density(r: Array, df: Array, mass: Array) -> Array:
    return jnp.log(jnp.sqrt(df) / (2 * mass)) - df * log_cosh(r)


def _log_tail_in_df(r: Array, df: Array, tangent: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda df: _log_tail(r, df, half_mass(df)), (df,), (tangent,))


@jax.custom_jvp
def score_cdf(r: Array, df: Array) -> Array:
    """P(R <= r). `df` must broadcast to the shape of `r`."""
    tail = jnp.exp(_log_tail(jnp.abs(r), df, half_mass(df))) / 2
    return jnp.where(r < 0, tail, 1 - tail)


@functools.partial(score_cdf.defjvp, symbolic_zeros=True)
def _score_cdf_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (r, df), (r_dot, df_dot) = primals, tangents
    change = jnp.zeros_like(r)
    if not isinstance(r_dot, SymbolicZero):
        change += jnp.exp(_log_density(r, df, half_mass(df))) * r_dot
    if not isinstance(df_dot, SymbolicZero):
        sign = sign_of(r)
        log_tail, slope = _log_tail_in_df(sign * r, df, jnp.ones_like(df))
        change -= sign * jnp.exp(log_tail) / 2 * slope * df_dot
    return score_cdf(r, df), change


def score_of_radius(log_tail: Array, df: Array) -> Array:
    """The r >= 0 at which cosh(r)**-df = exp(log_tail)."""
    return -log_tail / df + jnp.log1p(jnp.sqrt(-jnp.expm1(2 * log_tail / df)))


@jax.custom_jvp
def score_quantile(p: Array, df: Array) -> Array:
    """The r with P(R <= r) = p, for 0 < p < 1. `df` must broadcast to the shape of `p`."""
    target, mass = jnp.log(2 * jnp.minimum(p, 1 - p)), half_mass(df)

    def step(_: int, r: Array) -> Array:
        log_tail = _log_tail(r, df, mass)
        return r + (log_tail - target) * jnp.exp(log_tail - _log_density(r, df, mass)) / 2

    # The start is an upper bound and the log tail is concave, so Newton's steps never overshoot.
    r = lax.fori_loop(0, by_precision(p.dtype, 4, 6), step, score_of_radius(target, df))
    return jnp.sign(p - 0.5) * r


@functools.partial(score_quantile.defjvp, symbolic_zeros=True)
def _score_quantile_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (p, df), (p_dot, df_dot) = primals, tangents
    r = score_quantile(p, df)
    log_density = _log_density(r, df, half_mass(df))
    change = jnp.zeros_like(r)
    if not isinstance(p_dot, SymbolicZero):
        change += jnp.exp(-log_density) * p_dot
    if not isinstance(df_dot, SymbolicZero):
        sign = sign_of(r)
        log_tail, slope = _log_tail_in_df(sign * r, df, jnp.ones_like(df))
        change += sign * jnp.exp(log_tail - log_density) / 2 * slope * df_dot
    return r, change


def excess(size: Array, limit: float = 20.0) -> Array:
    """The exponent to factor out against overflow. Beyond 20, sinh and asinh are exp and log."""
    return lax.stop_gradient(jnp.maximum(size - limit, 0))


def scaled_asinh(x: Array, shift: Array) -> Array:
    """asinh(x * exp(shift)), where x is huge unless `shift` is 0."""
    return jnp.arcsinh(x) + sign_of(x) * shift


def matched(x: Array, df: Array | float) -> tuple[Array, Array]:
    """`x` broadcast against `df`, which keeps its shape so that its constants are shared."""
    shape = jnp.broadcast_shapes(x.shape, jnp.shape(df))
    return jnp.broadcast_to(x, shape), jnp.asarray(df, x.dtype)
