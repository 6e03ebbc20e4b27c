"""What every kind of case becomes before it is run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from hybrid.case.schedule import Schedule
from hybrid.case.schema import Case
from hybrid.case.source import Key, Source
from hybrid.constants import DAY, HOUR
from hybrid.engines.problem import Problem, Recorder

MAX_OUTPUT_TIMES = 100_000
_USUAL_OUTPUT_TIMES = 1000
_ROUND_INTERVALS = (1, 10, 60, 600, HOUR, 6 * HOUR, DAY, 5 * DAY, 10 * DAY, 50 * DAY, 500 * DAY)


@dataclass
class Findings:
    """What one kind of case adds to a result."""

    summary: Mapping[str, object]  # its own keys
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


class Observer(Recorder, Protocol):
    def findings(self) -> Findings: ...


@dataclass
class Setup:
    case: Case
    problem: Problem
    observer: Callable[[], Observer]
    assumptions: list[str]
    warnings: list[str]
    files: dict[Key, tuple[Path, bytes]] = field(default_factory=dict)  # the user's, by the key that names them
    schedule: Schedule = field(default_factory=Schedule)  # of a case with a flow


def output_times(end: float, every: float | None, source: Source) -> np.ndarray:
    every = every or next(step for step in _ROUND_INTERVALS if end / step <= _USUAL_OUTPUT_TIMES)
    if end / every > MAX_OUTPUT_TIMES:
        raise source.error(("output", "every"), f"gives {end / every:,.0f} rows; the limit is {MAX_OUTPUT_TIMES:,}.")
    return np.append(np.arange(math.ceil(end / every * (1 - 1e-9))) * float(every), end)
