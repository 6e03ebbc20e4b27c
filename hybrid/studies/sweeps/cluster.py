"""A connection to a Dask cluster, which may go away at any time."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from typing import Any

from hybrid.errors import InputError
from hybrid.progress import notice

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 60.0  # for an answer from the scheduler, or for workers to come back


class Cluster(Executor):
    """Raises BrokenExecutor, as a pool of processes does, where Dask would wait for ever."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. In the clone, run: pip install ".[cluster]"') from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
        names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(("distributed", "tornado"))]
        self._loggers = [logging.getLogger(name) for name in names]
        for logger in self._loggers:
            logger.addFilter(self._is_news)
        self._executor: Executor = self._client.get_executor(pure=False)
        self._name = f"The Dask cluster at {address}"
        self._had_workers = False
        self._empty_since: float | None = None
        try:
            self.check()
        except BrokenExecutor as error:
            self.shutdown()
            raise InputError(str(error)) from None

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return self._executor.submit(function, *args, **kwargs)
        except Exception:  # Dask has no one class for a lost connection
            self.check()
            raise

    def check(self) -> None:
        """A cluster that has yet to get workers may be in a queue for them, and is waited for."""
        if self._client.status != "running":
            raise self.closed()
        try:
            workers = self._client.nthreads(callback_timeout=_PATIENCE_SECONDS)
        except Exception:
            raise self.closed() from None
        if workers:
            self._had_workers, self._empty_since = True, None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            notice(f"{self._name} has no workers. Waiting for some.")
        elif self._had_workers and time.monotonic() - self._empty_since > _PATIENCE_SECONDS:
            raise BrokenExecutor(f"{self._name} lost all its workers.")

    def closed(self) -> BrokenExecutor:
        return BrokenExecutor(f"{self._name} closed or stopped answering.")

    def explain(self, future: Future[Any]) -> BrokenExecutor:
        """Why a member came back without a result."""
        error = None if future.cancelled() else future.exception()
        if error is None or self._client.status != "running":
            return self.closed()
        return BrokenExecutor(f"{self._name} could not run a member: {type(error).__name__}: {error}")

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(OSError):
            self._client.close()
        for logger in self._loggers:
            logger.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Dask logs a traceback for each call that a lost connection cuts off. Our error says it once."""
        return not record.exc_info
