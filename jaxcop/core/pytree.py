"""Frozen dataclasses that pass through jit, vmap and grad."""

import dataclasses
from collections.abc import Iterable
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")
_REGISTERED: set[type] = set()


def static(**options: Any) -> Any:
    """Declare a field that is part of the compiled program rather than one of its inputs."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
def pytree_dataclass(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass and a pytree.

    Unlike `jax.tree_util.register_dataclass`, rebuilding an instance skips `__post_init__`.
    JAX rebuilds pytrees from gradients and placeholders, which need not be valid arguments.
    """
    if cls in _REGISTERED:  # A family registers itself as it is defined.
        return cls
    _REGISTERED.add(cls)
    cls = dataclasses.dataclass(frozen=True, eq=False)(cls)
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if field.name not in fixed]

    def flatten(instance: T) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        leaves = [(jax.tree_util.GetAttrKey(name), vars(instance)[name]) for name in traced]
        return leaves, tuple(getattr(instance, name) for name in fixed)

    def unflatten(constants: tuple[Any, ...], leaves: Iterable[Any]) -> T:
        instance = object.__new__(cls)
        for name, value in zip(fixed + traced, (*constants, *leaves), strict=True):
            object.__setattr__(instance, name, value)
        return instance

    jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
    return cls
