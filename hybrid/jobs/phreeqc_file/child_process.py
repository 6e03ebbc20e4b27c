"""The process in which a user's input runs, since PHREEQC can abort. It reads jobs, and answers each with a status.

Its one argument is the id of its parent. Before the first job it writes an empty line, to say that it has started.

An instance of PHREEQC remembers every block that it has read, so none can serve two runs. On Linux each run of a study
gets a fork of one that has just loaded the database. Elsewhere it is loaded again.
"""

import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from contextlib import chdir, suppress
from pathlib import Path

from hybrid.chemistry.database import Database
from hybrid.engines.phreeqc.callbacks import RateServer
from hybrid.errors import HybridError
from hybrid.jobs.phreeqc_file.messages import Answer, Job, Setup
from hybrid.phreeqc.session import Session
from hybrid.phreeqc.text import basic_lines
from hybrid.processes import end_with

_PACKAGE = Path(__file__).parents[2]


class Loaded:
    """A session with the database and the Python rates, that has run nothing."""

    def __init__(self, setup: Setup) -> None:
        rates = pickle.loads(setup.rates)
        self._names = [rate.name for rate in rates]
        self._servers = [RateServer(rate.law, rate.name) for rate in rates]
        self._session = Session(Database(setup.database_name, setup.database_text))
        if rates:
            self._session.set_callback(self._callback)

    def run(self, job: Job) -> Answer:
        named = list(zip(self._names, self._servers, strict=True))
        blocks = "".join(
            f"RATES\n{name}\n-start\n{basic_lines([*server.program(1, f'{n} '), 'SAVE rate1*TIME'])}-end\n"
            for n, (name, server) in enumerate(named)
        )
        with chdir(job.folder), self._session as session:
            session.write_files(job.tables)
            session.keep_texts(job.tables)
            started = time.perf_counter()
            session.run(blocks + job.text)
            unused = [name for name, server in named if not server.evaluations]
            return Answer(
                session.tables(), session.texts(), list(session.warnings), unused, time.perf_counter() - started
            )

    def _callback(self, first: float, second: float, text: str) -> float:
        number, _, request = text.partition(" ")
        return self._servers[int(number)](first, second, request)


def answer(setup: Setup, loaded: Loaded | None, job: Job) -> None:
    try:
        found = (loaded or Loaded(setup)).run(job)
    except HybridError as error:
        found = Answer(error=str(error))
    except Exception as error:
        own = [
            frame for frame in traceback.extract_tb(error.__traceback__) if _PACKAGE not in Path(frame.filename).parents
        ]
        found = Answer(
            traceback="".join([*traceback.format_list(own), *traceback.format_exception_only(error)]).rstrip()
        )
    job.answer_file.write_bytes(pickle.dumps(found))
    sys.stdout.flush()


def answer_in_a_fork(setup: Setup, loaded: Loaded | None, job: Job) -> int:
    """Gives its exit status."""
    server = os.getpid()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # our other thread holds no lock
        process = os.fork()
    if process:
        return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    status = 1
    try:
        end_with(server)
        answer(setup, loaded, job)
        status = 0
    finally:
        os._exit(status)


def serve(parent: int) -> None:
    end_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would wait for PHREEQC to finish
    with os.fdopen(0, "rb") as jobs, os.fdopen(os.dup(1), "w") as statuses:
        os.dup2(2, 1)  # what a rate function prints must not pass for a status
        setup, loaded = pickle.load(jobs), None
        sys.path += setup.search_path
        print(file=statuses, flush=True)
        while jobs.peek(1):
            job, status = pickle.load(jobs), 0
            if job.may_recur and sys.platform == "linux":
                with suppress(Exception):  # the run meets it again, and reports it
                    loaded = loaded or Loaded(setup)
                status = answer_in_a_fork(setup, loaded, job)
            else:
                answer(setup, None, job)
            print(status, file=statuses, flush=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
