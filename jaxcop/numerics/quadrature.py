"""Quadrature. The rules are float64 constants, to cast where they are used."""

import functools
from collections.abc import Callable, Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike


@functools.cache
def gauss_legendre(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], exact for polynomials of degree below `2 * size`."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def gauss_hermite(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for an expectation under the standard normal distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    return nodes, weights / weights.sum()


def toward_ends(x: np.ndarray) -> np.ndarray:
    """A smooth map of [0, 1] that crowds points at both ends."""
    return x * x * (3 - 2 * x)


def graded_to_ends(size: int) -> tuple[np.ndarray, np.ndarray]:
    """`gauss_legendre` through `toward_ends`."""
    roots, weights = gauss_legendre(size)
    return toward_ends(roots), 6 * roots * (1 - roots) * weights


def graded_integral(integrand: Callable, *, size: int, power: int, dtype: DTypeLike) -> Array:
    """The integral over [0, 1] of an array-valued function, by Gauss-Legendre in t**(1 / power).

    The nodes are visited in a loop, so neither memory nor the compiled program grows with `size`.
    """
    roots, weights = gauss_legendre(size)
    graded = roots**power, power * roots ** (power - 1) * weights
    rule = jnp.asarray(graded[0], dtype), jnp.asarray(graded[1], dtype)

    def add(total: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        return total + node[1] * integrand(node[0]), None

    result = jax.eval_shape(integrand, jax.ShapeDtypeStruct((), dtype))
    return lax.scan(add, jnp.zeros(result.shape, dtype), rule, unroll=2)[0]


@functools.cache
def tanh_sinh(size: int, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes t, 1 - t and weights on [0, 1] (Takahasi and Mori 1974), with logits up to `reach`.

    They crowd at both ends, so powers and thin layers there cost no accuracy.
    """
    steps = np.linspace(-1, 1, size) * np.arcsinh(reach / np.pi)
    nodes, rests = (1 / (1 + np.exp(sign * np.pi * np.sinh(steps))) for sign in (-1, 1))
    weights = np.cosh(steps) * nodes * rests
    return nodes, rests, weights / weights.sum()


def constants(arrays: Iterable[np.ndarray], dtype: DTypeLike) -> list[Array]:
    return [jnp.asarray(array, dtype) for array in arrays]
