"""Where differentiating needs other code than evaluating does. A plain call pays nothing for it."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@jax.custom_jvp
def is_differentiated(values: Any) -> Array:
    """Whether a derivative is being taken in any leaf of `values`.

    Python cannot tell, as jit traces a function first and differentiates the trace later.
    """
    return jnp.asarray(False)


@is_differentiated.defjvp
def _is_differentiated_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Any]:
    return jnp.asarray(True), jax.custom_derivatives.zero_from_primal(False)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def without_gradient(value: Array, reason: str) -> Array:
    """`value`, which raises if it is differentiated."""
    return value


@without_gradient.defjvp
def _refuse(reason: str, primals: tuple, tangents: tuple) -> Any:
    raise TypeError(reason)


@jax.custom_jvp
def safe_sqrt(x: Array) -> Array:
    """The root of a variance or a mass. Where that is 0 it is at its least, so its slope is 0."""
    return jnp.sqrt(x)


@safe_sqrt.defjvp
def _safe_sqrt_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = safe_sqrt(*primals)
    return root, tangents[0] * jnp.where(root == 0, 0, 0.5 / jnp.where(root == 0, 1, root))


@jax.custom_jvp
def share_of(part: Array, total: Any) -> Array:
    """part / total. The usual slope divides by the square of `total`, which may underflow."""
    return part / total


@share_of.defjvp
def _share_of_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    share = share_of(*primals)
    return share, (tangents[0] - share * tangents[1]) / primals[1]
