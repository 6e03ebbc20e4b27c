"""Runs the members of a sweep here, on local processes or on a Dask cluster, with a journal to resume from."""

import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from hybrid.errors import InputError, SolverError
from hybrid.progress import Progress, notice

Member = dict[str, Any]
_IN_FLIGHT = 64  # bounds the memory, however many members there are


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
    with ExitStack() as stack:
        progress = stack.enter_context(Progress("sweep"))
        log = stack.enter_context(journal.open("a", encoding="utf-8")) if journal else None
        for count, (index, member) in enumerate(_results(task, waiting, _executor(stack, workers, scheduler)), start=1):
            done[index] = member
            if log:
                print("\n" + json.dumps([index, member]), end="", file=log, flush=True)
            progress.update(count / len(waiting))
    return done


def _read(journal: Path | None) -> dict[int, Member]:
    done = {}
    for line in journal.read_text(encoding="utf-8").splitlines() if journal and journal.exists() else ():
        with suppress(ValueError):  # cut short by a kill
            index, member = json.loads(line)
            done[index] = member
    return done


def _executor(stack: ExitStack, workers: int | None, scheduler: str | None) -> Executor | None:
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. In the clone, run: pip install ".[cluster]"') from None
        try:
            client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        executor: Executor = client.get_executor(pure=False)
        return executor
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"The number of workers must be between 1 and 1024, not {workers}.")
    workers = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())
    if workers == 1:
        return None
    # A forked worker inherits the compiled code, and any model of the user's own.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start_worker, (os.getpid(),))
    stack.callback(pool.shutdown, cancel_futures=True)
    return pool


def _start_worker(parent: int) -> None:
    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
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
    try:
        while running := running | {
            executor.submit(task, item): index for index, item in islice(queue, _IN_FLIGHT - len(running))
        }:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor:
        raise SolverError("A worker process died. Run the same command again to resume.") from None
