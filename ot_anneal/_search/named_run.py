"""A run whose functions, callback, result and journal speak of parameters by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._core.status import Status
from ot_anneal._evaluation.failed import point_of
from ot_anneal._evaluation.journal_file import JournalFile
from ot_anneal._evaluation.logfile import LogFile
from ot_anneal._search.run import Run
from ot_anneal._space.calls import by_name
from ot_anneal._space.named import Names


class NamedRun(Run):
    """Translates at the edges of a run. The search within sees only numbers."""

    def __post_init__(self) -> None:
        super().__post_init__()
        assert self.space.names is not None
        self._names = self.space.names
        self.functions = by_name(self.functions, self.space)
        if self.callback is not None:
            self.callback = partial(_call_back, self.callback, self._names)

    def solve(self) -> OptimizeResult:
        try:
            return super().solve()
        except Exception as error:
            if (x := point_of(error)) is not None:
                error.add_note(f"That x stands for {self._names.params(np.array(x))}.")
            raise

    def result(self, status: Status | None = None) -> OptimizeResult | None:
        result = super().result(status)
        return None if result is None else _restated(result, self._names)

    def _open_journal(self, log: LogFile) -> JournalFile:
        file = super()._open_journal(log)
        file.params_at = self._names.plain
        return file


def _call_back(callback: Callable[..., Any], names: Names, result: OptimizeResult) -> Any:
    return callback(_restated(result, names))


def _restated(result: OptimizeResult, names: Names) -> OptimizeResult:
    result.params = names.params(result.x)
    if "xl" in result:
        result.paramsl = [names.params(x) for x in result.xl]
    for name in result.keys() & {"x", "xl", "population"}:
        result[name] = names.numbers(result[name])
    return result
