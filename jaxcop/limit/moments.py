"""The variance and the covariance of the limit process.

It is G(u, v) = B(u, v) - C_u B(u, 1) - C_v B(1, v), for a Brownian bridge B with intensity C
(Fermanian, Radulović and Wegkamp 2002, theorem 4).
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.constructions.rotated import Rotated
from jaxcop.core.points import At, Points, as_at, as_rows, at_or_default, coordinates

_KEPT_SHARE = 0.01  # A difference that keeps this much of its terms has digits enough.


def values_and_slopes(copula: Copula, at: At) -> tuple[Array, Array, Array]:
    return copula.cdf(at), copula.conditional(at), copula.conditional(at, given=1)


@jax.jit
def _variance(copula: Copula, at: At) -> Array:
    """Over the pairs of quadrants: both masses times the squared gap of their influences.

    Under strong dependence the variance is made of tiny masses and of slopes' tiny distances from
    1. Those that a difference would lose are read from the copula's rotations.
    """
    c, c_u, c_v = values_and_slopes(copula, at)
    u, v = (jnp.broadcast_to(x, c.shape) for x in coordinates(at))

    def rest(whole: Array | int, part: Array, degrees: int, given: int | None = None) -> Array:
        turned = Rotated(copula, degrees)
        points = {90: (1 - v, u), 180: (1 - u, 1 - v), 270: (v, 1 - u)}[degrees]
        rows = jnp.stack(points, axis=-1).reshape(-1, 2)
        own = turned.cdf(rows) if given is None else turned.conditional(rows, given=given)
        return jnp.where(whole - part > _KEPT_SHARE * whole, whole - part, own.reshape(c.shape))

    above, right = rest(u, c, 90), rest(v, c, 270)
    beyond = rest(1 - jnp.maximum(u, v), jnp.where(u < v, above, right), 180)
    d_u, d_v = rest(1, c_u, 90, given=1), rest(1, c_v, 270, given=0)
    diagonal = jnp.where(c_u > c_v, d_u - c_v, d_v - c_u)
    across = jnp.where(c_u > d_v, d_u - d_v, c_v - c_u)
    from_below = c * (above * d_v**2 + right * d_u**2 + beyond * diagonal**2)
    return from_below + above * right * across**2 + beyond * (above * c_u**2 + right * c_v**2)


def limit_variance(copula: Copula, at: Points | None = None) -> Array:
    """The variance of the limit process, on a `Grid` (by default `grid(101)`) or at points.

    $$C (1 - C) - 2 C ((1 - u) C_u + (1 - v) C_v) + 2 C_u C_v (C - uv)
    + u (1 - u) C_u^2 + v (1 - v) C_v^2$$

    It follows from Fermanian, Radulović and Wegkamp (2002, theorem 4).

    Example:
        >>> print(jc.limit_variance(jc.Independence(), [[0.5, 0.5]]))
        [0.0625]
    """
    check_copula(copula)
    return _variance(copula, at_or_default(at))


@jax.jit
def _covariance(copula: Copula, first: Array, second: Array) -> Array:
    def terms(points: Array) -> list[tuple[Array, Array]]:
        """G at the points, as coefficients and the places where they multiply B."""
        _, c_u, c_v = values_and_slopes(copula, points)
        on_edges = points.at[:, 1].set(1), points.at[:, 0].set(1)
        return [(jnp.ones_like(c_u), points), (-c_u, on_edges[0]), (-c_v, on_edges[1])]

    def bridge_covariance(a: Array, b: Array) -> Array:
        meet = copula.cdf(jnp.minimum(a[:, None], b[None]).reshape(-1, 2))
        return meet.reshape(len(a), len(b)) - jnp.outer(copula.cdf(a), copula.cdf(b))

    pairs = ((p, q) for p in terms(first) for q in terms(second))
    parts = [jnp.outer(x, y) * bridge_covariance(a, b) for (x, a), (y, b) in pairs]
    return sum(parts[1:], parts[0])


def limit_covariance(copula: Copula, at: Points, other: Points | None = None) -> Array:
    """The (m, k) matrix of E[G(a) G(b)] for m points a in `at` and k points b in `other`.

    `other` defaults to `at`. A `Grid` counts as its points, row by row. The bridge in G has
    covariance C(min(a, b)) - C(a) C(b) (Fermanian, Radulović and Wegkamp 2002, theorem 4).

    Example:
        >>> print(jc.limit_covariance(jc.Independence(), [[0.5, 0.5]], [[0.25, 0.5]]))
        [[0.03125]]
    """
    check_copula(copula)
    return _covariance(copula, *(as_rows(as_at(x)) for x in (at, at if other is None else other)))
