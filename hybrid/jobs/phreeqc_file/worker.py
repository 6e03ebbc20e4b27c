"""Starts the process in which an input runs, and keeps it for the next run."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from hybrid.errors import SolverError
from hybrid.jobs.phreeqc_file.messages import Answer, Job, Setup
from hybrid.processes import Killed, TimedOut

_LAST_WORDS = 500  # characters
# The statuses of a process that was ended from outside, rather than by a fault of its own.
if sys.platform == "win32":
    _KILLED = (1, signal.SIGTERM, 0xFFFFFFFF, 0xC000013A)  # Task Manager, Python, PowerShell, Ctrl-C
else:
    _KILLED = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT, -signal.SIGHUP)


class Worker:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._child: _Child | None = None
        self._lock = threading.Lock()  # the threads of a Dask worker share one

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self._setup,)

    def run(self, job: Job, name: Path, timeout: float | None) -> Answer:
        """Raises TimedOut, Killed, or SolverError if PHREEQC crashes. The next run then gets a new process."""
        with self._lock:
            child, self._child = self._child or _Child(self._setup), None
            try:
                answer = child.run(job, name, timeout)
            except BaseException:
                child.stop()
                raise
            if job.may_recur:
                self._child = child
            else:
                child.stop()
            return answer


class _Child:
    def __init__(self, setup: Setup) -> None:
        search = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115  (closed with the process)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hybrid.jobs.phreeqc_file.child_process", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(search), "PYTHONIOENCODING": "utf-8"},
        )
        self._unsent = pickle.dumps(setup)
        self.stop = weakref.finalize(self, _stop, self._process, self._printed)

    def run(self, job: Job, name: Path, timeout: float | None) -> Answer:
        timed_out = threading.Event()

        def give_up() -> None:
            timed_out.set()
            self._process.kill()

        if self._unsent:  # the time that Python takes to start does not count
            self._ask(self._unsent)
            self._unsent = b""
        alarm = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), give_up)
        if timeout:
            alarm.start()
        try:
            reply = self._ask(pickle.dumps(job))
        finally:
            alarm.cancel()
        if timed_out.is_set():
            raise TimedOut(f"{name}: stopped at the timeout of {timeout:g} s.")
        status = int(reply) if reply else self._process.wait()
        self._printed.seek(0)
        printed = self._printed.read().decode(errors="replace")
        self._printed.seek(0)
        self._printed.truncate()
        last_words = printed.strip()[-_LAST_WORDS:]
        if status in _KILLED:
            raise Killed(
                f"{name}: PHREEQC was killed (status {status}), perhaps for lack of memory. {last_words}".strip()
            )
        if status or not reply:
            raise SolverError(f"{name}: PHREEQC crashed (status {status}). {last_words}".strip())
        sys.stderr.write(printed)  # by a rate function
        answer: Answer = pickle.loads(job.answer_file.read_bytes())
        return answer

    def _ask(self, message: bytes) -> bytes:
        """The line with which the process replies, or nothing if it has died."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.write(message)
            self._process.stdin.flush()
        return self._process.stdout.readline()


def _stop(process: subprocess.Popen[bytes], printed: IO[bytes]) -> None:
    process.kill()
    with suppress(OSError), process, printed:
        pass
