"""Division that rounds alike on every device.

An NVIDIA GPU's float32 quotient may be 2 ulp off. At large n that is the gap between two
pseudo-observations, so rows would cross the lines of a grid.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

# Below this, the parts of an exact product would be flushed to 0.
_SMALLEST_CORRECTED = 2.0**-70


def _halves(x: Array) -> tuple[Array, Array]:
    """Two parts of 12 bits each, whose products with other such parts are exact."""
    bits = lax.bitcast_convert_type(x, jnp.int32)
    high = lax.bitcast_convert_type((bits + 2**11) & -(2**12), x.dtype)
    return high, x - high


def _remainder(a: Array, b: Array, quotient: Array) -> Array:
    """a - b * quotient, by Dekker's product. Fusing its multiplications changes nothing."""
    (b_high, b_low), (high, low) = _halves(b), _halves(quotient)
    return a - high * b_high - high * b_low - low * b_high - low * b_low


def nearest_quotient(a: Array, b: Array, rough: Array) -> Array:
    """The float32 nearest to a / b, for a positive b, from one that is a few ulp away."""
    close = rough + _remainder(a, b, rough) / b
    # That division was rough too, so near the middle of two floats it may have chosen wrongly.
    left = _remainder(a, b, close)
    other = lax.nextafter(close, jnp.copysign(jnp.inf, left))
    nearest = jnp.where(2 * jnp.abs(left) > jnp.abs(other - close) * b, other, close)
    in_range = jnp.minimum(jnp.abs(a), jnp.abs(rough)) > _SMALLEST_CORRECTED
    return jnp.where(in_range & jnp.isfinite(close), nearest, rough)


@jax.jit
def _corrected(a: Array, b: Array) -> Array:
    rough = a / b
    a, b, fixed = lax.stop_gradient((a, b, rough))
    return rough + jnp.where(jnp.isfinite(fixed), nearest_quotient(a, b, fixed) - fixed, 0)


def divide(a: Array, b: Array | int) -> Array:
    """The correctly rounded a / b, for a positive b that broadcasts to a."""
    # The barrier stops XLA multiplying by a rounded reciprocal, which would move 50 / 100 off 0.5.
    b = lax.optimization_barrier(jnp.full_like(a, b))
    if a.dtype != jnp.float32:
        return a / b
    return lax.platform_dependent(a, b, cpu=jnp.divide, default=_corrected)
