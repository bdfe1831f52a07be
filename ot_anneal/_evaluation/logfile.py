"""A locked file of lines that is read from the top and only ever extended."""

import errno
import os
import shutil
import sys
import time
import warnings
import weakref
from collections.abc import Iterable
from contextlib import suppress
from io import FileIO
from typing import Any

# Each line reaches the operating system at once. The disk is forced this seldom, in seconds.
_SYNC_PERIOD = 1.0
_LOCKED = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_DATA_LOST = (errno.ENOSPC, errno.EIO, getattr(errno, "EDQUOT", errno.ENOSPC))
_open_files: "weakref.WeakSet[LogFile]" = weakref.WeakSet()


class LogFile:
    """The journal's file. Some clusters have no locks or no fsync, which costs only a warning."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be the path of a file, or None; got {path!r}.")
        self.path = os.fspath(path)
        self._refused: set[str] = set()
        self._writer = self._open_locked(self.path)
        self.reader = open(self.path, "rb")  # noqa: SIM115
        self._synced = time.monotonic()
        _open_files.add(self)

    @property
    def size(self) -> int:
        return os.fstat(self._writer.fileno()).st_size

    def cut(self, size: int) -> None:
        self._writer.truncate(size)

    def append(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._writer.write(data) :]
            if time.monotonic() - self._synced > _SYNC_PERIOD:
                self._sync(self._writer.fileno())
        except OSError as error:
            raise self._not_written(error) from None

    def replace(self, lines: Iterable[bytes]) -> None:
        """Swap in other contents in one step, so that a death leaves the old or the new whole."""
        target = os.path.realpath(self.path)
        draft = f"{target}.upgrade"
        try:
            with open(draft, "wb") as file:
                file.writelines(lines)
                file.flush()
                self._sync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
            if sys.platform == "win32":
                self.close()
            os.replace(draft, target)
        except OSError as error:
            with suppress(OSError):
                os.remove(draft)
            raise OSError(
                error.errno,
                f"The journal {self.path!r} has an older format and cannot be upgraded: "
                f"{error.strerror}. It was left as it is. Its folder must have room for a copy.",
            ) from None
        self.close()
        self._writer = self._open_locked(self.path)
        self.reader = open(self.path, "rb")  # noqa: SIM115

    def close(self) -> None:
        """Force the last lines to disk, which may be the first to tell that it is full."""
        try:
            with self.reader, self._writer:
                if not self._writer.closed:
                    self._sync(self._writer.fileno())
        except OSError as error:
            raise self._not_written(error) from None

    def _not_written(self, error: OSError) -> OSError:
        return OSError(
            error.errno,
            f"The journal {self.path!r} cannot be written: {error.strerror}. The best result so "
            "far is on the annealer's result_. Make room, then repeat the call to resume.",
        )

    def _open_locked(self, path: str) -> FileIO:
        try:
            writer = open(path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise type(error)(
                error.errno,
                f"The journal {path!r} cannot be opened: {error.strerror}. Give the path of "
                "a file that you may write, in a folder that exists.",
            ) from None
        try:
            _lock(writer.fileno())
            # Another run may have upgraded the file since we opened it.
            free = os.path.samestat(os.fstat(writer.fileno()), os.stat(path))
        except OSError as error:
            if free := error.errno not in _LOCKED:
                self._warn("locks", error, "nothing keeps a second run from writing to it")
        if not free:
            writer.close()
            raise RuntimeError(
                f"The journal {path!r} is in use by another run. Let that run end, close its "
                "ask-and-tell session, or give another path."
            )
        return writer

    def _sync(self, descriptor: int) -> None:
        self._synced = time.monotonic()
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno in _DATA_LOST:
                raise
            self._warn("fsync", error, "a power cut may lose its latest lines")

    def _warn(self, refused: str, error: OSError, risk: str) -> None:
        if refused not in self._refused:
            self._refused.add(refused)
            warnings.warn(
                f"The file system of the journal {self.path!r} refuses {refused} "
                f"({error.strerror}). The run goes on, but {risk}. A local disk avoids that.",
                RuntimeWarning,
                stacklevel=2,
            )


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        # Windows locks bar readers too, so take a byte that lies beyond any record.
        os.lseek(descriptor, 2**40, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release_in_child() -> None:
        """A forked worker that outlives a killed run would otherwise hold its lock for ever."""
        for file in list(_open_files):
            file._writer.close()

    os.register_at_fork(after_in_child=_release_in_child)
