"""The package as a solver: this checkout, or a release that is unpacked in a folder."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import ot_anneal
from ot_anneal.problems import Problem

OURS = "ot_anneal"
CHECKOUT = Path(ot_anneal.__file__).parents[1]

_modules: dict[Path, dict[str, Any]] = {}


class Ours:
    """Runs `OTAnnealer(**settings)`. A budget of None leaves it to stop by itself.

    `release` is a folder that holds another version of the package, to run in place of this one.
    """

    def __init__(self, release: Path | str | None = None, **settings: Any) -> None:
        self.folder = CHECKOUT if release is None else Path(release).resolve()
        self.settings = settings
        if not (self.folder / OURS / "__init__.py").exists():
            raise ValueError(f"{self.folder} holds no package named {OURS}.")

    @property
    def identity(self) -> str | None:
        """None if a setting shows only its address, which says nothing of what it does."""
        set_up = f"{type(self).__name__} {self.settings}"
        return None if " at 0x" in set_up else f"{set_up} {source_digest(self.folder)}"

    def __call__(self, problem: Problem, budget: int | None, seed: int) -> dict[str, Any]:
        result = self.minimize(problem.fun, budget, seed, bounds=problem.bounds, jac=problem.jac)
        return {"status": int(result.status)}

    def minimize(self, fun: Any, budget: int | None, seed: int, /, **statement: Any) -> Any:
        with imported(self.folder) as package:
            annealer = package.OTAnnealer(random_state=seed, max_evals=budget, **self.settings)
            return annealer.minimize(fun, **statement)


@cache
def source_digest(folder: Path = CHECKOUT) -> str:
    """Identify the package by its source, so that any edit to it shows."""
    files = sorted((folder / OURS).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@contextmanager
def imported(folder: Path) -> Iterator[Any]:
    """Make the package in `folder` the one that imports find, for as long as the block lasts."""
    if folder == CHECKOUT:
        yield ot_anneal
        return
    own = _swap_modules(_modules.get(folder, {}))
    sys.path.insert(0, str(folder))
    try:
        yield __import__(OURS)
    finally:
        sys.path.remove(str(folder))
        _modules[folder] = _swap_modules(own)


def _swap_modules(new: dict[str, Any]) -> dict[str, Any]:
    old = {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == OURS}
    sys.modules.update(new)
    return old
