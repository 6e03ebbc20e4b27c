"""The setup that every kind of case is built into, and the findings that its recorder gives after the run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import pandas as pd

from hybrid.case.schedule import Schedule
from hybrid.case.schema import Case
from hybrid.case.source import Key
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Controller, Recorder
from hybrid.jobs.simulation.times import Times


@dataclass
class Findings:
    """What one kind of case adds to a result."""

    summary: Mapping[str, object]  # its own keys
    tables: dict[str, pd.DataFrame]  # those in time have every frame: both the rows and the checkpoints
    times: Times
    warnings: list[str] = field(default_factory=list)
    reacting_ph: list[float] | None = None  # first, extremes and last, if the series' checkpoints do not tell them
    audit: Callable[[], list[str]] = list  # gives the warnings that take further runs


class JobRecorder(Recorder, Protocol):
    @property
    def controller(self) -> Controller | None:
        """The one that it tells what it sees, if the run needs one."""

    def findings(self) -> Findings: ...


@dataclass
class Setup:
    case: Case
    problem: Problem
    recorder: Callable[[], JobRecorder]
    assumptions: list[str]
    warnings: list[str]
    files: dict[Key, tuple[Path, bytes]] = field(default_factory=dict)  # the user's, by the key that names them
    schedule: Schedule = field(default_factory=Schedule)  # of a case with a flow
