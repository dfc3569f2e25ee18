"""How Sphinx builds the manual. `scripts/docs` runs it, and fails on any broken link."""

from napari_fasttrack import __version__

project = html_title = "napari-fasttrack"
project_copyright = "2026, the napari-fasttrack developers"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types, with shapes and units.
napoleon_use_ivar = True
