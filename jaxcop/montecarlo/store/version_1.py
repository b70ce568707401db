"""Knowing a study again from format version 1, which recorded the layout of its pytrees.

The layouts of the library's own objects are frozen here and filled in from their public
identities. Arrays that follow from the arguments, such as a centre, are not compared.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcop.montecarlo.store.identity import children, name_and_parts, summary

_DERIVED = object()
_TRACED_OPTIONS = ("at", "h", "level", "constant")
_PATHS = {True: "(tables|plain)", False: "lattice", None: r"\w+"}


class _Layout(NamedTuple):
    pattern: str  # matches the class and its settings
    branches: Mapping[str, Any] | None  # None matches any


def _plain(text: str) -> str:
    return re.sub(r" at 0x\w+|(?<=<class ')jaxcop[\w.]*\.", "", text)


def _node(kind: str, settings: Any, /, **branches: Any) -> _Layout:
    return _Layout(re.escape(_plain(kind + (repr(settings) if settings else ""))), branches)


def _deviation(copula: Any, n: int, bandwidths: Any, method: Any, at: Any, **more: Any) -> _Layout:
    margins = np.repeat(np.arange(1, n + 1)[:, None] / (n + 1), 2, axis=1)
    branches = {"smoother": method, "at": at, "bandwidths": bandwidths, "margins": margins}
    sweep = _Layout(rf"Sweep\('{_PATHS[more['exact']]}',\)", branches)
    return _node("_Deviation", None, copula=copula, sweep=sweep, centre=_DERIVED)


def _coverage(copula: Any, n: int, band: str, **fixed: Any) -> _Layout:
    traced = {name: fixed.pop(name) for name in _TRACED_OPTIONS if name in fixed}
    return _node("_Coverage", (n, band, tuple(sorted(fixed.items()))), copula=copula, traced=traced)


def _mise(copula: Any, n: int, bandwidth: Any, target: str, grid_size: int, **more: Any) -> _Layout:
    rule, bandwidth = (bandwidth, None) if isinstance(bandwidth, str) else (None, bandwidth)
    options = tuple((name, value) for name, value in more.items() if value is not None)
    at = _node("Grid", None, u=(np.arange(grid_size) + 0.5) / grid_size, v=_DERIVED)
    branches = {"copula": copula, "at": at, "truth": _DERIVED, "bandwidth": bandwidth}
    return _node("_SquaredError", (n, target, rule, options), **branches)


def _listed(value: Any) -> tuple[tuple[Any, ...], bool]:
    return (value, True) if isinstance(value, tuple) else ((value,), False)


def _recipe(method: Any, statistic: Any, by: str, h: Any, at: Any) -> _Layout:
    lists, axes = zip(_listed(method), _listed(statistic), strict=True)
    return _node("Recipe", (*lists, by, axes), bandwidths=h, at=at)


def _null_table(family: Any, n: int, taus: Any, values: Any, **test: Any) -> _Layout:
    return _node("NullTable", (n,), taus=taus, values=values, family=family, recipe=_recipe(**test))


def _power(truth: Any, null: Any, n: int, tables: Any, **test: Any) -> _Layout:
    (families, several), count = _listed(null), test.pop("bootstrap_replicates")
    branches = {"truth": truth, "recipe": _recipe(**test), "families": families, "tables": tables}
    return _node("PowerReplicate", (n, count, several), **branches)


def _family(kind: Any, degrees: int, only: Any, df: Any = None, **_: Any) -> _Layout:
    return _node("Family", (kind, degrees), df=df, only=only)


_LAYOUTS: dict[str, Callable[..., _Layout]] = {
    "deviation_replicate": _deviation,
    "coverage_replicate": _coverage,
    "mise_replicate": _mise,
    # The specification and the labels, which are compared anyway, say all there is to say.
    "run_specification": lambda **_: _Layout("", None),
    "smoother": lambda method, **_: _Layout(rf"\w+Smoother\({method}\)", {}),
    "null_table": _null_table,
    "power_replicate": _power,
    "Family": _family,
    "Band": lambda kind, method, n, pointwise, **arrays: _node("Band", (kind, method, n), **arrays),
}


def _layout(value: Any) -> _Layout | None:
    if isinstance(value, _Layout):
        return value
    node, branches = children(value)
    if node is not None and type(value).__module__.startswith("jaxcop."):
        name, parts = name_and_parts(value)
        if name in _LAYOUTS:
            return _LAYOUTS[name](**parts)
    return node and _node(node[0].__name__, node[1])._replace(branches=branches)


def _pattern(value: Any, path: str, leaves: dict[str, Any]) -> str:
    """What matches the layout of `value`. Its leaves are added to `leaves`."""
    layout = _layout(value)
    if layout is None:
        leaves |= {} if value is _DERIVED else {path[1:] or "value": summary(value)}
        return r"\*"
    if layout.branches is None:
        return ".*"
    inner = (_pattern(x, f"{path}.{name}", leaves) for name, x in layout.branches.items())
    return rf"{layout.pattern}\({', '.join(inner)}\)"


def comparable(saved: dict, wanted: dict, replicate: Any) -> tuple[dict, dict]:
    """A saved case and the one that `replicate` makes, in a form that is equal if they are."""
    leaves: dict[str, Any] = {}
    is_function = children(replicate)[0] is None
    pattern = _pattern(_node("_Function", (replicate,)) if is_function else replicate, "", leaves)
    text = _plain(saved["replicate"])
    # A built-in replicate that a plain function held was printed whole, private fields and all.
    opaque = re.search(r"\b_(Deviation|Coverage|SquaredError)\(copula=", text)
    same = opaque or re.fullmatch(pattern, text, re.DOTALL)
    old = {"replicate": text, "parameters": {x: saved["parameters"].get(x) for x in leaves}}
    new = {"replicate": text if same else pattern.replace("\\", ""), "parameters": leaves}
    return saved | old, wanted | new
