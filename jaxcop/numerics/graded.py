"""Quadrature for integrands that change quickly near 0."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcop.numerics.quadrature import gauss_legendre


def graded_integral(
    integrand: Callable[[Array], Array], *, size: int, power: int, dtype: Any
) -> Array:
    """The integral over [0, 1] of an array-valued function, by Gauss-Legendre in t**(1 / power).

    The nodes are visited in a loop, so neither memory nor the compiled program grows with `size`.
    """
    roots, weights = gauss_legendre(size)
    rule = (
        jnp.asarray(roots**power, dtype),
        jnp.asarray(power * roots ** (power - 1) * weights, dtype),
    )

    def add(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        return total + node[1] * integrand(node[0]), None

    result = jax.eval_shape(integrand, jax.ShapeDtypeStruct((), dtype))
    return lax.scan(add, jnp.zeros(result.shape, dtype), rule, unroll=2)[0]
