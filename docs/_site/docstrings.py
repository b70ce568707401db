"""Docstrings are written for `help`: `code`, $formulas$ and plain text. Sphinx wants reST."""

import re
import textwrap
from typing import Any

from sphinx.application import Sphinx

_DISPLAYED = re.compile(r"^( *)\$\$(.*?)\$\$", re.DOTALL | re.MULTILINE)
_MARKED = re.compile(
    r"`(?P<code>[^`]+)`|\$(?P<formula>[^$]+)\$|docs/(?P<page>[\w-]+)\.md|(?P<sign>[*|])"
)
_EXAMPLE = re.compile(r"(^ *>>>.*?(?:\n\n|\Z))", re.DOTALL | re.MULTILINE)


def _inline(match: re.Match[str]) -> str:
    if match["sign"]:
        return "\\" + match["sign"]
    if match["page"]:
        return f":doc:`/{match['page']}`"
    if match["formula"]:
        text = f":math:`{match['formula']}`"
    else:  # A bare name becomes a link, if the reference has it.
        text = match[0] if re.fullmatch(r"[\w.]+", match["code"]) else f"`{match[0]}`"
    return text + "\\ " * match.string[match.end() : match.end() + 1].isalnum()


def _paragraphs(text: str) -> str:
    def paragraph(part: str) -> str:
        if not (found := _DISPLAYED.match(part)):
            return _MARKED.sub(_inline, part)
        return textwrap.indent(f".. math:: {' '.join(found[2].split())}", found[1])

    return "\n\n".join(map(paragraph, text.split("\n\n")))


def _translate(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    parts = _EXAMPLE.split("\n".join(lines).replace("**options:", "options:"))
    text = "".join(part if k % 2 else _paragraphs(part) for k, part in enumerate(parts))
    lines[:] = text.split("\n")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _translate, priority=100)  # before napoleon
