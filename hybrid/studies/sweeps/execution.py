"""Runs the members of a sweep here, on local processes or on a Dask cluster, with a journal to resume from."""

import json
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict

from hybrid.errors import InputError, SolverError
from hybrid.progress import Progress, notice
from hybrid.studies.sweeps.cluster import Cluster

START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # a forked worker inherits the compiled code
_IN_FLIGHT = 64  # bounds the memory, however many members there are
_WINDOWS_WORKERS = 61  # the most processes that a pool can wait for there
_CHECK_SECONDS = 1.0


class Member(TypedDict, total=False):
    error: str  # in place of all the rest
    response: float
    censored: bool
    warnings: list[str]
    P: list[float]  # mg/L over time


def run_members(
    task: Callable[[Any], Member],
    inputs: Mapping[int, Any],
    workers: int | None,
    scheduler: str | None,
    journal: Path | None,
) -> dict[int, Member]:
    done = _read(journal)
    if done:
        notice(f"Resuming: {len(done):,} of {len(inputs):,} members are finished.")
    waiting = {index: item for index, item in inputs.items() if index not in done}
    try:
        with ExitStack() as stack:
            progress = stack.enter_context(Progress("sweep"))
            results = _results(task, waiting, _executor(stack, workers, scheduler))
            for count, (index, member) in enumerate(results, start=1):
                done[index] = member
                if journal:
                    _append(journal, index, member)
                progress.update(count / len(waiting))
    except BrokenExecutor as error:
        cause = str(error) if scheduler else "A worker process died."
        finished = f"{len(done):,} of {len(inputs):,} members were finished"
        if journal:
            raise SolverError(f"{cause} {finished}, and are kept. Run the same command again to resume.") from None
        raise SolverError(f"{cause} {finished}. With --out, a sweep keeps them and resumes.") from None
    return done


def _append(journal: Path, index: int, member: Member) -> None:
    try:
        with journal.open("a", encoding="utf-8") as log:
            log.write("\n" + json.dumps([index, member]))
    except OSError as error:
        raise InputError(f"{journal.parent}: cannot be written: {error.strerror}.") from None


def _read(journal: Path | None) -> dict[int, Member]:
    done = {}
    for line in journal.read_text(encoding="utf-8").splitlines() if journal and journal.exists() else ():
        with suppress(ValueError):  # cut short by a kill
            index, member = json.loads(line)
            done[index] = member
    return done


def _executor(stack: ExitStack, workers: int | None, scheduler: str | None) -> Executor | None:
    if scheduler:
        return stack.enter_context(Cluster(scheduler))
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"The number of workers must be between 1 and 1024, not {workers}.")
    workers = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if sys.platform == "win32":
        workers = min(workers, _WINDOWS_WORKERS)
    if workers == 1:
        return None
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context(START_METHOD), follow_parent)
    stack.callback(pool.shutdown, cancel_futures=True)
    return pool


def follow_parent() -> None:
    """In a worker: leaves Ctrl-C to its parent, and ends with it."""

    def follow() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _results(
    task: Callable[[Any], Member], inputs: Mapping[int, Any], executor: Executor | None
) -> Iterator[tuple[int, Member]]:
    if executor is None:
        yield from ((index, task(item)) for index, item in inputs.items())
        return
    queue = iter(inputs.items())
    running: dict[Future[Member], int] = {}
    while True:
        for index, item in islice(queue, _IN_FLIGHT - len(running)):
            running[executor.submit(task, item)] = index
        if not running:
            return
        ended = wait(running, _CHECK_SECONDS, FIRST_COMPLETED).done
        failed = [future for future in ended if future.cancelled() or future.exception()]
        for future in ended.difference(failed):
            yield running.pop(future), future.result()
        if isinstance(executor, Cluster):
            if failed:
                raise executor.explain(failed[0])
            if not ended:
                executor.check()
        elif failed:
            failed[0].result()  # raises
