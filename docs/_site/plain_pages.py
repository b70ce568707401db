"""The pages are plain Markdown, with nothing of Sphinx in them. This adds what the site needs."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import jaxcop

_EXAMPLE_LINK = re.compile(r"\]\(gallery(?:/(\w+)\.py)?\)")
_LISTED_PAGE = re.compile(r"^- \[(.+?)\]\((.+?)\.(?:md|rst)\)", re.MULTILINE)
# A short name, such as pdf or simulate, is also a method's or a command's.
_LINKED_NAMES = {name for name in jaxcop.__all__ if "_" in name or name[0].isupper()}


def toctree(entries: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return f"\n```{{toctree}}\n{options}\n" + "\n".join(entries) + "\n```\n"


def _prepare(app: Sphinx, page: str, source: list[str]) -> None:
    """Links to the gallery's scripts go to their pages, and the index's lists become the menu."""
    source[0] = _EXAMPLE_LINK.sub(
        lambda x: f"](generated/gallery/{x[1] or 'index'}.rst)", source[0]
    )
    for section in source[0].split("\n## ")[1:] if page == "index" else ():
        entries = [f"{title} <{target}>" for title, target in _LISTED_PAGE.findall(section)]
        source[0] += toctree(entries, caption=section.partition("\n")[0])


def _link_names(app: Sphinx, document: nodes.document) -> None:
    for code in list(document.findall(nodes.literal)):
        name = code.astext().removeprefix("jc.").partition("(")[0]
        is_prose = isinstance(code.parent, nodes.paragraph | nodes.entry)
        if is_prose and name in _LINKED_NAMES:
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"jaxcop.{name}"}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _prepare)
    app.connect("doctree-read", _link_names)
