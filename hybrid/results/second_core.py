"""Does one piece of work on a second core, where a fork is safe. Threads would only take turns."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar, cast

Answer = TypeVar("Answer")


@contextmanager
def started(work: Callable[[], Answer]) -> Iterator[Callable[[], Answer]]:
    """Gives a function that waits for the answer. `work` must have no other effect.

    Without a fork, or if anything goes wrong in it, that function does the work itself. So errors and warnings always
    come from this process.
    """
    fork = _fork(work) if _can_fork() else None
    if fork is None:
        yield work
        return
    process, reading = fork

    def answer() -> Answer:
        with open(reading, "rb", closefd=False) as pipe, suppress(EOFError, pickle.UnpicklingError):
            return cast(Answer, pickle.load(pipe))
        return work()

    try:
        yield answer
    finally:
        os.close(reading)
        with suppress(ChildProcessError, ProcessLookupError):  # a caller that ignores SIGCHLD has none to wait for
            if os.waitpid(process, os.WNOHANG) == (0, 0):
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)


def _can_fork() -> bool:
    """A lock that another thread holds would never be released in the fork."""
    return sys.platform == "linux" and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def _fork(work: Callable[[], object]) -> tuple[int, int] | None:
    """The new process, and the pipe by which it answers."""
    reading, writing = os.pipe()
    try:
        process = os.fork()
    except OSError:
        os.close(reading)
        os.close(writing)
        return None
    if process == 0:
        _answer_and_exit(work, reading, writing)
    os.close(writing)
    return process, reading


def _answer_and_exit(work: Callable[[], object], reading: int, writing: int) -> NoReturn:
    try:
        os.close(reading)  # so that writing fails, and does not wait for ever, if the parent is killed
        with warnings.catch_warnings(record=True) as warned:
            answer = work()
        if not warned:
            with open(writing, "wb") as pipe:
                pickle.dump(answer, pipe)
    finally:
        os._exit(0)
