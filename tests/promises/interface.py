"""What the user docs let a program name: functions, classes, members, arguments and flags."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from unittest import mock

from jaxcop.cli.main import main

MODULES = ("jaxcop", "jaxcop.plot", "jaxcop.data")
ROOT = Path(__file__).parents[2]
FOR_DEVELOPERS = {"architecture.md", "changelog.md", "contributing.md"}
_REFERENCE = (ROOT / "docs" / "_site" / "reference.py").read_text(encoding="utf-8")
# A budget changes no result, so its default may follow the machine.
FREE_DEFAULTS = ("memory", "--memory")


def _default(name, value):
    if value is inspect.Parameter.empty:
        return "required"
    return "free" if name in FREE_DEFAULTS else repr(value)


def arguments(function):
    return [
        [name, parameter.kind.name, _default(name, parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def _members(cls):
    names = {name for name in dir(cls) if not name.startswith("_")}
    names -= {*dir(tuple), *dir(BaseException)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    names |= {name for name in ("__call__", "__iter__") if name in dir(cls)}
    found = {
        name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_" or "__" in name
    }
    return {name: arguments(x) if inspect.isroutine(x) else None for name, x in found.items()}


def _describe(item):
    if not isinstance(item, type):
        return {"arguments": arguments(item)}
    return {
        "arguments": [] if issubclass(item, BaseException) else arguments(item),
        "members": _members(item),
        "bases": [base.__name__ for base in item.__mro__ if base.__name__ in _lasting_classes()],
    }


def _lasting_classes():
    return {*importlib.import_module("jaxcop").__all__, "RuntimeError", "tuple"}


def names():
    """Every exported name of every module that users were shown."""
    modules = {name: importlib.import_module(name) for name in MODULES}
    found = {
        f"{path}.{name}": _describe(getattr(module, name))
        for path, module in modules.items()
        for name in module.__all__
    }
    return found | {"jaxcop.cli.main.main": _describe(main)}


def _user_docs():
    """The pages, the gallery, and the docstrings of the reference."""
    paths = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/gallery/*.py")]
    texts = [path.read_text(encoding="utf-8") for path in paths if path.name not in FOR_DEVELOPERS]
    for module in map(importlib.import_module, MODULES):
        texts += [inspect.getdoc(getattr(module, name)) or "" for name in module.__all__]
    return "\n".join(texts)


def shown_names():
    """`names`, without the members that no user doc shows, nor the constructors of results."""
    text, found = _user_docs(), names()
    hidden = re.findall(r'"(\w+)"', "".join(re.findall(r"_FOR_THE_LIBRARY .*", _REFERENCE)))
    for path, entry in found.items():
        module, _, name = path.rpartition(".")
        if "members" not in entry:
            continue
        kind = getattr(importlib.import_module(module), name)
        described = " ".join(base.__doc__ or "" for base in kind.__mro__)
        attributes = re.findall(r"\w+", " ".join(re.findall(r"^ +([\w, ]+): ", described, re.M)))
        entry["members"] = {
            member: signature
            for member, signature in entry["members"].items()
            if member in attributes
            or member not in hidden
            and (_has_docstring(kind, member) or re.search(rf"[.`]{member}\b", text))
        }
        if (kind.__doc__ or "").startswith("The result of"):  # Users only read these.
            entry["arguments"] = None
    return found


def _has_docstring(kind, name):
    member = inspect.getattr_static(kind, name, None)
    return (callable(member) or isinstance(member, property | classmethod)) and member.__doc__


def _parser():
    """The parser that `main` builds, caught as it is about to be used."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = KeyError
        try:
            main([])
        except KeyError:
            return parse.call_args.args[0]


def _flags(parser):
    return {
        flag: {
            "values": action.nargs,
            "required": action.required,
            "default": _default(flag, action.default),
            "choices": list(action.choices or ()),
        }
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def flags():
    """Every flag of every command."""
    parser = _parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {"jaxcop": _flags(parser)} | {name: _flags(own) for name, own in commands.items()}


def _keeps_arguments(old, new):
    positional = [[x for x in given if x[1].startswith("POSITIONAL")] for given in (old, new)]
    if [x[:2] for x in positional[0]] != [x[:2] for x in positional[1][: len(positional[0])]]:
        return False
    before, after = ({name: rest for name, *rest in given} for given in (old, new))
    kept = all(
        name in after and default in ("required", after[name][1])
        for name, (_, default) in before.items()
    )
    added = (rest for name, rest in after.items() if name not in before)
    return kept and all(kind.startswith("VAR") or default != "required" for kind, default in added)


def broken_names(old, new):
    """What a program that was written for the names `old` would miss in `new`."""
    broken = [name for name in old if name not in new]
    for name in old.keys() & new.keys():
        before, after = old[name], new[name]
        if before["arguments"] and not _keeps_arguments(before["arguments"], after["arguments"]):
            broken.append(f"the arguments of {name}")
        if set(before.get("bases", ())) - set(after.get("bases", ())):
            broken.append(f"the bases of {name}")
        for member, signature in before.get("members", {}).items():
            now = after.get("members", {}).get(member, "gone")
            changed = (signature is None) != (now is None) or now == "gone"
            if changed or (signature is not None and not _keeps_arguments(signature, now)):
                broken.append(f"{name}.{member}")
    return broken


def broken_flags(old, new):
    """What a script that was written for the flags `old` would miss in `new`."""
    broken = []
    for command, own in old.items():
        now = new.get(command, {})
        for flag, before in own.items():
            after = now.get(flag)
            same = after and all(after[key] == before[key] for key in ("values", "default"))
            # With no choices listed, a flag takes any value.
            if not same or set(before["choices"]) - set(after["choices"] or before["choices"]):
                broken.append(f"{command} {flag}")
        required = [flag for flag, after in now.items() if after["required"]]
        broken += [f"{command} needs {f}" for f in required if not own.get(f, {}).get("required")]
    return broken
