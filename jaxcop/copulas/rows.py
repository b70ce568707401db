"""A copula's methods that take whole rows of d values, and not a u and a v that broadcast."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.edges import fix_ends, interior, open_uniform, with_exact_faces
from jaxcop.numerics.batches import map_blocks

if TYPE_CHECKING:
    from jaxcop.copulas.base import Copula


@jax.jit(static_argnames=["function"])
def at_points(copula: "Copula", at: Array, function: Callable[["Copula", Array], Array]) -> Array:
    """`function` of (m, d) points, or of one. Its work on a point may take d² elements."""
    copula.check_single()
    points = at.reshape(-1, copula.dim)
    if copula.dim == 2 or function is cdf:
        values = function(copula, points)
    else:
        values = map_blocks(lambda block: function(copula, block), points, copula.dim**2)
    return values.reshape(at.shape[:-1] + values.shape[1:])


def cdf(copula: "Copula", points: Array) -> Array:
    return with_exact_faces(copula._law_at(points).cdf(interior(points)), points)


def logpdf(copula: "Copula", points: Array) -> Array:
    return copula._law_at(points).logpdf(interior(points))


def rosenblatt(copula: "Copula", points: Array) -> Array:
    if copula.dim == 2:
        return jnp.stack([points[:, 0], copula._conditional(*points.T)], axis=-1)
    return fix_ends(copula._law_at(points).rosenblatt(interior(points)), points)


def inverse_rosenblatt(copula: "Copula", points: Array) -> Array:
    if copula.dim == 2:
        return jnp.stack([points[:, 0], copula._conditional_inverse(*points.T)], axis=-1)
    return fix_ends(copula._law_at(points).completed(interior(points), 1), points)


@jax.jit(static_argnames=["columns"])
def sample_given(copula: "Copula", key: Array, values: Array, columns: tuple[int, ...]) -> Array:
    """With the given variables first, the inverse Rosenblatt transform draws the rest."""
    copula.check_single()
    (n, known), d = values.shape, copula.dim
    order = np.array([*columns, *(j for j in range(d) if j not in columns)])
    values = values.astype(copula.sample_dtype)
    if known == d:
        return values
    points = jnp.concatenate([values, open_uniform(key, (d - known, n), values.dtype).T], axis=1)
    if d == 2:
        drawn = inverse_rosenblatt(copula._transposed() if columns[0] else copula, points)
    else:
        law = copula._law_at(points).reordered(jnp.asarray(order))
        drawn = map_blocks(lambda block: law.completed(block, known), interior(points), d * d)
    return jnp.concatenate([values, interior(drawn[:, known:])], axis=1)[:, np.argsort(order)]
