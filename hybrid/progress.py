"""What hybrid prints: answers on standard output, and notices and progress on standard error."""

import shutil
import sys
import time
from types import TracebackType
from typing import Self

from hybrid.errors import InputError

_SILENT_SECONDS = 3.0
_SECONDS_BETWEEN_LOG_LINES = 15.0


def say(text: str, end: str = "\n") -> None:
    """Raises InputError if standard output cannot take it, as on a full disk."""
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:  # a reader such as `head` has had enough, and Typer ends quietly
        raise
    except OSError as error:
        raise InputError(f"Standard output cannot be written: {error.strerror}.") from None


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Progress:
    """Silent at first; then one changing line on a terminal, or an occasional line in a log."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._started = time.monotonic()
        self._next_report = self._started + _SILENT_SECONDS
        self._drawn = 0  # characters. Spaces erase them, since old Windows consoles know no escape codes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn + "\r", end="", file=sys.stderr, flush=True)

    def update(self, fraction: float) -> None:
        now = time.monotonic()
        if now >= self._next_report and 0 < fraction < 1:
            remaining = (now - self._started) * (1 - fraction) / fraction
            left = f"{remaining / 60:.0f} min" if remaining > 120 else f"{remaining:.0f} s"
            self.count(f"{fraction:.0%}, about {left} left")

    def count(self, text: str) -> None:
        """For work whose length is not known."""
        now = time.monotonic()
        if now < self._next_report:
            return
        if sys.stderr.isatty():
            line = f"{self._label}: {text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:{self._drawn}}", end="", file=sys.stderr, flush=True)
            self._drawn = max(self._drawn, len(line))
            self._next_report = now + 0.2
        else:
            notice(f"{self._label}: {text}")
            self._next_report = now + _SECONDS_BETWEEN_LOG_LINES
