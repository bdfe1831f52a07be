"""The package is laid out as docs/architecture.md says."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import ot_anneal

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
ROWS = re.findall(r"^\| (`.+?) \|", PAGE.split("## Layers")[1].split("##")[0], re.MULTILINE)
HEIGHT = {name: -i for i, row in enumerate(ROWS) for name in re.findall(r"`(\w+)", row)}
PACKAGE = Path(ot_anneal.__file__).parent
SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def part_of(path):
    return path.parts[0].removesuffix(".py")


def calls_in(parts):
    """Return the file and the text of each call in these parts."""
    return [
        (path.as_posix(), ast.unparse(node))
        for path, source in SOURCES.items()
        if part_of(path) in parts
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
    ]


def parts_imported_by(source):
    """Yield the parts that a source imports. A name of `ot_anneal` stands for its home."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "A relative import would escape this check."
            for alias in node.names:
                package, *rest = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if package == "ot_anneal":
                    yield (
                        ot_anneal._HOMES.get(rest[0], rest[0]).split(".")[0] if rest else "__init__"
                    )


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("from ot_anneal._space.space import Space", "_space"),
        ("from ot_anneal import velocity", "velocity"),
        ("from ot_anneal import OTAnnealer", "annealer"),
        ("def f():\n    import ot_anneal.session", "session"),
        ("import ot_anneal", "__init__"),
    ],
)
def test_each_form_of_import_is_seen(source, part):
    assert list(parts_imported_by(source)) == [part]


@pytest.fixture(scope="module")
def imports():
    return {
        (part_of(path), used)
        for path, source in SOURCES.items()
        for used in parts_imported_by(source)
    }


def test_the_page_lists_every_part():
    assert set(HEIGHT) == set(map(part_of, SOURCES))


def test_the_files_that_the_page_names_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", PAGE)
    assert "_search/recipe.py" in paths
    assert [
        path for path in paths if not ((PACKAGE / path).exists() or (ROOT / path).exists())
    ] == []


def test_imports_point_down(imports):
    assert ("_search", "_core") in imports
    assert [(user, used) for user, used in imports if HEIGHT[used] > HEIGHT[user]] == []


def test_the_drop_ins_leave_the_search_to_phases(imports):
    assert not imports & {("_scipy", part) for part in ("_local", "_surrogate", "dynamics")}
    evaluates = re.compile(r"objective\.(values|measure|submit|probe|gradients|evaluate|call)")
    assert any(evaluates.search(call) for _, call in calls_in({"_search"}))
    assert [(file, call) for file, call in calls_in({"_scipy"}) if evaluates.search(call)] == []


def test_every_way_to_tune_uses_the_one_surrogate(imports):
    assert {(user, "_surrogate") for user in ("_search", "_sampler", "model_selection")} <= imports


def test_no_search_draws_fresh_entropy():
    parts = {part for part, height in HEIGHT.items() if height <= HEIGHT["_fit"]}
    made = [(file, call) for file, call in calls_in(parts) if "default_rng(" in call]
    assert made
    assert [(file, call) for file, call in made if re.search(r"default_rng\((None)?\)", call)] == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for source in SOURCES.values()
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_each_class_says_what_it_is():
    silent = [
        node.name
        for source in SOURCES.values()
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert silent == []


def test_the_drop_ins_leave_all_evaluations_to_phases():
    def asks_for_points(source):
        return bool(re.search(r"objective\.(values|measure|submit|probe|gradients)\b", source))

    homes = {path.parts[0] for path, source in SOURCES.items() if asks_for_points(source)}
    assert "_search" in homes
    assert "_scipy" not in homes
