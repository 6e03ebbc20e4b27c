"""What all of hybrid's child processes share: none outlives its parent, and any may be stopped from outside."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hybrid.errors import SolverError

_SECONDS_BETWEEN_LOOKS = 0.1


class Stopped(Exception):
    """A run was cut short, which says nothing about the values that it was given.

    It is no HybridError, because a search would take that for a value to keep away from, and go on to a wrong answer.
    """


class TimedOut(Stopped):
    pass


class Killed(Stopped):
    pass


@contextmanager
def reporting_stops() -> Iterator[None]:
    """Turns Stopped into the SolverError that users are promised."""
    try:
        yield
    except Stopped as stop:
        raise SolverError(str(stop)) from None


def end_with(parent: int) -> None:
    """Ends this process as soon as its parent, given by its id, has ended in whatever way."""

    def follow() -> None:
        _wait_for_the_end_of(parent)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def follow_parent() -> None:
    """In a worker that multiprocessing started: leaves Ctrl-C to its parent, and ends with it."""
    parent = multiprocessing.parent_process()
    assert parent is not None and parent.pid is not None
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent.pid)


if sys.platform == "win32":
    import _winapi

    def _wait_for_the_end_of(parent: int) -> None:
        with suppress(OSError):  # it has ended already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)

else:

    def _wait_for_the_end_of(parent: int) -> None:
        """An orphan is given another parent. Linux could send a signal, but would also when a mere thread ends."""
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
