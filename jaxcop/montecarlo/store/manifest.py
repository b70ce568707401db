"""What a study records about itself, and whether a second run is the same study."""

import json
import os
import platform
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax import Array

from jaxcop import version
from jaxcop.montecarlo.store.identity import identity
from jaxcop.montecarlo.store.storage import FORMAT, FORMAT_VERSION

# Parameters that were computed, say from tau, may differ in their last bits between machines.
_PARAMETER_TOLERANCE = 1e-4


def as_json(name: str, value: Any) -> Any:
    """`value` as it would come back from a JSON file."""

    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return dict(item)
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        raise TypeError(f"{name} must hold only text, numbers, lists and dicts; got {item!r}")

    return json.loads(json.dumps(value, default=plain))


def by_name(tree: Any) -> dict[str, Any]:
    """The leaves of a pytree under dotted names. A bare array is called "value"."""
    leaves = jax.tree.leaves_with_path(tree)
    named = {jax.tree_util.keystr(p, simple=True, separator=".") or "value": x for p, x in leaves}
    if len(named) < len(leaves):
        raise ValueError(f"two results share a name among {', '.join(named)}")
    return named


def describe_case(labels: Mapping[str, Any], replicate: Any, row: Any) -> dict[str, Any]:
    results = by_name(row)
    if not results:
        raise ValueError("the replicate function returns nothing to save")
    shapes = {name: {"shape": list(x.shape), "dtype": str(x.dtype)} for name, x in results.items()}
    return {"labels": as_json("labels", labels), **identity(replicate), "results": shapes}


def describe_study(key: Array, specification: Any, cases: list[dict], counts: list[int]) -> dict:
    seed = {"generator": str(jax.random.key_impl(key)), "key": jax.random.key_data(key).tolist()}
    environment = {module.__name__: module.__version__ for module in (jax, jaxlib, np)}
    environment |= {"jaxcop": version.__version__, "python": platform.python_version()}
    environment |= {"device": jax.local_devices()[0].device_kind, "devices": jax.device_count()}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "specification": as_json("specification", specification),
        "seed": seed,
        "dtype": str(jnp.result_type(float)),
        "cases": cases,
        "replicates": counts,
        "environments": [environment | {"processes": jax.process_count()}],
    }


def first_difference(saved: dict, wanted: dict) -> str | None:
    """Say where two manifests describe different studies."""
    parts = [part for part in ("specification", "seed", "dtype", "cases") if part in wanted]
    return next(filter(None, (_difference(p, saved.get(p), wanted[p], 0.0) for p in parts)), None)


def _difference(where: str, saved: Any, wanted: Any, tolerance: float) -> str | None:
    if isinstance(saved, dict) and isinstance(wanted, dict):
        loose = {"parameters": _PARAMETER_TOLERANCE, "labels": _PARAMETER_TOLERANCE}
        tolerances = {k: loose.get(k, tolerance) for k in saved | wanted}
        inner = [(f"{where}.{k}", saved.get(k), wanted.get(k), t) for k, t in tolerances.items()]
    elif isinstance(saved, list) and isinstance(wanted, list) and len(saved) == len(wanted):
        inner = [(f"{where}[{i}]", x, wanted[i], tolerance) for i, x in enumerate(saved)]
    elif where == "cases":
        return f"it has {len(saved or [])} cases, not {len(wanted)}"
    else:
        floats = isinstance(saved, float) and isinstance(wanted, float)
        same = floats and np.isclose(saved, wanted, rtol=tolerance, atol=0, equal_nan=True)
        return None if same or saved == wanted else f"its {where} is {saved!r}, not {wanted!r}"
    return next(filter(None, (_difference(*arguments) for arguments in inner)), None)
