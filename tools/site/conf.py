"""Sphinx settings. The site must work offline."""

from pathlib import Path

project = html_title = "freebird"
copyright = "2026, the freebird developers. MIT licence"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
]
nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["deflist", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "exclude-members": "__init__, __new__"}
autodoc_class_signature = "separated"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # An entry may name several parameters.
napoleon_custom_sections = [("Attributes", "params_style")]
nb_render_markdown_format = "myst"
copybutton_exclude = ".linenos, .gp, .go"
python_maximum_signature_line_length = 70

templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_show_sourcelink = False
html_sidebars = {"**": ["chapters.html"]}
html_context = {"default_mode": "light"}
html_theme_options = {
    "navbar_center": [],
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "search_bar_text": "Search",
    "footer_end": [],
}
