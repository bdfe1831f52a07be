"""Run the benchmark that is named first on the command line, or list them all."""

import ast
import importlib
import sys
from pathlib import Path


def summaries() -> dict[str, str]:
    """Return the first line of each module that has a `main`, without importing its peers."""
    found = {}
    for path in sorted(Path(__file__).parent.iterdir()):
        source = path / "__init__.py" if path.is_dir() else path
        if source.suffix != ".py" or not source.exists() or path.stem.startswith("_"):
            continue
        tree = ast.parse(source.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in tree.body):
            found[path.stem] = (ast.get_docstring(tree) or "").partition("\n")[0]
    return found


if __name__ == "__main__":
    known, name = summaries(), "".join(sys.argv[1:2])
    if name not in known:
        print("usage: python -m benchmarks NAME [--help]\n")
        print(*(f"{each:12} {summary}" for each, summary in known.items()), sep="\n")
        sys.exit(0 if name in ("", "-h", "--help") else f"\nThere is no benchmark named {name!r}.")
    sys.argv[:2] = [f"python -m benchmarks {name}"]
    importlib.import_module(f"benchmarks.{name}").main()
