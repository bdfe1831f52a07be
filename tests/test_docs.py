import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ot_anneal

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
# The range of each number that a script prints. The controller's run depends on timing, so it may
# end a little above the minimum of 2.4605.
GALLERY = {
    "planet": {"period": (31.5, 31.9)},
    "truss": {"weight": (5060.8, 5060.9)},
    "cement": {"emissions": (618, 630), "strength": (42.5, 44)},
    "controller": {"error": (2.46, 2.7), "evaluations": (500, 500)},
    "digits": {"held-out accuracy": (0.975, 1)},
    "pentane": {"minima": (9, 9)},
}


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings_that_exist(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.+)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8"))
    assert [
        (to, at) for to, at in links if at not in anchors(page.parent / (to or page.name))
    ] == []


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\(([^)#]+\.md)", (ROOT / "README.md").read_text("utf-8"))
    assert {ROOT / link for link in ["README.md", *linked]} == set(PAGES)


def run_example(name, folder):
    """Return what a script prints, when it is run as a user runs it."""
    package = str(Path(ot_anneal.__file__).parents[1])
    env = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": package, "PYTHONUTF8": "1"}
    command = [sys.executable, "-W", "error", ROOT / f"docs/examples/{name}.py"]
    return subprocess.check_output(command, cwd=folder, env=env, encoding="utf-8")


@pytest.mark.gallery
def test_the_demo_finds_what_is_known(tmp_path):
    iris, cluster, fit = re.findall(r"found (\S+), known (\S+)", run_example("demo", tmp_path))
    assert float(iris[0]) == pytest.approx(57.2285, abs=5e-5)
    assert float(cluster[0]) == pytest.approx(-44.326801, abs=1e-6)
    assert float(fit[0]) == pytest.approx(float(fit[1]), rel=1e-6)


@pytest.mark.gallery
@pytest.mark.parametrize("name", GALLERY)
def test_a_script_of_the_gallery_solves_its_problem(name, tmp_path):
    printed = dict(re.findall(r"^([a-z -]+): ([\d.]+)", run_example(name, tmp_path), re.MULTILINE))
    for label, (least, most) in GALLERY[name].items():
        assert least <= float(printed[label]) <= most
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_gallery_shows_each_script():
    scripts = {path.stem for path in ROOT.glob("docs/examples/*.py")} - {"demo"}
    shown = re.findall(r"\(examples/(\w+)\.py\)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert scripts == set(shown) == set(GALLERY)


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\n## {ot_anneal.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {ot_anneal.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
