"""Sphinx's settings, for ``make docs``."""

import re

import sinespod

project, release = "sinespod", sinespod.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "sinespod"
html_show_copyright = False

myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_in_temp = "force", 300, True
nb_execution_raise_on_error = True

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False


def readme_as_front_page(app, name, source):
    """The README's links start from the folder above."""
    if name == "index":
        readme = (app.srcdir.parent / "README.md").read_text(encoding="utf-8")
        readme = re.sub(r"\[([^]]+)\]\(LICENSE\)", r"\1", readme).replace("](docs/", "](")
        source[0] = readme + source[0]


def plain_shapes(app, what, name, thing, options, lines):
    """``n_modes_`` and ``*shape`` are text in a docstring, not a link and the start of emphasis."""
    markup = re.compile(r"(`+[^`]*`+|\*\*.*?\*\*|\\.)|((?<=\w)_\b|(?<=, )\*(?=\w))")
    for i, line in enumerate(lines):
        if line.startswith(">>>"):
            break
        lines[i] = markup.sub(lambda found: found[1] or "\\" + found[2], line)


def setup(app):
    app.connect("autodoc-process-docstring", plain_shapes, priority=600)  # after Napoleon
    app.connect("source-read", readme_as_front_page)
