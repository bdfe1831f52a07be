"""The settings of `make docs`.

The site's source is the top of the repository, so that a relative link means the same here as on a
Git host. The README is the front page. The menu and the reference are made here, which keeps
Sphinx's syntax out of the Markdown.
"""

import shutil
from pathlib import Path

from sphinx.addnodes import pending_xref

import ot_anneal

ROOT = Path(__file__).parents[1]
# A page that is not named here is added to the first section.
MENU = {
    "Using it": ["guide", "constraints", "long-runs", "scipy", "scikit-learn", "plots"],
    "Understanding it": ["method", "benchmarks", "paper", "testing", "architecture"],
}
# Modules are shown with all that they export.
MODULES = ["ot_anneal", *(f"ot_anneal.{name}" for name in ot_anneal._MODULES)]
CLASSES = ["ot_anneal.session.Session", "ot_anneal.stage.Cloud"]

project = "ot_anneal"
release = ot_anneal.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/reference/*.rst"]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 4
myst_enable_extensions = ["html_image"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
add_module_names = False
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False


def write_reference(app, config):
    folder = ROOT / "docs/reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in MODULES + CLASSES:
        directive = "automodule" if name in MODULES else "autoclass"
        (folder / f"{name}.rst").write_text(
            f"{name}\n{'=' * len(name)}\n\n"
            f".. {directive}:: {name}\n   :members:\n   :inherited-members:\n"
        )


def skip_foreign(app, what, name, member, skip, options):
    """Leave what scikit-learn's and Python's base classes bring to their own manuals."""
    home = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return skip or not home.startswith("ot_anneal")


def add_menu(app, page, source):
    if page != root_doc:
        return
    pages = app.env.found_docs
    sections = {title: [f"docs/{name}" for name in names] for title, names in MENU.items()}
    sections["Reference"] = [*(f"docs/reference/{name}" for name in MODULES + CLASSES), "CHANGELOG"]
    sections["Using it"] += sorted(pages.difference([root_doc], *sections.values()))
    for title, names in sections.items():
        entries = "\n".join(name for name in names if name in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}\n```\n"


def unlink_folders(app, page):
    """A Git host can show a folder. The site cannot, so it shows the link's text alone."""
    here = Path(page["source"]).parent
    for link in list(page.findall(pending_xref)):
        if link["reftype"] == "myst" and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def add_index(app, exception):
    if exception is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("config-inited", write_reference)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("source-read", add_menu)
    app.connect("doctree-read", unlink_folders)
    app.connect("build-finished", add_index)
