"""Where differentiating needs other code than evaluating does. A plain call pays nothing for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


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


def is_still(tangent: Any) -> bool:
    """In a rule with `symbolic_zeros`, whether no leaf of an argument is being differentiated."""
    return all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(tangent))


def change_in(function: Callable[..., Array], primals: tuple, tangents: tuple) -> Array:
    """For such a rule: `jax.jvp`'s tangent, with no work for the leaves that are still."""
    (leaves, structure), dots = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    moving = [k for k, dot in enumerate(dots) if not is_still(dot)]

    def of_moving(values: dict[int, Array]) -> Array:
        merged = (values.get(k, leaf) for k, leaf in enumerate(leaves))
        return function(*jax.tree.unflatten(structure, merged))

    return jax.jvp(of_moving, ({k: leaves[k] for k in moving},), ({k: dots[k] for k in moving},))[1]
