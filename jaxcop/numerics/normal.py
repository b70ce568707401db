"""The normal distribution function, and a logarithm whose slopes keep their digits far out."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

from jaxcop.numerics.elementary import by_precision, polynomial, sign_of


def normal_cdf(x: Array) -> Array:
    return erfc(-x * 0.5**0.5) / 2


@jax.jit
def log_normal_cdf(z: Array) -> Array:
    """log Φ(z). The slope of JAX's own is the exponential of a difference of squares."""
    far = z < -by_precision(z.dtype, 6, 14)
    near, distance = jnp.where(far, 0, z), jnp.where(far, -z, 1)
    tail = erfc(sign_of(near) * near * 0.5**0.5) / 2
    direct = jnp.where(near < 0, jnp.log(jnp.where(near < 0, tail, 1)), jnp.log1p(-tail))
    orders = range(by_precision(z.dtype, 8, 14))
    terms = ((-1) ** k * math.prod(range(1, 2 * k, 2)) for k in orders)
    mills = polynomial(terms, jnp.where(far, 1 / jnp.square(distance), 0)) / distance
    return jnp.where(far, jnp.log(mills / math.sqrt(2 * math.pi)) - distance * distance / 2, direct)
