"""Sphinx's settings for the manual's site, which .ci/site builds."""

from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import fdikit

project = "fdikit"
release = fdikit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
# Quotes stay as they are typed, since readers search for messages.
smartquotes_action = "D"
highlight_language = "text"

# In a docstring, a name between backticks becomes a link if it is public.
default_role = "py:obj"
# The docstrings give the types in the reader's terms, and the annotations use private aliases.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
# The usual form of this section garbles several names on one line.
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fdikit {release}"
# Lines of 100 characters then fit.
html_theme_options = {"light_css_variables": {"code-font-size": "73%"}}
html_copy_source = False
html_show_copyright = False

_SURFACE = Path(__file__).parents[2] / "tests" / "surface.txt"


def _check_coverage(app: Sphinx, environment: BuildEnvironment) -> None:
    """Warn of each public name that the reference lacks."""
    python = environment.domains.python_domain
    documented, modules = python.objects, python.modules
    for line in _SURFACE.read_text(encoding="utf-8").splitlines():
        name = line.replace("(", " ").replace(":", " ").split()[0]
        package, _, last = name.rpartition(".")
        # What a subpackage shares with the top level is described there.
        shared = f"fdikit.{last}" in documented and package in modules
        if package and name not in documented and not shared:
            logging.getLogger(__name__).warning("the reference lacks %s", name)


def _unlink_shapes(app: Sphinx, page: nodes.document) -> None:
    """Keep the words of a type, such as "shape (samples, inputs)", from linking to attributes."""
    for link in list(page.findall(pending_xref)):
        if link["reftype"] == "class" and link["reftarget"].islower():
            link.replace_self(link.children)


def setup(app: Sphinx) -> None:
    """Add the two steps above to the build."""
    app.connect("doctree-read", _unlink_shapes)
    app.connect("env-check-consistency", _check_coverage)
