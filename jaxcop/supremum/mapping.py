"""Work that a CPU takes in turn, to keep it in the cache, and an accelerator takes at once."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

from jaxcop.montecarlo.limits import planned_device
from jaxcop.numerics.batches import map_in_batches


def for_each(function: Callable[[Any], Any], items: Any, together: int = 1) -> Any:
    """A map over the leading axis. A CPU takes so many items `together`."""
    if not planned_device().is_cpu:
        return jax.vmap(function)(items)
    if together == 1:  # Under vmap a conditional would run both of its branches.
        return lax.map(function, items)
    return map_in_batches(jax.vmap(function), items, together)


def in_batches(function: Callable[[Any], Any], items: Any, together: int) -> Any:
    """Likewise for a function of a batch."""
    return map_in_batches(function, items, together) if planned_device().is_cpu else function(items)
