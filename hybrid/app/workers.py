"""Runs the public functions in processes of their own, which stay warm between jobs and can be stopped."""

import io
import multiprocessing
import os
import sys
import threading
import time
import traceback
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hybrid import api, files
from hybrid.chemistry import database
from hybrid.errors import HybridError, InputError, SolverError
from hybrid.processes import follow_parent
from hybrid.results.result import Result

MAX_BUSY, _MOST_IDLE = 4, 2


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # the server has threads, which a fork would not survive
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class Pool:
    def __init__(self) -> None:
        self._idle, self._busy, self._lock = [_Worker()], 0, threading.Lock()

    def take(self) -> _Worker:
        with self._lock:
            if self._busy == MAX_BUSY:
                raise InputError(f"{MAX_BUSY} other tabs are running. Wait for one, or cancel it.")
            self._busy += 1
            self._idle = [worker for worker in self._idle if worker.process.is_alive()]
            return self._idle.pop() if self._idle else _Worker()

    def give_back(self, worker: _Worker) -> None:
        with self._lock:
            self._busy -= 1
            if worker.process.is_alive() and len(self._idle) < _MOST_IDLE:
                self._idle.append(worker)
                return
            worker.stop()
            self._idle = self._idle or [_Worker()]

    def close(self) -> None:
        for worker in self._idle:
            worker.stop()


class Job:
    """One call of a public function. `answer` is then its result or error, or None if it was cancelled."""

    def __init__(
        self, pool: Pool, function: str, arguments: Mapping[str, Any], folder: Path, readable: list[Path]
    ) -> None:
        self.progress, self.started, self.is_done = "", time.monotonic(), threading.Event()
        self.answer: Result | HybridError | None = None
        self._pool, self._worker, self._is_cancelled, self._lock = pool, pool.take(), False, threading.Lock()
        threading.Thread(
            target=self._follow, args=((function, dict(arguments), folder, readable),), daemon=True
        ).start()

    def cancel(self) -> None:
        with self._lock:
            if not self.is_done.is_set():
                self._is_cancelled = True
                self._worker.stop()
        self.is_done.wait()

    def _follow(self, request: tuple[Any, ...]) -> None:
        try:
            self._worker.pipe.send(request)
            while isinstance(message := self._worker.pipe.recv(), str):
                self.progress = message
        except (EOFError, OSError):
            message = SolverError("The process that ran this case died, perhaps for lack of memory.")
        with self._lock:
            self.answer = None if self._is_cancelled else message
            self._pool.give_back(self._worker)
            self.is_done.set()


class _Relay(io.TextIOBase):
    """Stands in for standard error. As a terminal, it is told of progress several times a second."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if text.strip():
            self._pipe.send(text.strip())
        return len(text)


def _serve(pipe: Connection) -> None:
    follow_parent()
    import hybrid.engines.compiled.engine  # noqa: F401  (while the user is still reading the page)

    sys.stderr = _Relay(pipe)
    while True:
        try:
            function, arguments, folder, readable = pipe.recv()
        except EOFError:
            return
        answer: Result | HybridError
        try:
            os.chdir(folder)
            files.confine_to([folder, *readable, *database.available().values()])
            answer = getattr(api, function)(**arguments)
        except HybridError as error:
            answer = error
        except Exception as error:
            traceback.print_exc(file=sys.__stderr__)
            answer = SolverError(f"hybrid failed unexpectedly: {error!r}. The terminal has the details.")
        os.chdir(Path(folder).parent)  # so that the tab's folder can be removed
        pipe.send(answer)
