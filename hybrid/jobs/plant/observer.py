"""Keeps the effluent and the tanks of a plant as it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.plant import cautions, feedback
from hybrid.jobs.plant.accounts import Accounts
from hybrid.jobs.plant.contents import Contents
from hybrid.jobs.plant.operation import Operation
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings


class PlantObserver:
    """Every tank is kept at the rows of the tables, and the last at the times of the statistics too."""

    def __init__(self, problem: Problem, operation: Operation) -> None:
        self._problem, self._operation, self._contents = problem, operation, Contents(problem)
        cells, times, self._names = len(problem.reactor.cells), len(problem.times), columns.names(problem)
        self.gauges = np.zeros((0, cells, len(problem.amount_names)))
        self._is_a_row = np.isin(problem.times, operation.rows)
        self._frames = self._rows = 0
        self._outlets = problem.reactor.outlets
        self._tanks = np.empty((len(operation.rows), len(self._outlets), len(self._names) + 1))
        self._last = np.empty((times, len(self._names)))
        self._amounts = np.empty((times, len(problem.amount_names)))
        self._signals = np.zeros((times, 2))
        self._aerated = [self._outlets[n] for n, tank in enumerate(operation.case.tank) if tank.is_aerated]
        self._sourest = np.full((times, 2), np.inf)  # pH and alkalinity among those

    def legs(self) -> Iterator[Leg]:
        return self._problem.legs()

    def add_frames(self, frames: Frames) -> None:
        problem, control = self._problem, self._operation.feedback
        values, amounts = columns.values(problem, frames), np.maximum(frames.amounts, problem.floors)
        span = slice(self._frames, self._frames + len(values))
        self._last[span], self._amounts[span] = values[:, -1], amounts[:, -1]
        if control:
            signals = [problem.amount_index(name) for name in (feedback.RESET, feedback.ERROR)]
            self._signals[span] = amounts[:, control.cell, signals]
        if self._aerated:
            both = np.dstack([frames.pH, frames.alkalinity * MG_CACO3_PER_EQUIVALENT])
            self._sourest[span] = both[:, self._aerated].min(axis=1)
        rows = np.dstack([values, amounts @ self._contents.solids * MG_PER_G])[self._is_a_row[span]][:, self._outlets]
        self._tanks[self._rows : self._rows + len(rows)] = rows
        self._frames, self._rows = span.stop, self._rows + len(rows)

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass

    def findings(self) -> Findings:
        days, cells = self._operation.rows / DAY, len(self._outlets)
        names = [*self._names, "TSS_mg_L"]
        tanks = pd.DataFrame(self._tanks.reshape(-1, len(names)), columns=names, copy=False)
        tanks.insert(0, "time_d", np.repeat(days, cells))
        tanks.insert(1, "tank", np.tile(np.arange(cells) + 1, len(days)))
        last = pd.DataFrame(self._last, columns=self._names, copy=False)
        accounts = Accounts(self._problem, self._operation, self._contents, last, self._amounts, self._signals)
        sourest = pd.DataFrame(self._sourest, columns=["pH", ALKALINITY_COLUMN])
        series = accounts.effluent[self._is_a_row].reset_index(drop=True)
        return Findings(accounts.summary(), {"series": series, "tanks": tanks}, cautions.of(accounts, sourest))
