"""Starts the process in which an input runs, and keeps it for the next run."""

import os
import pickle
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

_LAST_WORDS = 500  # characters


class Worker:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._child: _Child | None = None
        self._lock = threading.Lock()  # the threads of a Dask worker share one

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self._setup,)

    def run(self, job: Job, name: Path, timeout: float | None) -> Answer:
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
            [sys.executable, "-P", "-m", "hybrid.jobs.phreeqc_file.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(search), "PYTHONIOENCODING": "utf-8"},
        )
        self._unsent = pickle.dumps(setup)
        self.stop = weakref.finalize(self, _stop, self._process, self._printed)

    def run(self, job: Job, name: Path, timeout: float | None) -> Answer:
        process, timed_out = self._process, threading.Event()
        assert process.stdin and process.stdout

        def give_up() -> None:
            timed_out.set()
            process.kill()

        alarm = threading.Timer(timeout or 0, give_up)
        if timeout:
            alarm.start()
        try:
            with suppress(OSError):  # it has died, as its status will show
                process.stdin.write(self._unsent + pickle.dumps(job))
                process.stdin.flush()
            self._unsent, reply = b"", process.stdout.readline()
        finally:
            alarm.cancel()
        if timed_out.is_set():
            raise SolverError(f"{name}: stopped at the timeout of {timeout:g} s.")
        status = int(reply) if reply else process.wait()
        self._printed.seek(0)
        printed = self._printed.read().decode(errors="replace")
        self._printed.seek(0)
        self._printed.truncate()
        if status or not reply:
            raise SolverError(f"{name}: PHREEQC crashed (status {status}). {printed.strip()[-_LAST_WORDS:]}".strip())
        sys.stderr.write(printed)  # by a rate function
        answer: Answer = pickle.loads(job.answer_file.read_bytes())
        return answer


def _stop(process: subprocess.Popen[bytes], printed: IO[bytes]) -> None:
    process.kill()
    with suppress(OSError), process, printed:
        pass
