"""Keeps the effluent and the tanks of a plant as it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, GRAMS_PER_MOLE, MG_CACO3_PER_EQUIVALENT
from hybrid.constants import MG_PER_G
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.beds.model import only_in_a_bed
from hybrid.jobs.beds.watch import BedWatch
from hybrid.jobs.plant import cautions, feedback
from hybrid.jobs.plant.accounts import Accounts
from hybrid.jobs.plant.contents import KG_D, Contents
from hybrid.jobs.plant.operation import Operation
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings


class PlantObserver:
    """Every tank is kept at the rows of the tables, and the last at the times of the statistics too."""

    def __init__(self, problem: Problem, operation: Operation) -> None:
        self._problem, self._operation, self._contents = problem, operation, Contents(problem)
        cells, times, self._names = len(problem.reactor.cells), len(problem.times), columns.names(problem)
        self._beds = BedWatch(problem, operation.beds) if operation.beds else None
        self.gauges = self._beds.gauges if self._beds else np.zeros((0, cells, len(problem.amount_names)))
        self._into_the_bed = np.zeros(times)  # mol/L of P that it takes from its water
        self._is_a_row = np.isin(problem.times, operation.rows)
        self._frames = self._rows = 0
        self._outlets = problem.reactor.outlets[: len(operation.case.tank)]
        self._tanks = np.empty((len(operation.rows), len(self._outlets), len(self._names) + 1))
        self._last = np.empty((times, len(self._names)))
        self._amounts = np.empty((times, len(problem.amount_names)))
        self._signals = np.zeros((times, 2))
        self._aerated = [self._outlets[n] for n, tank in enumerate(operation.case.tank) if tank.is_aerated]
        self._sourest = np.full((times, 2), np.inf)  # pH and alkalinity among those

    def legs(self) -> Iterator[Leg]:
        return self._beds.legs() if self._beds else self._problem.legs()

    def add_frames(self, frames: Frames) -> None:
        problem, control = self._problem, self._operation.feedback
        values, amounts = columns.values(problem, frames), np.maximum(frames.amounts, problem.floors)
        span = slice(self._frames, self._frames + len(values))
        plant, last = problem.reactor, self._outlets[-1]
        self._last[span] = values[:, plant.outlet]
        self._amounts[span] = np.where(self._contents.settles, amounts[:, last], amounts[:, plant.outlet])
        if self._beds:
            self._beds.add_frames(frames, values)
            phosphate = amounts[:, :, problem.amount_index("P")]
            self._into_the_bed[span] = phosphate[:, plant.bed_feeder] - phosphate[:, plant.outlets[plant.bed_index]]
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
        if self._beds:
            self._beds.add_readings(times, readings)

    def findings(self) -> Findings:
        tanks = columns.by_tank(self._operation.rows, self._tanks, [*self._names, "TSS_mg_L"])
        last = pd.DataFrame(self._last, columns=self._names, copy=False)
        accounts = Accounts(self._problem, self._operation, self._contents, last, self._amounts, self._signals)
        sourest = pd.DataFrame(self._sourest, columns=["pH", ALKALINITY_COLUMN])
        series = accounts.effluent[self._is_a_row].reset_index(drop=True)
        summary, warnings = accounts.summary(), cautions.of(accounts, sourest)
        if not self._beds:
            return Findings(summary, {"series": series, "tanks": tanks}, warnings)
        taken = self._into_the_bed * self._beds.flows[accounts.stages] * GRAMS_PER_MOLE["P"] * KG_D
        summary["phosphorus_kg_d"]["bed"] = accounts.mean(taken)
        tables = {
            "series": series.assign(**self._beds.columns()),
            "tanks": tanks.drop(columns=only_in_a_bed(self._problem.model)),
            **self._beds.tables(),
        }
        return Findings({**summary, **self._beds.summary()}, tables, [*warnings, *self._beds.warnings()])
