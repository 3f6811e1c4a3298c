"""Sphinx's settings for `make docs`. The sources are the README and docs/, as they stand."""

import sys
from pathlib import Path

import dawnfit

sys.path.insert(0, str(Path(__file__).parent))

project, release = "dawnfit", dawnfit.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_pages",
    "navigation",
    "site_checks",
]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst"]
# Sphinx would otherwise walk these, whatever it includes.
exclude_patterns = [".*", "target"]
myst_heading_anchors = 4
# Dashes only: a quoted "value" must stay fit to paste.
smartquotes_action = "D"
highlight_language = "none"

# `name` in a docstring is code, and a link where it names something.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
# ArrayLike would be spelt out over several lines.
autodoc_typehints = "none"
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True
napoleon_numpy_docstring = False

html_theme = "furo"
html_title = f"dawnfit {release}"
html_show_copyright = html_copy_source = html_domain_indices = False
