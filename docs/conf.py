"""The settings of `make docs`.

The site's source is the top of the repository, so that a relative link means the same here as on a
Git host. The README is the front page. The menu and the reference are made here, which keeps
Sphinx's syntax out of the Markdown.
"""

import logging
import os
import pkgutil
import re
import shutil
from importlib import import_module
from inspect import isclass, ismodule
from pathlib import Path

from sphinx.addnodes import pending_xref

import ot_anneal

# Pages of docs/. One that is not named here is added to "How to".
MENU = {
    "Getting started": ["guide", "gallery"],
    "How to": [
        "fitting",
        "constraints",
        "named-parameters",
        "many-minima",
        "long-runs",
        "scipy",
        "tuning",
        "scikit-learn",
        "optuna",
        "plots",
        "testing",
    ],
    "The method": ["method", "benchmarks", "paper"],
    "Reference": ["reference/api", "glossary", "scipy-arguments", "journal", "architecture"],
}
LAST_PAGES = ["CONTRIBUTING", "CHANGELOG"]
# The API has a page for each name of the package itself, and one for each other public module.
REEXPORTED = {"annealer", "model_selection"}
# What is shown of the modules that have no `__all__`.
MEMBERS = {"session": ["Session"], "stage": ["Cloud"]}
SITES = {
    "numpy": "https://numpy.org/doc/stable/",
    "scipy": "https://docs.scipy.org/doc/scipy/",
    "sklearn": "https://scikit-learn.org/stable/",
}

project = "ot_anneal"
release = ot_anneal.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/reference/*.rst"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "numpydoc",
]
myst_heading_anchors = 4
myst_enable_extensions = ["html_image"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {
    name: f":class:`{name}`"
    for name in (
        "numpy.random.Generator",
        "numpy.random.RandomState",
        "ot_anneal.session.Session",
        "scipy.optimize.Bounds",
        "scipy.optimize.OptimizeResult",
    )
}
add_module_names = False
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False

copies = os.environ.get("INVENTORIES")
intersphinx_mapping = {
    name: (site, f"{copies}/{name}.inv" if copies else None) for name, site in SITES.items()
}
intersphinx_timeout = 5


def write_reference(app, config):
    folder = app.srcdir / "docs/reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    pages = []

    def write(name, title, text):
        (folder / f"{name}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{text}", "utf-8")
        pages.append(name)

    def summary(module, names):
        rows = "".join(f"   ~{module}.{name}\n" for name in names)
        return f".. rubric:: {module}\n\n.. autosummary::\n   :nosignatures:\n\n{rows}\n"

    members = "   :members:\n   :inherited-members:\n"
    names = [name for name in ot_anneal.__all__ if not ismodule(getattr(ot_anneal, name))]
    index = summary("ot_anneal", names)
    for name in names:
        is_class = isclass(getattr(ot_anneal, name))
        text = f".. autoclass:: {name}\n{members}" if is_class else f".. autofunction:: {name}\n"
        write(f"ot_anneal.{name}", name, f".. currentmodule:: ot_anneal\n\n{text}")
    for _, part, _ in pkgutil.iter_modules(ot_anneal.__path__):
        if not part.startswith("_") and part not in REEXPORTED:
            module = f"ot_anneal.{part}"
            names = MEMBERS.get(part) or import_module(module).__all__
            index += summary(module, names)
            listed = members.replace("\n", f" {', '.join(names)}\n", 1)
            write(module, module, f".. automodule:: {module}\n{listed}")
    entries = "".join(f"   {page}\n" for page in pages)
    write("api", "API", f"{index}.. module:: ot_anneal\n\n.. toctree::\n   :hidden:\n\n{entries}")


def skip_foreign(app, what, name, member, skip, options):
    """Leave what other projects' and Python's base classes bring to their own manuals."""
    home = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return skip or not home.startswith("ot_anneal")


def add_menu(app, page, source):
    if page != root_doc:
        return
    pages = app.env.found_docs
    sections = {title: [f"docs/{name}" for name in names] for title, names in MENU.items()}
    sections["Reference"] += LAST_PAGES
    written = {page for page in pages if re.fullmatch("docs/[^/]+", page)}
    sections["How to"] += sorted(written.difference(*sections.values()))
    for title, names in sections.items():
        entries = "\n".join(name for name in names if name in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}\n```\n"


def show_scripts(app, page, source):
    """A line that only links to a script of the gallery is followed by that script."""
    link = re.compile(r"^\[[^]]+\]\((examples/\w+\.py)\)$", re.MULTILINE)
    source[0] = link.sub(r"\g<0>\n\n```{literalinclude} \1\n```", source[0])


def unlink_folders(app, page):
    """A Git host can show a folder. The site cannot, so it shows the link's text alone."""
    here = Path(page["source"]).parent
    for link in list(page.findall(pending_xref)):
        if link["reftype"] == "myst" and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def allow_missing_inventory(record):
    """Make a note of Sphinx's warning, so that the site builds without a network."""
    if "failed to reach any of the inventories" in record.getMessage():
        record.levelno, record.levelname = logging.INFO, "INFO"
    return True


def allow_missing_term(app, env, link, text):
    """numpydoc links types such as array_like to glossaries, which may be out of reach."""
    return text if link["reftarget"].startswith(("numpy:", "python:")) else None


def add_index(app, exception):
    if exception is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    logging.getLogger("sphinx.sphinx.ext.intersphinx").addFilter(allow_missing_inventory)
    app.connect("config-inited", write_reference)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("source-read", add_menu)
    app.connect("source-read", show_scripts)
    app.connect("doctree-read", unlink_folders)
    app.connect("missing-reference", allow_missing_term, priority=900)
    app.connect("build-finished", add_index)
