"""List the public names with their parameters. `python -m tests.released.surface` prints them."""

import inspect
import json
from importlib import import_module

PARTS = "dynamics gibbs model_selection optuna plots problems schedules testing velocity"
MODULES = ["ot_anneal", *(f"ot_anneal.{name}" for name in PARTS.split())]
OUTSIDE_ALL = ["ot_anneal.session.Session", "ot_anneal.stage.Cloud", "ot_anneal.stage.Stage"]


def find(name):
    module, _, last = name.rpartition(".")
    try:
        return getattr(import_module(module), last)
    except ModuleNotFoundError:
        return getattr(find(module), last)


def parameters(thing):
    """Return each parameter's name, kind and default; None for what is not called."""
    if not callable(thing):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def surface():
    names = [f"{m}.{name}" for m in MODULES for name in import_module(m).__all__] + OUTSIDE_ALL
    for name in [name for name in names if inspect.isclass(find(name))]:
        for member, value in inspect.getmembers(find(name)):
            home = getattr(getattr(value, "fget", value), "__module__", None) or ""
            if home.startswith("ot_anneal") and not member.startswith("_"):
                names.append(f"{name}.{member}")
    # Only `ask_tell` makes a session.
    return {name: parameters(find(name)) for name in names if name != OUTSIDE_ALL[0]}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
