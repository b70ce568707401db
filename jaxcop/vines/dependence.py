"""How strongly two columns depend on each other, monotonically or not, and how surely.

Each column is expanded in orthonormal polynomials, and the squared correlations between the two
expansions are added up to several orders, as in the smooth tests of Kallenberg and Ledwina (1999).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import ndtr

from jaxcop.numerics.products import matmul
from jaxcop.samples.weights import weighted

_ORDERS = np.array([1, 2, 4, 8])
DEGREE = int(_ORDERS[-1])
_TERMS = np.outer(_ORDERS, _ORDERS)
# How the test's level is split among the pairs of orders. Most dependence shows in the lowest.
_SHARES = np.where(_TERMS == 1, 1, np.where(np.eye(len(_ORDERS)), 2, 1) / _TERMS)
_SHARES = np.where(_TERMS == 1, 0.6, 0.4 * _SHARES / (_SHARES.sum() - 1))
# A column with few values has few polynomials. This sends the others to 0.
_RIDGE = 1e-3


class Dependence(NamedTuple):
    strength: Array  # about ∬ (c - 1)², less what chance adds
    pvalue: Array  # for independence; it errs on the large side, most of all in small samples


def _polynomials(u: Array) -> Array:
    """(DEGREE, *u.shape) functions of arcsin(2u - 1): bounded, but close to the normal score."""
    x = jnp.arcsin(2 * u - 1) * (2 / np.pi)

    def chebyshev(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        return (last[1], 2 * x * last[1] - last[0]), last[1]

    # Unrolled, XLA would work out the arcsine again for every degree.
    return lax.scan(chebyshev, (jnp.ones_like(x), x), length=DEGREE)[1]


def _orthonormal(terms: Array, weights: Array | None) -> Array:
    """The (n, DEGREE) terms, centred and made orthonormal in their order."""
    terms -= weighted(terms, weights).mean(axis=0)[None]
    products = matmul(weighted(terms, weights).T, terms) / len(terms)
    identity = jnp.eye(DEGREE, dtype=terms.dtype)
    ridge = _RIDGE * jnp.diag(products)[None] + 1e-9
    root = lax.linalg.cholesky(products + ridge * identity, symmetrize_input=False)
    return matmul(terms, solve_triangular(root, identity, lower=True).T)


@jax.jit
def dependence(pair: Array, weights: Array | None, seen: Array) -> Dependence:
    """Of (2, n) pseudo-observations, with weights of mean 1.

    `seen` has the share of each column's variance that was observed and not imputed. The imputed
    part repeats the chance correlation of the rest, and adds noise of its own.
    """
    n = pair.shape[1]
    polynomials = _polynomials(pair)
    first, second = (_orthonormal(polynomials[:, k].T, weights) for k in range(2))
    first = weighted(first, weights)
    correlations = matmul(first.T, second) / n
    # A product of two rare values has a long tail, so each term is judged by its own spread.
    least: Array | float = 1.0 if weights is None else jnp.mean(weights**2)
    spread = matmul(first.T**2, second**2) / n - least * correlations**2
    noise = jnp.maximum(spread, least) / n
    # Normal scores that were imputed with a chance correlation r show r², r³ and so on in the
    # higher terms. So those gain E r⁴, which matters only where the cells say little about r.
    imputed = 1.5 * (1 / seen.prod() - 1) * noise[0, 0]
    noise += jnp.full_like(noise, 3 * imputed**2).at[0, 0].set(imputed)
    up_to = jnp.asarray(np.arange(DEGREE) < _ORDERS[:, None], pair.dtype)

    def sums(terms: Array) -> Array:
        return matmul(matmul(up_to, terms), up_to.T)

    terms, shares = (jnp.asarray(x, pair.dtype) for x in (_TERMS, _SHARES))
    # The cube root of a chi-squared variable is nearly normal (Wilson and Hilferty 1931).
    variance = 2 / (9 * terms)
    scores = (jnp.cbrt(sums(correlations**2 / noise) / terms) - 1 + variance) / jnp.sqrt(variance)
    return Dependence(sums(correlations**2 - 2 * noise).max(), (ndtr(-scores) / shares).min())
