"""What happens as a family is defined: it becomes a pytree, gets a name, and drops shortcuts."""

import inspect
import re
from typing import Any

from jaxcop.copulas.parameters import Parameter
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass

# Shortcuts hold for the formulas beside which they were written, so new formulas inherit none.
_SHORTCUTS = {
    "_interior_cdf": (
        "_exchangeable",
        "cdf_at_indices",
        "_sample",
        "sample_for_ranks",
        "_rho",
        "_extends",
    ),
    "_interior_logpdf": ("logpdf_in",),
    "_interior_conditional": ("_interior_inverse",),
    "_tau": ("_invert_tau",),
}
# A new definition replaces all of these, and what its base adds to them.
_DERIVED = {*_SHORTCUTS, *(name for names in _SHORTCUTS.values() for name in names)}
_DERIVED |= {"_tau_range", "_transposed", "tail_dependence", "_opposite_tail_dependence"}
_DERIVED |= {"_definition", "_faults", "_ridges", "tau", "spearman_rho"}

# Users' families by name. A later definition replaces an earlier one, as in a notebook.
CUSTOM_KINDS: dict[str, Any] = {}


def name_of(kind: type) -> str:
    """HuslerReiss is "husler_reiss"."""
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()


def _defining_base(kind: Any) -> Any:
    """The base whose defining method `kind` has written, if any."""
    for base in kind.__mro__[1:]:
        if vars(base).get("_definition") in vars(kind) and not base._is_custom:
            return base
    return None


def _declare_fields(kind: Any) -> bool:
    """Turn each `name = Parameter(...)` into a dataclass's field. Returns whether there is one."""
    declared = [name for name, value in vars(kind).items() if isinstance(value, Parameter)]
    hints = inspect.get_annotations(kind) | dict.fromkeys(declared, Any)
    order = [x for x in hints if x not in vars(kind)] + [x for x in vars(kind) if x in hints]
    for name in declared:
        setattr(kind, name, vars(kind)[name].field())
    if declared:
        kind.__annotations__ = {name: hints[name] for name in order}
    return bool(declared)


def _check_names(kind: Any, root: type) -> None:
    own = vars(kind)
    if inspect.isfunction(cdf := own.get("cdf")) and len(inspect.signature(cdf).parameters) == 3:
        raise TypeError(f"{kind.__name__}.cdf takes points; call your formula distribution(u, v)")
    for name, value in own.items():
        if isinstance(value, Parameter) and name != "rho" and hasattr(root, name):
            raise TypeError(f"{name} is a method of every copula, so it cannot name a parameter")


def adopt(kind: Any, root: type) -> None:
    """Prepare a new subclass of `root`, which is `Parametric`."""
    # A dataclass replaces an inherited repr, but keeps one that the class itself holds.
    kind.__repr__ = kind.__repr__
    is_custom = not kind.__module__.startswith("jaxcop.")
    _check_names(kind, root)
    source, stale = root, {x for name in _SHORTCUTS.keys() & vars(kind) for x in _SHORTCUTS[name]}
    if base := is_custom and _defining_base(kind):
        source, stale = base, _DERIVED | {*vars(base).get("_also_derived", ())}
        kind._is_custom = True
    elif is_custom and (ignored := {"generator", "pickands"} & vars(kind).keys()):
        advice = "subclass Archimedean for a generator, or ExtremeValue for a Pickands function"
        check.warn(f"{kind.__name__}.{min(ignored)} does not define this family: {advice}")
    for name in stale - vars(kind).keys():
        setattr(kind, name, inspect.getattr_static(source, name))
    if _declare_fields(kind) or base:
        pytree_dataclass(kind)
    if is_custom:
        CUSTOM_KINDS[name_of(kind)] = kind
