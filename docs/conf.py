"""Sphinx's settings. `make docs` builds the site, and fails on any warning."""

import logging
import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import jaxcop

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_site"))
logging.getLogger("jax").setLevel(logging.WARNING)  # It would report each device that is absent.

project, release = "jaxcop", jaxcop.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    # Ours, in _site.
    "docstrings",
    "mathml",
    "plain_pages",
    "reference",
]
exclude_patterns = ["_site", "gallery"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes alone, since options are written "like this".

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = False
napoleon_use_ivar = True
viewcode_follow_imported_members = True
toc_object_entries_show_parents = "hide"

EXAMPLES = ["band", "choosing_a_family", "zeros_and_caps", "time_series", "density", "vine"]
EXAMPLES += ["supremum", "paper", "own_estimator", "jackknife"]
EXAMPLES += ["own_family", "bandwidth_by_gradient"]
sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder([*(f"{name}.py" for name in EXAMPLES), "*"]),
    "run_stale_examples": True,  # The library may have changed, though an example has not.
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "min_reported_time": float("inf"),
}
suppress_warnings = ["config.cache"]  # The gallery's order is an object, which cannot be cached.

copybutton_exclude = ".linenos, .gp, .go"
html_theme, html_title = "furo", "jaxcop"
html_static_path, html_css_files = ["_site/static"], ["site.css"]
html_copy_source = html_show_copyright = False
