"""Checks of a specification's keys, types and sizes, made before any work."""

import difflib
import numbers
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcop.montecarlo.memory import check_fits, device_memory

LARGEST_GRID = 2001
MOST_BANDWIDTHS = 1000
MOST_CASES = 10_000
# The estimates, their centre, and the temporaries that computing them takes.
_SURFACES_AT_ONCE = 8

_KINDS = {
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text in quotes"),
    bool: (bool, "true or false"),
    dict: (Mapping, "a table"),
}
REQUIRED: Any = object()


class Setting(NamedTuple):
    """A key's type and default. With `many`, one value or a list is taken, and a list is given."""

    kind: type
    default: Any = None
    many: bool = False


def check_name(what: str, name: Any, known: Collection[str]) -> None:
    if name not in known:
        close = difflib.get_close_matches(str(name).lower(), known, n=1)
        guess = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"unknown {what} {name!r}.{guess} The choices are {', '.join(known)}.")


def _typed(name: str, value: Any, kind: type) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)  # 1e6 is how people write a million
    accepted, description = _KINDS[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{name} must be {description}; got {value!r}")
    return kind(value)


def read_settings(
    what: str, given: Mapping[str, Any], known: Mapping[str, Setting]
) -> dict[str, Any]:
    """`given`, checked, with defaults filled in. Keys whose default is None stay out."""
    for name in given:
        check_name(f"{what} key", name, known)
    settings = {}
    for name, setting in known.items():
        value = given.get(name, setting.default)
        if value is REQUIRED:
            raise ValueError(f"the {what} needs the key {name!r}")
        if value is None:
            continue
        if not setting.many:
            settings[name] = _typed(name, value, setting.kind)
            continue
        value = value.tolist() if hasattr(value, "tolist") else value
        values = value if isinstance(value, list | tuple | range) else [value]
        if not values:
            raise ValueError(f"{name} must not be empty")
        settings[name] = [_typed(f"each of {name}", item, setting.kind) for item in values]
    return settings


def key_from_seed(seed: int) -> jax.Array:
    # Without float64, JAX would silently keep only the low 32 bits of a larger seed.
    if not 0 <= seed < 2**32:
        raise ValueError(f"seed must be from 0 to {2**32 - 1}; got {seed}")
    return jax.random.key(seed)


def check_size(n: int, grid_size: int, bandwidths: int = 1, cases: int = 1) -> None:
    """Refuse a request that is past the stated limits, before anything is allocated."""
    dtype = jnp.result_type(float)
    if n >= (limit := 2**24 if dtype == jnp.float32 else 2**31):
        advice = "use float64 or lower n" if n < 2**31 else "lower n"
        raise ValueError(f"n must be below {limit:,} in {dtype}; got {n:,}: {advice}")
    if not 2 <= grid_size <= LARGEST_GRID:
        raise ValueError(f"grid must be from 2 to {LARGEST_GRID} points a side; got {grid_size:,}")
    if not 1 <= bandwidths <= MOST_BANDWIDTHS:
        raise ValueError(f"there must be 1 to {MOST_BANDWIDTHS} bandwidths; got {bandwidths:,}")
    if cases > MOST_CASES:
        raise ValueError(
            f"a study may have {MOST_CASES:,} cases; split these {cases:,} over several"
        )
    needed = (cases + _SURFACES_AT_ONCE) * bandwidths * grid_size**2 * dtype.itemsize
    check_fits("the surfaces", needed, device_memory(), "use a smaller grid or fewer bandwidths")
