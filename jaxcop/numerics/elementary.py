"""Elementary functions whose values and derivatives stay accurate at removable singularities.

The longer ones are jitted, so that they and their derivatives are traced once for each shape.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

# Its exponential can be squared in float32.
_LARGEST_EXPONENT = 40.0


def by_precision(dtype: DTypeLike, single: int, double: int) -> int:
    """The number of terms, nodes or steps that suits `dtype`."""
    return single if dtype == jnp.float32 else double


def polynomial(coefficients: Iterable[float], x: Array) -> Array:
    """The sum of coefficients[k] * x**k."""
    highest, *rest = (float(coefficient) for coefficient in reversed(list(coefficients)))
    total = jnp.full_like(x, highest)
    for coefficient in rest:
        total = total * x + coefficient
    return total


def sign_of(x: Array) -> Array:
    """-1 or 1, never 0. Unlike `abs`, `sign_of(x) * x` continues a formula smoothly through 0."""
    return jnp.where(x < 0, -1, 1).astype(x.dtype)


def ordered(x: Array, y: Array) -> tuple[Array, Array]:
    """The smaller and the larger. `minimum` would average the derivatives where x = y."""
    return jnp.where(x < y, x, y), jnp.where(x < y, y, x)


@jax.jit
def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    small = jnp.abs(x) < 0.5
    terms = (1 / math.factorial(k + 1) for k in range(by_precision(x.dtype, 9, 17)))
    large = jnp.where(small, 1, x)
    return jnp.where(small, polynomial(terms, jnp.where(small, x, 0)), (jnp.exp(large) - 1) / large)


@jax.jit
def log1prel(x: Array) -> Array:
    """log(1 + x) / x."""
    small = jnp.abs(x) < 0.4
    near, large = jnp.where(small, x, 0), jnp.where(small, 1, x)
    # log(1 + x) = 2 atanh(x / (2 + x)), whose series converges much faster.
    scale = 1 / (2 + near)
    terms = (2 / (2 * k + 1) for k in range(by_precision(x.dtype, 6, 14)))
    series = scale * polynomial(terms, jnp.square(near * scale))
    return jnp.where(small, series, jnp.log(1 + large) / large)


@jax.jit
def log_cosh(x: Array) -> Array:
    size = sign_of(x) * x
    small = size < 1
    near = jnp.expm1(jnp.where(small, size, 0))
    # cosh x = 1 + (e^x - 1)^2 / (2 e^x) = e^x (1 + (e^-2x - 1) / 2)
    excess = jnp.where(small, near * near / (1 + near), jnp.exp(-2 * size) - 1) / 2
    return jnp.where(small, 0, size) + jnp.log1p(excess)


@jax.jit
def scaled_sinh(x: Array, shift: Array | float) -> Array:
    """sinh(x) * exp(-shift), with no overflow on the way."""
    sign = sign_of(x)
    return -sign * jnp.exp(sign * x - shift) * jnp.expm1(-2 * sign * x) / 2


def inverse_softplus(x: Array) -> Array:
    return x + jnp.log(-jnp.expm1(-x))


def clamp(x: Array, low: Any, high: Any) -> Array:
    """Like `clip`, which would halve the derivative at an end, such as independence."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))


# These three have their derivatives written out, which keeps long formulas quick to compile.
@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x > 0 (Mächler 2012)."""
    return jnp.where(x < math.log(2), jnp.log(-jnp.expm1(-x)), jnp.log1p(-jnp.exp(-x)))


@jax.custom_jvp
def log1pexp(x: Array) -> Array:
    """log(1 + exp(x)). The derivative of JAX's softplus loses digits as |x| grows."""
    return jnp.maximum(x, 0) + jnp.log1p(jnp.exp(-jnp.abs(x)))


@jax.custom_jvp
def log_log1pexp(x: Array) -> Array:
    """log(log(1 + exp(x))), with no underflow."""
    return jnp.where(x < -_LARGEST_EXPONENT, x, jnp.log(log1pexp(x)))


log1mexp.defjvps(lambda x_dot, value, x: x_dot * jnp.exp(-x - value))
log1pexp.defjvps(lambda x_dot, _, x: x_dot * jax.nn.sigmoid(x))
log_log1pexp.defjvps(lambda x_dot, value, x: x_dot * jnp.exp(-log1pexp(-x) - value))


def log_of_sum(*terms: tuple[Any, Any]) -> Array:
    """The log of the sum of factor * exp(exponent) over such pairs. A factor may be 0.

    The derivative in a factor that is 0, as at an end of a parameter's range, is kept.
    """
    sizes = (jnp.where(factor > 0, exponent, -jnp.inf) for factor, exponent in terms)
    shift = lax.stop_gradient(functools.reduce(jnp.maximum, sizes))
    possible = shift != -jnp.inf
    shift = jnp.where(possible, shift, 0)
    parts = (factor * jnp.exp(clamp(x - shift, -1e4, _LARGEST_EXPONENT)) for factor, x in terms)
    return jnp.where(possible, shift + jnp.log(jnp.where(possible, sum(parts), 1)), -jnp.inf)


def moved(x: Array, to: Array) -> Array:
    """The value `to` with the derivatives of `x`, so that a formula is read at a safer place."""
    return lax.stop_gradient(to) + (x - lax.stop_gradient(x))
