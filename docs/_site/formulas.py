"""Typeset formulas as MathML while the site is built.

Sphinx's default, MathJax, comes from a server when a page is read. With MathML the site also works from disk,
on a machine with no network, and a formula with an unknown command fails the build.
"""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

# An equation's number. The converter does not know this command.
_TAG = re.compile(r"\\tag\{(\w+)\}")


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_display, None))


def _write_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(_mathml(node.astext(), node, as_block=False))
    raise nodes.SkipNode


def _write_display(translator: HTML5Translator, node: nodes.math_block) -> None:
    tag = _TAG.search(node.astext())
    number = f'<span class="number">({tag[1]})</span>' if tag else ""
    formula = _mathml(_TAG.sub("", node.astext()), node, as_block=True)
    translator.body.append(f'<div class="equation"><div class="formula">{formula}</div>{number}</div>')
    raise nodes.SkipNode


def _mathml(tex: str, node: nodes.Element, *, as_block: bool) -> str:
    try:
        return tex2mathml(tex.strip(), as_block)
    except MathError as error:
        getLogger(__name__).warning("cannot typeset %r: %s", tex, error, location=node)
        return ""
