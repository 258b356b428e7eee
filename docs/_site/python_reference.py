"""How autodoc shows the public names in reference/python.md."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

import equiloop


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
    # Autodoc would otherwise show the class only as "alias of StoredOrbit".
    equiloop.Orbit.__name__ = "Orbit"
    app.connect("config-inited", _configure)
    app.connect("autodoc-process-signature", _hide_constructors)
    app.connect("doctree-read", _set_dashes)


def _configure(app: Sphinx, config: Config) -> None:
    # The docstrings give the types in words. The annotations use internal names.
    config.autodoc_typehints = "none"
    # Show attributes as one compact list, like the parameters.
    config.napoleon_custom_sections = [("Attributes", "params_style")]
    # Show each type as it is written, and a result's type beside its description.
    config.napoleon_use_param = False
    config.napoleon_use_rtype = False
    # The page's list of contents leaves out the prefix "equiloop.".
    config.toc_object_entries_show_parents = "hide"


def _hide_constructors(
    app: Sphinx, kind: str, name: str, documented: object, *details: object
) -> tuple[str, None] | None:
    """Give no signature for a class that users only receive. Its constructor is not public."""
    if kind == "class" and documented is not equiloop.Problem:
        return "", None
    return None


def _set_dashes(app: Sphinx, page: nodes.document) -> None:
    """Put a real dash between a parameter and its description. Sphinx leaves that to `smartquotes`."""
    for field in page.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if " -- " in text:
                text.parent.replace(text, nodes.Text(text.replace(" -- ", " \N{EN DASH} ")))
