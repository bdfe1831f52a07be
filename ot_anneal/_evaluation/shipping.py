"""Carry the user's functions to another process, with the state that their script gave them."""

import functools
import io
import multiprocessing.spawn
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from numbers import Number
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ot_anneal._evaluation.functions import Functions

_CACHED = type(functools.cache(len))
_importing = threading.Event()


class _Unguarded(BaseException):
    """Ends a worker's import of the script, at the line that would start workers again."""


def pack(functions: Functions) -> bytes:
    """Send the script's functions by value, so that a worker sees their globals as they are now.

    If the script has a guard, a worker first imports it, as SciPy's do. Functions that cannot be
    pickled are then sent by name.
    """
    if _importing.is_set():
        raise _Unguarded
    code = _running_script()
    guarded = _script().__name__ == "__mp_main__" or (code and "__main__" in code.co_consts)
    opening = _where_to_import() if guarded else {}, list(_module_variables(code))
    for by_name in (False, True) if guarded else (False,):
        try:
            file = io.BytesIO()
            pickle.dump(opening, file)
            _Pickler(file, by_name).dump(functions)
            return file.getvalue()
        except Exception as error:
            cause = error
    raise TypeError(
        f"fun, jac, args or a constraint cannot be sent to other processes: {cause}. Open files, "
        "locks and the like inside fun, or at the top of a script that starts the run under "
        "`if __name__ == '__main__':`; or pass a ThreadPoolExecutor as workers."
    ) from cause


def unpack(payload: bytes) -> Functions:
    file = io.BytesIO(payload)
    script, variables = pickle.load(file)
    _importing.set()
    with suppress(_Unguarded):
        multiprocessing.spawn.prepare(script)
    _importing.clear()
    for module, name, value in variables:
        # The script may have set it for its own use, on a module that no worker can load.
        with suppress(Exception):
            setattr(pickle.loads(module), name, pickle.loads(value))
    return _Unpickler(file).load()


class _Pickler(cloudpickle.Pickler):
    """Also takes cached functions, and keeps the script's functions in the script's namespace."""

    def __init__(self, file: io.BytesIO, by_name: bool) -> None:
        super().__init__(file)
        self.by_name = by_name
        self._namespace = self.globals_ref[id(vars(_script()))] = {"__name__": "__main__"}

    def persistent_id(self, obj: Any) -> str | None:
        return "script" if obj is self._namespace else None

    def reducer_override(self, obj: Any) -> Any:
        name = getattr(obj, "__qualname__", "") if callable(obj) else ""
        in_script = isinstance(name, str) and name and vars(_script()).get(name) is obj
        if self.by_name and in_script:
            return _from_script, (name,)
        if isinstance(obj, _CACHED) and (obj.__module__ == _script().__name__ or "<" in name):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


class _Unpickler(pickle.Unpickler):
    """Reads what `_Pickler` wrote."""

    def persistent_load(self, pid: Any) -> dict[str, Any]:
        return vars(_script())


def _script() -> ModuleType:
    return sys.modules["__main__"]


def _from_script(name: str) -> Any:
    return getattr(_script(), name)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _running_script() -> CodeType | None:
    """Return the compiled script; None in a notebook or at a prompt, which have no file."""
    frame = sys._current_frames().get(threading.main_thread().ident or 0)
    while frame is not None and hasattr(_script(), "__file__"):
        if frame.f_globals is vars(_script()) and frame.f_code.co_name == "<module>":
            return frame.f_code
        frame = frame.f_back
    return None


def _where_to_import() -> dict[str, Any]:
    if (spec := getattr(_script(), "__spec__", None)) is not None:
        return {"init_main_from_name": spec.name}
    path = _script().__file__ or ""
    return {"init_main_from_path": path} if os.path.isfile(path) else {}


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


def _module_variables(code: CodeType | None) -> Iterator[tuple[bytes, str, bytes]]:
    """Yield what a line such as ``model.CENTRE = 0.5`` may have set, which no import repeats.

    A script sets only what it names. Of an installed library, only numbers and text are taken.
    """
    names = None if code is None else _names_in(code)
    modules = [one for one in vars(_script()).values() if isinstance(one, ModuleType)]
    for module in modules:
        package = module.__name__.partition(".")[0]
        if package in sys.stdlib_module_names or package == "ot_anneal":
            continue
        installed = "-packages" in (vars(module).get("__file__") or "-packages")
        for name, value in list(vars(module).items()):
            if name.startswith("__") or (names is not None and name not in names):
                continue
            if isinstance(value, ModuleType):
                modules += [value] if value not in modules and (names or not installed) else []
            elif not installed or isinstance(value, Number | str | np.ndarray):
                with suppress(Exception):
                    yield cloudpickle.dumps(module), name, cloudpickle.dumps(value)
