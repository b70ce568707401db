"""A supremum with the point that attains it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.core.points import At, as_rows
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.numerics.maxima import largest


@pytree_dataclass
class Supremum:
    """The result of a supremum with `locate=True`.

    Attributes:
        value: what the call gives without `locate`, such as (replicates, bandwidths).
        point: where each value is attained, with (u, v) on a further last axis.

    Example:
        >>> found = jc.sup_bias(jc.Frank(5.0), 100, [0.2], at=jc.grid(11), locate=True)
        >>> print(f"{found.value[0]:.4f} at", found.point[0])
        0.0049 at [0.5 0.5]
    """

    value: Array
    point: Array

    def __repr__(self) -> str:
        return f"Supremum(shape={np.shape(self.value)})"


def worst_of(deviations: Array, weights: Array | None, at: At) -> Supremum:
    """The largest of `weights` times the sizes of one estimate's `deviations` at `at`."""
    sizes = jnp.abs(deviations if weights is None else deviations * weights).ravel()
    return Supremum(largest(sizes), as_rows(at)[sizes.argmax()])
