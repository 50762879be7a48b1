"""Sphinx's settings for the book."""

from mortkit import __version__

project = "mortkit"
release = __version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "mortkit.course.book.hooks",
]

nb_execution_mode = "off"
# Markdown as Jupyter reads it.
myst_enable_extensions = ["amsmath", "dollarmath", "html_image", "strikethrough"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
myst_heading_anchors = 6
suppress_warnings = ["myst.header", "myst.strikethrough"]

default_role = "code"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "Mortality modelling"
html_static_path = ["static"]
html_css_files = ["book.css"]
templates_path = ["templates"]
html_copy_source = html_show_sourcelink = html_show_copyright = False
html_show_search_summary = False  # a page opened from a disk may not fetch the others
