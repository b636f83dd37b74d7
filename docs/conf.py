"""The settings of the documentation site, which `make docs` builds into docs/_build."""

import sys
from pathlib import Path

import dcmodel

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "dcmodel"
release = dcmodel.__version__
exclude_patterns = ["_build", "_generated", "_templates"]
templates_path = ["_templates"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # It copies MathJax into the site, so that formulas need no network.
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "fitted_attributes",
    "repository_links",
    "tutorial_notebook",
]

# The pages use only such Markdown as a repository's viewer renders too.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # "$5 or $6" is no formula.
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes_action = "D"  # Quotes stay straight, as they often enclose a Python string.

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "ignore_pattern": r"movielens\.py$",  # It needs a file of ratings.
    "within_subsection_order": "ExampleTitleSortKey",
    "abort_on_example_error": True,  # So the examples' assertions are tests.
    "capture_repr": (),
    "min_reported_time": float("inf"),
    "write_computation_times": False,
    "show_signature": False,
}

html_theme = "furo"
html_title = f"dcmodel {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # A browser cannot fetch summaries when the site is opened from files.
copybutton_exclude = ".linenos, .gp, .go"  # Prompts and output are not copied.
