"""How Sphinx builds the manual's website. `make docs` runs it."""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

from equiloop.version import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "equiloop"
release = __version__
language = "en"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.katex",
    # Ours, in _site/.
    "command_reference",
    "outside_pages",
    "python_reference",
]
default_role = "code"

# A heading has the anchor that GitHub gives it, so the same links work in the repository and on the site.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
# Typographic dashes would spoil an option such as --starts.
smartquotes = False

html_theme = "furo"
html_title = f"equiloop {release}"
html_static_path = ["_site/site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
# A search would fetch each result's page for an excerpt, which a browser forbids when the site is a folder.
html_show_search_summary = False

# The site loads nothing from the network, so that it also works on a cluster. KaTeX needs its fonts to lay
# out formulas. Debian's package libjs-katex has them, and without it the browser does the layout.
KATEX_FONTS_AND_STYLES = Path("/usr/share/javascript/katex")
if KATEX_FONTS_AND_STYLES.is_dir():
    html_static_path.insert(0, str(KATEX_FONTS_AND_STYLES))
    katex_css_path = "katex.min.css"
else:
    katex_css_path = "site.css"
    katex_options = "output: 'mathml'"

# The button copies a block's commands, and leaves out the prompts and the output.
copybutton_prompt_text = r"\$ |>>> |\.\.\. "
copybutton_prompt_is_regexp = True
copybutton_line_continuation_character = "\\"


def setup(app: Sphinx) -> None:
    """Let a block be marked as `csv`, for which Pygments has no colours."""
    app.add_lexer("csv", TextLexer)
