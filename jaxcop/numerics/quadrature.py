"""Quadrature rules, as float64 constants to cast where they are used."""

import functools

import numpy as np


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
