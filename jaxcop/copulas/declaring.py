"""What happens as a family is defined: it becomes a pytree, gets a name, and drops shortcuts."""

import dataclasses
import inspect
import re
from typing import Any

from jaxcop.copulas.parameters import Parameter
from jaxcop.core import check
from jaxcop.core.pytree import pytree_dataclass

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
        if isinstance(value, Parameter) and hasattr(root, name):
            raise TypeError(f"{name} is a method of every copula, so it cannot name a parameter")


def _drop_shortcuts(kind: Any, base: Any) -> None:
    """What a parent wrote for its own formula is wrong for a new one, so `base` derives it anew."""
    own = {*vars(kind), *(field.name for field in dataclasses.fields(kind)), "_abc_impl"}
    for parent in kind.__mro__[1 : kind.__mro__.index(base)]:
        has_formula = (
            issubclass(parent, base) and base._definition not in parent.__abstractmethods__
        )
        for name in vars(parent).keys() - own if has_formula else ():
            if hasattr(base, name) and not name.startswith("__"):
                setattr(kind, name, inspect.getattr_static(base, name))


def adopt(kind: Any, root: type) -> None:
    """Prepare a new subclass of `root`, which is `Parametric`."""
    # A dataclass replaces an inherited repr, but keeps one that the class itself holds.
    kind.__repr__ = kind.__repr__
    is_custom = not kind.__module__.startswith("jaxcop.")
    _check_names(kind, root)
    if base := is_custom and _defining_base(kind):
        _drop_shortcuts(kind, base)
        kind._is_custom = True
    elif is_custom and (ignored := {"generator", "pickands"} & vars(kind).keys()):
        advice = "subclass Archimedean for a generator, or ExtremeValue for a Pickands function"
        check.warn(f"{kind.__name__}.{min(ignored)} does not define this family: {advice}")
    if _declare_fields(kind) or base:
        pytree_dataclass(kind)
    if is_custom:
        CUSTOM_KINDS[name_of(kind)] = kind
