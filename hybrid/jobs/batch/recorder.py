"""Records a batch as it runs, and makes its series."""

import math

import numpy as np
import pandas as pd

from hybrid.constants import DAY
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Frames
from hybrid.jobs.batch.controller import BatchController
from hybrid.jobs.batch.view import BatchFindings
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings
from hybrid.jobs.simulation.times import Times


class BatchRecorder:
    def __init__(self, problem: Problem, controller: BatchController) -> None:
        self._problem, self.controller = problem, controller
        self.gauges = np.zeros((0, 1, len(problem.amount_names)))
        self.watched_cells: list[int] = []
        self._rows: list[np.ndarray] = []
        water = problem.initial_water
        ph, alkalinity = np.array([[water.pH]]), np.array([[water.alkalinity]])
        self.add_frames(Frames(np.zeros(1), problem.initial_amounts[None, None], ph, alkalinity))

    def is_checkpoint(self, times: np.ndarray) -> np.ndarray:
        return np.isin(times, self.controller.times[-1].checkpoints)

    def add_frames(self, frames: Frames) -> None:
        values = columns.values(self._problem, frames)[:, 0]
        self._rows.append(np.column_stack([frames.times / DAY, values, np.full(len(values), self.controller.step)]))
        self.controller.read(frames.times[-1], frames.amounts[-1, 0])

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass

    def add_time_steps(self, frames: Frames) -> None:
        pass

    def findings(self) -> Findings:
        rows, by_stage, warnings = np.concatenate(self._rows), self.controller.times, self.controller.warnings
        series = pd.DataFrame(rows[:, :-1], columns=["time_d", *columns.names(self._problem)])
        series["step"] = rows[:, -1].astype(int)
        summary = BatchFindings(at_equilibrium=self._problem.stages[-1].duration == math.inf and not warnings)
        times = Times(
            np.concatenate([each.rows for each in by_stage]),
            np.concatenate([each.checkpoints for each in by_stage]),
        )
        return Findings(summary, {"series": series}, times, warnings)
