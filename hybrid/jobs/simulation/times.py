"""The times at which a run is recorded: the rows that a case asks for, and checkpoints that do not depend on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.case.source import Source
from hybrid.constants import DAY, HOUR

MAX_ROWS = 100_000
_USUAL_ROWS = 1000
_ROUND_INTERVALS = (1, 10, 60, 600, HOUR, 6 * HOUR, DAY, 5 * DAY, 10 * DAY, 50 * DAY, 500 * DAY)
_SAME_TIME = 1e-11  # relative


@dataclass(frozen=True)
class Times:
    """In seconds. No number of a summary or a study may come from the rows, since `output.every` moves them."""

    rows: np.ndarray  # of the result's tables
    checkpoints: np.ndarray  # the rows that there would be by default, and the times that a study asks for

    @classmethod
    def of_a_run(cls, end: float, every: float | None, source: Source, more: Sequence[float] = ()) -> "Times":
        """For a run that lasts until `end`, with `more` checkpoints. Raises InputError if the rows are too many."""
        usual = _grid(end, next(step for step in _ROUND_INTERVALS if end / step <= _USUAL_ROWS))
        if every is not None:
            check_rows(end, every, source)
        asked = np.array([*source.checkpoints, *more])
        checkpoints = np.union1d(usual, snapped(asked[(asked > 0) & (asked < end)], usual))
        return cls(snapped(usual if every is None else _grid(end, every), checkpoints), checkpoints)

    @cached_property
    def all(self) -> np.ndarray:
        return np.union1d(self.rows, self.checkpoints)


def check_rows(end: float, every: float, source: Source) -> None:
    if end / every > MAX_ROWS:
        raise source.error(("output", "every"), f"gives {end / every:,.0f} rows; the limit is {MAX_ROWS:,}.")


def snapped(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """With each time that differs only by rounding from one of the sorted `others` replaced by that one."""
    nearest = others[np.minimum(np.searchsorted(others, times * (1 - _SAME_TIME)), len(others) - 1)]
    return np.where(np.abs(nearest - times) <= _SAME_TIME * times, nearest, times)


def _grid(end: float, every: float) -> np.ndarray:
    return np.append(np.arange(math.ceil(end / every * (1 - 1e-9))) * float(every), end)
