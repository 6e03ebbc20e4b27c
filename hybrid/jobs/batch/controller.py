"""Takes a batch through its steps: chooses the times of its frames, and decides when it has reached equilibrium."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hybrid.constants import YEAR
from hybrid.engines.problem import SMALL_AMOUNT, Problem
from hybrid.engines.recording import TimedStage
from hybrid.errors import SolverError
from hybrid.jobs.simulation.times import Times, snapped
from hybrid.reactors.network import Stage

SETTLED = 1e-4  # the relative change, while the time grows tenfold, that counts as none
_ALL_BUT_SETTLED = 1e-3
_SHARES_OF_A_STEP = np.linspace(0, 1, 41)[1:] ** 3  # dense at the start, where most happens
_SHARES_OF_A_DECADE = np.logspace(0, 1, 7)[1:]
_FIRST_DECADE, _EARLIEST_END, _AGES, _LAST_DECADE = -1, 3, 10, 13  # log10 of seconds


class BatchController:
    """It must be told the state at the end of each timed stage."""

    def __init__(self, problem: Problem, every: float | None, asked: Sequence[float]) -> None:
        """`every` is the interval of the rows, and `asked` are the times at which a study needs checkpoints, in seconds."""
        self._problem, self._every, self._asked = problem, every, np.array(asked)
        self.step = 0  # the one that is running, counted from 1
        self.times = [Times(np.zeros(1), np.zeros(1))]  # at the start, and then of each timed stage so far
        self.warnings: list[str] = []
        self.read(0.0, problem.initial_amounts)

    def read(self, time: float, amounts: np.ndarray) -> None:
        self._clock, self._amounts = time, amounts

    def timed_stages(self) -> Iterator[TimedStage]:
        for stage in self._problem.stages:
            self.step += 1
            if stage.duration == math.inf:
                yield from self._until_settled(stage)
            else:
                yield self._timed_stage(stage, self._clock + _SHARES_OF_A_STEP * stage.duration, self._every)

    def _timed_stage(self, stage: Stage, usual: np.ndarray, every: float | None) -> TimedStage:
        """It lasts until the last of its `usual` rows."""
        start, end, rows = self._clock, usual[-1], usual
        checkpoints = np.union1d(usual, snapped(self._asked[(self._asked > start) & (self._asked < end)], usual))
        if every is not None:
            margin = 1e-6 * every
            grid = np.arange(math.ceil((start + margin) / every), (end - margin) / every) * every
            rows = np.append(snapped(grid, checkpoints), end)
        self.times.append(Times(rows, checkpoints))
        return stage, start, self.times[-1].all

    def _until_settled(self, stage: Stage) -> Iterator[TimedStage]:
        start, last_change, least_change = self._clock, math.inf, math.inf
        for decade in range(_FIRST_DECADE, _LAST_DECADE + 1):
            before, times = self._amounts, start + 10.0**decade * _SHARES_OF_A_DECADE
            yield self._timed_stage(replace(stage, duration=times[-1] - self._clock), times, None)
            stage = replace(stage, replaced=0.0, dose={})
            change = np.max(np.abs(self._amounts - before) / (np.abs(self._amounts) + SMALL_AMOUNT))
            # A change that is small but growing belongs to a slow process that has yet to get going.
            if decade >= _EARLIEST_END and change < SETTLED and change <= max(last_change, 1e-9):
                return
            if decade >= _AGES and least_change < _ALL_BUT_SETTLED < change / 10:
                raise SolverError(
                    f"Step {self.step} had all but reached equilibrium, and then drifted away after "
                    f"{10.0**decade / YEAR:.0e} years, as the solver's errors added up. Give the step a duration, or "
                    "try a smaller solver.tolerance or another engine."
                )
            if decade >= _EARLIEST_END and change < last_change:
                least_change = min(least_change, change)
            last_change = change
        years = 10.0 ** (_LAST_DECADE + 1) / YEAR
        self.warnings.append(
            f"Step {self.step} was still changing after {years:.0e} years, so it is not at equilibrium."
        )
