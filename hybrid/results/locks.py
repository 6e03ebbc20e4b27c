"""Lets one writer at a time into a folder, among all threads and processes.

The system frees the lock of a process that is killed. Unlike those of the usual libraries, this one leaves no file in
the user's folder.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

NAME = ".hybrid-lock"

if sys.platform == "win32":
    import _winapi

    _OPEN_ALWAYS, _DELETE_ON_CLOSE, _SHARING_VIOLATION = 4, 0x04000000, 32
    _SECONDS_BETWEEN_TRIES = 0.02
    _MOST_REFUSALS = 25

    @contextmanager
    def holding(folder: Path) -> Iterator[None]:
        """Waits for its turn. The lock is a file that is open without sharing."""
        path, refusals = str(folder / NAME), 0
        while True:
            try:
                handle = _winapi.CreateFile(path, _winapi.GENERIC_WRITE, 0, 0, _OPEN_ALWAYS, _DELETE_ON_CLOSE, 0)
                break
            except PermissionError as error:
                # Access is denied in a folder that is read-only, but also while the last writer's file is deleted.
                refusals = 0 if error.winerror == _SHARING_VIOLATION else refusals + 1
                if refusals > _MOST_REFUSALS:
                    raise
                time.sleep(_SECONDS_BETWEEN_TRIES)
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)

else:
    import fcntl

    @contextmanager
    def holding(folder: Path) -> Iterator[None]:
        """Waits for its turn. On a network drive that has no locks, it does not wait."""
        path = folder / NAME
        while True:
            with path.open("ab") as file:
                with suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_EX)
                if not _is_still_at(path, file.fileno()):  # the last writer removed it, so it keeps nobody out
                    continue
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                    with suppress(OSError):
                        fcntl.flock(file, fcntl.LOCK_UN)  # closing is not enough if a fork has the file too
                return

    def _is_still_at(path: Path, descriptor: int) -> bool:
        try:
            return os.path.samestat(path.stat(), os.fstat(descriptor))
        except FileNotFoundError:
            return False
