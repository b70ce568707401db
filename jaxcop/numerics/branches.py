"""A branch that stays a branch under vmap."""

from collections.abc import Callable
from typing import TypeVar

from jax import Array, lax
from jax.custom_batching import custom_vmap

T = TypeVar("T")


@custom_vmap
def _anywhere_in_batch(flag: Array) -> Array:
    return flag


@_anywhere_in_batch.def_vmap
def _merge_batch(size: int, is_batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _anywhere_in_batch(flags.any()), False


def if_any(needed: Array, general: Callable[[], T], special: Callable[[], T]) -> T:
    """`general()` if any member of a batch needs it, and otherwise the cheaper `special()`.

    Under vmap, `lax.cond` would run both. `general` must also be right where it is not needed.
    """
    return lax.cond(_anywhere_in_batch(needed), general, special)
