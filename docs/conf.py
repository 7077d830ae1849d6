"""The site's settings. Its source is the whole project, so a link works here and in a checkout."""

from xsimval import __version__

project = "xsimval"
release = __version__
copyright = "the xsimval developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb"]
root_doc = "docs/index"
html_theme = "furo"
html_title = "xsimval"
html_static_path = ["site.css"]
html_css_files = ["site.css"]

myst_heading_anchors = 3
# The tests run the notebooks. The stored outputs come from real data, which a build may lack.
nb_execution_mode = "off"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
# Parameters that share a description stay on one line, instead of each repeating it.
napoleon_use_param = False
napoleon_use_rtype = False
default_role = "code"
toc_object_entries_show_parents = "hide"
