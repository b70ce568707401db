"""What a replicate is, in public names and values that outlast a change of the code's layout.

An object that holds more than it was given offers `study_identity()`, which returns the name that
users know it by and its arguments. An argument that is None or False is left out, so a later
release can add one without disowning saved studies.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxcop.copulas.any_dimension import AnyDimension
from jaxcop.core.program_digest import as_numpy

_LISTED_VALUES = 64


def summary(leaf: Any) -> Any:
    """A number or an array as JSON: its values if they are few, and otherwise a digest."""
    array = as_numpy(leaf)
    if array.size <= _LISTED_VALUES and np.isfinite(array).all():
        return array.tolist()
    # The factors make the sum depend on the order, which tells samples of ranks apart.
    weighted = np.nan_to_num(np.abs(array.ravel()), posinf=0) * np.linspace(1, 2, array.size)
    return {"shape": list(array.shape), "weighted_sum": float(weighted.sum())}


def _is_pair(value: Any) -> bool:
    return isinstance(value, AnyDimension) and value.dim == 2


def _fields(value: Any) -> list[dataclasses.Field]:
    """A copula's `dim` is recorded only above 2."""
    return [x for x in dataclasses.fields(value) if not (x.name == "dim" and _is_pair(value))]


def children(node: Any) -> tuple[Any, dict[str, Any]]:
    """A pytree's class and settings, or None for a leaf, and its branches by name."""
    top: Any
    found, top = jax.tree.flatten_with_path(node, is_leaf=lambda branch: branch is not node)
    data = top.node_data()
    if _is_pair(node):
        settings = (x.name for x in _fields(node) if x.metadata.get("static"))
        data = data[0], tuple(getattr(node, name) for name in settings)
    return data, {jax.tree_util.keystr(path, simple=True): x for path, x in found}


def _text(value: Any) -> str:
    return re.sub(r" at 0x\w+|(?<=[<'])[\w.]+\.(?=\w+(?: object|'>))", "", repr(value))


def name_and_parts(value: Any) -> tuple[str, Mapping[Any, Any]]:
    """What `value` is called, and what it was made from."""
    if hasattr(value, "func") and hasattr(value, "keywords"):  # a partial application
        name, parts = name_and_parts(value.func)
        arguments = dict(enumerate(value.args, sum(isinstance(key, int) for key in parts)))
        return name, {**parts, **arguments, **value.keywords}
    if hasattr(value, "__name__"):
        return value.__name__, {"self": value.__self__} if inspect.ismethod(value) else {}
    if hasattr(value, "study_identity"):
        return value.study_identity()
    if dataclasses.is_dataclass(value):
        names = enumerate(field.name for field in _fields(value))
        fields = {i if name[0] == "_" else name: getattr(value, name, None) for i, name in names}
        return type(value).__name__, fields
    node, parts = children(value)
    if node is None:
        return _text(value), {}
    if isinstance(value, Mapping | list | tuple):
        return "", parts
    return type(value).__name__, parts | {"settings": node[1]}


def _is_numeric(value: Any) -> bool:
    is_numpy = isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufV"
    return is_numpy or isinstance(value, float | jax.Array)


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int) or _is_numeric(value)


def _is_from_package(value: Any) -> bool:
    """Whether its name and parts say all about it. Those of a function or a user's class do not."""
    if _is_plain(value):
        return True
    kind = value if isinstance(value, type) else type(value)
    is_ours = kind in (dict, list, tuple) or kind.__module__.startswith("jaxcop.")
    return is_ours and all(map(_is_from_package, name_and_parts(value)[1].values()))


def is_built_in(replicate: Any) -> bool:
    """Whether it is one of the package's replicates, and holds no code of the user's."""
    return hasattr(replicate, "study_identity") and _is_from_package(replicate)


def unlisted_arrays(value: Any) -> Iterator[Any]:
    """The arguments that are too long for `identity` to list.

    A null table is left out. It is simulated, so it may round otherwise on another device, and any
    other seed moves the sum that `identity` gives.
    """
    if _is_numeric(value) and np.size(value) > _LISTED_VALUES:
        yield value
    elif not _is_plain(value):
        name, parts = name_and_parts(value)
        for key, part in parts.items():
            if (name, key) != ("null_table", "values"):
                yield from unlisted_arrays(part)


def _entries(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, str | int) and value is not False:
        yield path, value
    elif _is_numeric(value):
        yield path, summary(value)
    elif value is not None and value is not False:
        name, parts = name_and_parts(value)
        if name and not name.startswith("_"):
            yield path, name
        for key, part in parts.items():
            yield from _entries(f"{path}.{key}" if path else str(key), part)


def identity(replicate: Any) -> dict[str, Any]:
    """The name of the `replicate`, and its `parameters` under dotted names."""
    entries = dict(_entries("", replicate))
    return {"replicate": entries.pop("", ""), "parameters": entries}
