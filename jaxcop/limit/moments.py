"""The variance and the covariance of the limit process.

It is G(u, v) = B(u, v) - C_u B(u, 1) - C_v B(1, v), for a Brownian bridge B with intensity C
(Fermanian, Radulović and Wegkamp 2002, theorem 4).
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxcop.copulas.base import Copula, check_copula
from jaxcop.copulas.constructions.rotated import Rotated
from jaxcop.core.points import At, Grid, Points, as_at, as_rows, at_or_default, coordinates
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.branches import if_any
from jaxcop.numerics.sorting import argsort, take, unsort

_KEPT_SHARE = 0.01  # A difference that keeps this much of its terms has digits enough.
_COST_OF_A_ROW = 256


def values_and_slopes(copula: Copula, at: At) -> tuple[Array, Array, Array]:
    return copula.cdf(at), copula.conditional(at), copula.conditional(at, given=1)


def _unless_kept(
    function: Callable[[Array], Array], rows: Array, is_kept: Array, values: Array
) -> Array:
    """`values`, or else a slow `function` of the rows. Those that need it are taken together."""

    def of_batch(batch: tuple[Array, ...]) -> Array:
        rows, is_kept, values = batch
        branches = lambda: jnp.where(is_kept, values, function(rows)), lambda: values
        return if_any(~is_kept.all(), *branches)

    order = argsort(is_kept.astype(jnp.int32))
    ordered = tuple(take(x, order) for x in (rows, is_kept, values))
    return unsort(map_rows(of_batch, ordered, _COST_OF_A_ROW), order)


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
        is_kept = whole - part > _KEPT_SHARE * whole
        function = turned.cdf if given is None else partial(turned.conditional, given=given)
        values = _unless_kept(function, rows, is_kept.ravel(), (whole - part).ravel())
        return values.reshape(c.shape)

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
    """G at (u, v) is B there, less C_u times B at (u, 1) and C_v times B at (1, v).

    The bridge's covariance needs C where two such places meet, which is on one of two grids.
    """
    (u, v), (s, t) = first.T[:, :, None], second.T[:, None]
    c, c_u, c_v = (x[:, None] for x in values_and_slopes(copula, first))
    d, d_s, d_t = (x[None] for x in values_and_slopes(copula, second))
    c_ut = copula.cdf(Grid(first[:, 0], second[:, 1]))
    c_sv = copula.cdf(Grid(second[:, 0], first[:, 1])).T
    left, below = u <= s, v <= t
    with_v, with_t = jnp.where(left, c, c_sv), jnp.where(left, c_ut, d)
    meets = (
        (jnp.where(below, with_v, with_t), with_v, jnp.where(below, c, c_ut)),
        (with_t, jnp.minimum(u, s), c_ut),
        (jnp.where(below, c_sv, d), c_sv, jnp.minimum(v, t)),
    )
    parts = [
        x * y * (meet - a * b)
        for row, x, a in zip(meets, (jnp.ones_like(c), -c_u, -c_v), (c, u, v), strict=True)
        for meet, y, b in zip(row, (jnp.ones_like(d), -d_s, -d_t), (d, s, t), strict=True)
    ]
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
