"""The generated part of reference/commands.md."""

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
