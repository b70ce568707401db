"""Whether a value is known, or is being traced. Only the boundary of a public call may ask."""

from typing import Any

import jax
from jax.extend.core import find_top_trace

from jaxcop.core.memory_maps import keep_room_for_programs

# Every module that compiles imports this one.
keep_room_for_programs()


def is_concrete(*values: Any) -> bool:
    """Whether no leaf of `values` is being traced by jit, vmap or grad."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def is_transformed() -> bool:
    """Whether jit, vmap or grad is active. Arguments cannot tell: a closure may hide a tracer."""
    current = find_top_trace(())
    with jax.core.eval_context():
        return current is not find_top_trace(())


def is_placed(value: Any) -> bool:
    """Whether results should go where `value` is, as it is traced or the user chose its device."""
    return isinstance(value, jax.Array) and (isinstance(value, jax.core.Tracer) or value.committed)
