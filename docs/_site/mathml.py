"""Formulas as MathML, which browsers draw themselves: the site needs no script and no network."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# Docstrings have these as characters, which read better in `help`.
_COMMANDS = str.maketrans(
    {"≤": r"\le ", "≥": r"\ge ", "±": r"\pm ", "∇": r"\nabla ", "·": r"\cdot "}
)


def _draw(translator: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        formula = tex2mathml(node.astext().translate(_COMMANDS), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning(f"{error}: {node.astext()}", location=node)
    else:
        translator.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_draw, None), (_draw, None))
    app.config.html_math_renderer = "mathml"
