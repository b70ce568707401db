"""A branch that a public call takes on the host, if it can."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcop.core.tracing import is_concrete
from jaxcop.numerics.branches import if_any


def only_if(needed: Any, general: Callable[[], Array], special: Callable[[], Array]) -> Array:
    """`general()` where it is needed. A branch that is known not to be taken is not compiled."""
    if is_concrete(needed):
        return general() if needed else special()
    return if_any(needed, lambda: jnp.where(needed, general(), special()), special)
