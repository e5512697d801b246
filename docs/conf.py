"""Builds the manual: `sphinx-build --fail-on-warning docs build/manual`."""

import pathlib
import sys

import barrier_ot

sys.path.insert(0, str(pathlib.Path(__file__).parent / "_extensions"))

project = "barrier-ot"
author = "The barrier-ot developers"
release = barrier_ot.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "gallery", "mathml"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_mock_imports = ["torch"]
autodoc_typehints = "none"  # Most arguments take any array, and the text says which.
napoleon_custom_sections = [("Attributes", "params_style")]  # An entry may list several names.
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
