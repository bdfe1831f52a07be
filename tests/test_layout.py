import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import ot_anneal

LAYERS = [
    ["_checks"],
    ["stage"],
    ["_evaluation"],
    ["_space"],
    ["_core"],
    ["_local"],
    ["gibbs", "problems"],
    ["dynamics", "velocity", "schedules"],
    ["_surrogate"],
    ["_search"],
    ["_fit"],
    ["_sampler"],
    ["_tuning", "session"],
    ["annealer"],
    ["_scipy", "model_selection", "optuna", "plots", "testing"],
    ["__init__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
PACKAGE = Path(ot_anneal.__file__).parent
SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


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


def test_imports_point_down():
    edges = {
        (path.parts[0].removesuffix(".py"), used)
        for path, source in SOURCES.items()
        for used in parts_imported_by(source)
    }
    assert ("_search", "_core") in edges
    assert [(user, used) for user, used in edges if HEIGHT[used] > HEIGHT[user]] == []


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
