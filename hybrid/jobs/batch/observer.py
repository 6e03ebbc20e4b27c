"""Chooses the times at which a batch is sampled, keeps its series, and decides when it has reached equilibrium."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hybrid.constants import DAY, YEAR
from hybrid.engines.problem import SMALL_AMOUNT, Problem
from hybrid.engines.recording import Frames, Leg
from hybrid.errors import SolverError
from hybrid.jobs.batch.view import BatchFindings
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings
from hybrid.jobs.simulation.times import Times, snapped
from hybrid.reactors.network import Stage

SETTLED = 1e-4  # the relative change, while the time grows tenfold, that counts as none
_ALL_BUT_SETTLED = 1e-3
_SHARES_OF_A_STEP = np.linspace(0, 1, 41)[1:] ** 3  # dense at the start, where most happens
_SHARES_OF_A_DECADE = np.logspace(0, 1, 7)[1:]
_FIRST_DECADE, _EARLIEST_END, _AGES, _LAST_DECADE = -1, 3, 10, 13  # log10 of seconds


class BatchObserver:
    def __init__(self, problem: Problem, every: float | None, asked: Sequence[float]) -> None:
        """`asked` are the times in seconds at which a study needs checkpoints."""
        self._problem, self._every, self._asked = problem, every, np.array(asked)
        self._times = [Times(np.zeros(1), np.zeros(1))]  # at the start, and then of each leg
        self.watched_cells: list[int] = []
        self.gauges = np.zeros((0, 1, len(problem.amount_names)))
        self._step, self._clock = 0, 0.0
        self._rows: list[np.ndarray] = []
        self._warnings: list[str] = []
        water = problem.initial_water
        self.add_frames(
            Frames(
                np.zeros(1), problem.initial_amounts[None, None], np.array([[water.pH]]), np.array([[water.alkalinity]])
            )
        )

    def legs(self) -> Iterator[Leg]:
        for stage in self._problem.stages:
            self._step += 1
            if stage.duration == math.inf:
                yield from self._until_settled(stage)
            else:
                yield self._leg(stage, self._clock + _SHARES_OF_A_STEP * stage.duration, self._every)

    def is_checkpoint(self, times: np.ndarray) -> np.ndarray:
        return np.isin(times, self._times[-1].checkpoints)

    def add_frames(self, frames: Frames) -> None:
        values = columns.values(self._problem, frames)[:, 0]
        self._rows.append(np.column_stack([frames.times / DAY, values, np.full(len(values), self._step)]))
        self._clock, self._amounts = frames.times[-1], frames.amounts[-1, 0]

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass

    def add_time_steps(self, frames: Frames) -> None:
        pass

    def findings(self) -> Findings:
        rows = np.concatenate(self._rows)
        series = pd.DataFrame(rows[:, :-1], columns=["time_d", *columns.names(self._problem)])
        series["step"] = rows[:, -1].astype(int)
        summary = BatchFindings(at_equilibrium=self._problem.stages[-1].duration == math.inf and not self._warnings)
        times = Times(*map(np.concatenate, zip(*((each.rows, each.checkpoints) for each in self._times), strict=True)))
        return Findings(summary, {"series": series}, times, self._warnings)

    def _leg(self, stage: Stage, usual: np.ndarray, every: float | None) -> Leg:
        """It lasts until the last of its `usual` rows."""
        start, end, rows = self._clock, usual[-1], usual
        checkpoints = np.union1d(usual, snapped(self._asked[(self._asked > start) & (self._asked < end)], usual))
        if every is not None:
            margin = 1e-6 * every
            grid = np.arange(math.ceil((start + margin) / every), (end - margin) / every) * every
            rows = np.append(snapped(grid, checkpoints), end)
        self._times.append(Times(rows, checkpoints))
        return stage, start, self._times[-1].all

    def _until_settled(self, stage: Stage) -> Iterator[Leg]:
        start, last_change, least_change = self._clock, math.inf, math.inf
        for decade in range(_FIRST_DECADE, _LAST_DECADE + 1):
            before, times = self._amounts, start + 10.0**decade * _SHARES_OF_A_DECADE
            yield self._leg(replace(stage, duration=times[-1] - self._clock), times, None)
            stage = replace(stage, replaced=0.0, dose={})
            change = np.max(np.abs(self._amounts - before) / (np.abs(self._amounts) + SMALL_AMOUNT))
            # A change that is small but growing belongs to a slow process that has yet to get going.
            if decade >= _EARLIEST_END and change < SETTLED and change <= max(last_change, 1e-9):
                return
            if decade >= _AGES and least_change < _ALL_BUT_SETTLED < change / 10:
                raise SolverError(
                    f"Step {self._step} had all but reached equilibrium, and then drifted away after "
                    f"{10.0**decade / YEAR:.0e} years, as the solver's errors added up. Give the step a duration, or "
                    "try a smaller solver.tolerance or another engine."
                )
            if decade >= _EARLIEST_END and change < last_change:
                least_change = min(least_change, change)
            last_change = change
        years = 10.0 ** (_LAST_DECADE + 1) / YEAR
        self._warnings.append(
            f"Step {self._step} was still changing after {years:.0e} years, so it is not at equilibrium."
        )
