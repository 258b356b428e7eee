"""Bring into the site the pages that live outside docs/: the published results and the workflow's settings.

A page links to them where they are, so that the link works in the repository. Sphinx reads only docs/, so
they are copied to docs/outside/, which Git ignores, and the links are pointed at the copies.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

_OUTSIDE = ("results/published", "config/README.md")
_COPIES = "outside"
_WAY_OUT_OF_DOCS = re.compile(rf"(?<=\]\()(?:\.\./)+(?={'|'.join(_OUTSIDE)})")


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
    app.connect("builder-inited", _copy_into_docs)
    app.connect("source-read", _link_to_copies)


def _copy_into_docs(app: Sphinx) -> None:
    docs = Path(app.srcdir)
    shutil.rmtree(docs / _COPIES, ignore_errors=True)
    for name in _OUTSIDE:
        original = docs.parent / name
        copy = docs / _COPIES / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if original.is_dir():
            shutil.copytree(original, copy, ignore=shutil.ignore_patterns("*.zarr"))
        else:
            shutil.copy2(original, copy)


def _link_to_copies(app: Sphinx, page: str, source: list[str]) -> None:
    """Edit the page's text, which Sphinx passes as the one item of a list."""
    source[0] = _WAY_OUT_OF_DOCS.sub(f"/{_COPIES}/", source[0])
