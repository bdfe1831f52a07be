import ast
from pathlib import Path

import ot_anneal

LAYERS = [
    ["stage", "_checks"],
    ["evaluation"],
    ["problem"],
    ["local"],
    ["dynamics", "velocity", "schedules"],
    ["search"],
    ["annealer", "_tuning", "session"],
    ["scipy_api", "model_selection"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
PACKAGE = Path(ot_anneal.__file__).parent


def test_imports_point_down():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), node.module.split(".")[1])
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ot_anneal.")
    }
    layered = [(user, used) for user, used in edges if {user, used} <= HEIGHT.keys()]
    assert ("search", "problem") in layered
    assert [(user, used) for user, used in layered if HEIGHT[used] > HEIGHT[user]] == []
