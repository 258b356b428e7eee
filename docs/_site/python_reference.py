"""The generated part of reference/python.md."""

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
