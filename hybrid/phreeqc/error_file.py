"""Keeps PHREEQC's `error.inp` out of the working folder.

When a reaction does not converge, PHREEQC writes that file over any other of its name. No setting stops it.
"""

import atexit
import contextvars
import ctypes
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, suppress
from pathlib import Path

NAME = "error.inp"
_CLONE_FS = 0x200
_scratches: list[str] = []
_folder_lock = threading.RLock()  # held while the whole process is away from its working folder
if sys.platform != "win32":  # a forked worker must not inherit it from a thread that it does not have
    os.register_at_fork(
        before=_folder_lock.acquire, after_in_parent=_folder_lock.release, after_in_child=_folder_lock.release
    )


def without_trace(run: Callable[[], int]) -> int:
    """Calls `run`, which gives PHREEQC's count of errors. Where there is no such file, this costs one look for it."""
    with _folder_lock:
        is_there = os.path.lexists(NAME)
    if is_there:
        return _sparing_the_file(run)
    errors = run()
    if errors:
        with _folder_lock, suppress(OSError):
            Path(NAME).unlink()
    return errors


if sys.platform == "win32":
    import _winapi

    def _sparing_the_file(run: Callable[[], int]) -> int:
        """While we share the file for reading only, PHREEQC cannot open it, and goes on without."""
        try:
            handle = _winapi.CreateFile(NAME, _winapi.GENERIC_READ, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
        except OSError:
            return _with_the_process_elsewhere(run)
        try:
            return run()
        finally:
            _winapi.CloseHandle(handle)

else:

    def _sparing_the_file(run: Callable[[], int]) -> int:
        """On Linux one thread can have a working folder of its own, so that no other notices."""
        if threading.active_count() == 1:
            return _with_the_process_elsewhere(run)
        with ThreadPoolExecutor(1) as thread:
            if thread.submit(_move_this_thread, _scratch()).result():
                return thread.submit(contextvars.copy_context().run, run).result()
        return _with_the_process_elsewhere(run)


def _move_this_thread(folder: str) -> bool:
    if sys.platform != "linux" or ctypes.CDLL(None).unshare(_CLONE_FS):  # a container may forbid it
        return False
    os.chdir(folder)
    return True


def _with_the_process_elsewhere(run: Callable[[], int]) -> int:
    with _folder_lock, chdir(_scratch()):
        return run()


def _scratch() -> str:
    """One for the process, since making a folder takes longer than a short run."""
    with _folder_lock:
        if not _scratches or not Path(_scratches[-1]).is_dir():  # the system may clear old temporary folders
            _scratches.append(tempfile.mkdtemp(prefix="hybrid-"))
            atexit.register(shutil.rmtree, _scratches[-1], ignore_errors=True)
        return _scratches[-1]
