"""The reference: a page for each part of the package, and one of the commands' flags."""

import contextlib
import importlib
import inspect
import io
import os
import textwrap
from pathlib import Path
from typing import Any
from unittest import mock

from plain_pages import toctree
from sphinx.application import Sphinx
from sphinx.util import logging

from jaxcop.cli.commands import COMMANDS
from jaxcop.cli.main import main

# A public name goes on the first page that lists the start of its module's path.
PAGES = {
    "Data and points": ("core", "io", "samples", "data"),
    "Copulas": ("copulas",),
    "The distribution function": ("distribution",),
    "Bands and intervals": ("inference.bands", "inference.rank_"),
    "Suprema and the limit": ("supremum", "limit"),
    "Fits and tests": ("fitting", "inference"),
    "Densities": ("density", "stacking"),
    "Vines and whole tables": ("vines", "joint"),
    "Simulations": ("montecarlo", "studies"),
    "Plots": ("plot",),
}
_FOLDER = "generated/reference"
# Other layers call these, and users need not.
_FOR_THE_LIBRARY = {"cdf_at_indices", "cdf_at_ranks", "check_single", "logpdf_in"}
_FOR_THE_LIBRARY |= {"sample_for_ranks", "in_dimension", "with_dim", "leading_index", "has_matrix"}
_FOR_THE_LIBRARY |= {"is_built_in", "tau_sign", "takes_padding", "test_rule", "locate", "pairs"}
_FOR_THE_LIBRARY |= {"column_table", "field", "of", "checked", "searched", "runs_alone"}
_FOR_THE_LIBRARY |= {"factors"}
# Users need only the attributes that its docstring lists.
_WITHOUT_MEMBERS = {"Sample"}


def public_objects() -> dict[str, Any]:
    modules = map(importlib.import_module, ("jaxcop", "jaxcop.data", "jaxcop.plot"))
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def _title_of(thing: Any) -> str | None:
    path = thing.__module__.removeprefix("jaxcop.")
    return next((title for title, starts in PAGES.items() if path.startswith(starts)), None)


def _members(kind: type) -> list[str]:
    """Its documented methods and properties, with those of bases that have no entry themselves."""
    listed = set(public_objects().values())
    bases = (x for x in kind.__mro__ if x is kind or x not in listed)
    found = {
        name: None
        for base in bases
        if base.__module__.startswith("jaxcop")
        for name, member in vars(base).items()
        if not name.startswith("_") and name not in _FOR_THE_LIBRARY
        if (callable(member) or isinstance(member, property | classmethod)) and member.__doc__
    }
    return list(found)


def _entry(name: str, thing: Any) -> str:
    module, _, own = name.rpartition(".")
    heading = f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(thing):
        return f"{heading}.. autofunction:: {own}\n"
    members = [] if own in _WITHOUT_MEMBERS else _members(thing)
    return f"{heading}.. autoclass:: {own}\n" + f"   :members: {', '.join(members)}\n" * bool(
        members
    )


def _heading(title: str, rule: str = "=") -> str:
    return f"{title}\n{rule * len(title)}\n"


def _page(title: str) -> str:
    own = [(name, x) for name, x in public_objects().items() if _title_of(x) == title]
    own.sort(key=lambda item: (inspect.isclass(item[1]), item[0].lower()))
    names = "".join(f"   ~{name}\n" for name, _ in own)
    summary = f".. autosummary::\n   :signatures: none\n\n{names}"
    return "\n".join([_heading(title), summary, *(_entry(*item) for item in own)])


def _flags(command: str) -> str:
    text, width = io.StringIO(), mock.patch.dict(os.environ, COLUMNS="92", NO_COLOR="1")
    with width, contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([command, "--help"])
    block = textwrap.indent(text.getvalue(), "   ")
    return f"{_heading(f'jaxcop {command}', '-')}\n.. code-block:: text\n\n{block}"


def _file(title: str) -> str:
    return f"{_FOLDER}/{title.lower().replace(' ', '-')}.rst"


def _write(app: Sphinx) -> None:
    pages = {title: _page(title) for title in PAGES}
    pages["Commands"] = "\n".join([_heading("Commands"), *map(_flags, COMMANDS)])
    Path(app.srcdir, _FOLDER).mkdir(parents=True, exist_ok=True)
    for title, text in pages.items():
        Path(app.srcdir, _file(title)).write_text(text, encoding="utf-8")


def _list_pages(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference":
        titles = [*PAGES, "Commands"]
        links = "".join(f"- [{title}]({_file(title)})\n" for title in titles)
        menu = toctree(list(map(_file, titles)))
        source[0] = source[0].replace("\n## ", f"\n{links}{menu}\n## ", 1)


def _check_complete(app: Sphinx, environment: Any) -> None:
    for name in public_objects().keys() - environment.get_domain("py").objects.keys():
        logging.getLogger(__name__).warning(f"{name} is public, but is not in the reference")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write)
    app.connect("source-read", _list_pages)
    app.connect("env-check-consistency", _check_complete)
