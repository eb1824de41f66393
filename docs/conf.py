"""Builds the manual's pages, the README and the docstrings into a site.

sphinx-build -W -c docs . build/site
"""

import shutil
from pathlib import Path

import whalesift

SECTIONS = {
    "Using whalesift": "guide review results projects probabilities glossary",
    "Looking things up": "recordings long-jobs settings tables evaluation",
    "Methods and figures": "methods accuracy speed data",
    "Python": "library reference",
    "The project": "../CHANGELOG ../CONTRIBUTING architecture",
}

project, release = "whalesift", whalesift.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme, html_show_copyright = "furo", False


def add_contents(app, name, source):
    """The README must stay plain Markdown, so its table of contents is added here."""
    for caption, pages in SECTIONS.items() if name == root_doc else ():
        entries = "\n".join(f"docs/{page}" for page in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
