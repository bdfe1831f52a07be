"""One row for each stage, in bounded memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MAX_ROWS = 2000


class Row(NamedTuple):
    """One stage, as `result.history` shows it."""

    nit: int
    nfev: int
    fun: float
    beta: float
    ess: float
    restart: int
    phase: str


class History:
    """Keeps every row until full, then every second, every fourth and so on, and the last."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.last: Row | None = None
        self.stride = 1

    def add(self, row: Row) -> None:
        self.last = row
        if (row.nit - 1) % self.stride == 0:
            self.rows.append(row)
        if len(self.rows) == _MAX_ROWS:
            del self.rows[1::2]
            self.stride *= 2

    def columns(self, nfev: int, fun: float) -> dict[str, NDArray[Any]]:
        """Return the table. Its last row takes in the work that followed the last whole stage."""
        rows = [row for row in self.rows if row is not self.last]
        if self.last is not None:
            rows.append(self.last._replace(nfev=nfev, fun=fun))
        return {
            name: np.array([row[i] for row in rows], dtype=kind)
            for i, (name, kind) in enumerate(Row.__annotations__.items())
        }
