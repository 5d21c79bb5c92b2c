"""Sphinx's settings. `make docs` builds the site, and fails on any warning, such as a dead link."""

import femqr

project = "femqr"
release = femqr.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]

myst_heading_anchors = 3  # the same as where the pages are read as plain Markdown
default_role = "literal"  # docstrings mark code as Markdown does
highlight_language = "none"

autodoc_typehints = "none"
autodoc_preserve_defaults = True

html_show_copyright = False
html_theme_options = {"page_width": "72em", "description": "Photo- and thermo-acoustic tomography"}
