"""Sphinx's settings, for ``make docs``."""

import logging
import re
import tempfile
import warnings

import sinespod

project, release = "sinespod", sinespod.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["sphinx_gallery.gen_gallery"]
exclude_patterns = ["gallery"]
html_theme, html_title = "furo", "sinespod"
html_show_copyright = False
html_static_path, html_css_files = ["site.css"], ["site.css"]

myst_heading_anchors = 3
sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "examples",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "ignore_repr_types": r"matplotlib\.|'list'",
    "matplotlib_animations": True,
    "image_srcset": ["2x"],
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "abort_on_example_error": True,
}
_examples_files = tempfile.TemporaryDirectory()  # removed at exit, with all that the examples write
tempfile.tempdir = _examples_files.name
warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"  # without local paths
logging.getLogger("matplotlib").setLevel(logging.WARNING)  # the theme turns on all INFO lines

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False


def links_for_the_site(app, name, source):
    """The README is the front page, and a link to an example's script leads to its page."""
    if name == "index":
        readme = (app.srcdir.parent / "README.md").read_text(encoding="utf-8")
        readme = re.sub(r"\[([^]]+)\]\(LICENSE\)", r"\1", readme)
        source[0] = readme.replace("](docs/", "](") + source[0]
    source[0] = re.sub(r"\]\(gallery/(\w+)\.py\)", r"](examples/\1.rst)", source[0])


def plain_shapes(app, what, name, thing, options, lines):
    """``n_modes_`` and ``*shape`` are text in a docstring, not a link and the start of emphasis."""
    markup = re.compile(r"(`+[^`]*`+|\*\*.*?\*\*|\\.)|((?<=\w)_\b|(?<=, )\*(?=\w))")
    for i, line in enumerate(lines):
        if line.startswith(">>>"):
            break
        lines[i] = markup.sub(lambda found: found[1] or "\\" + found[2], line)


def setup(app):
    app.connect("autodoc-process-docstring", plain_shapes, priority=600)  # after Napoleon
    app.connect("source-read", links_for_the_site)
