"""Runs TRANSPORT a few shifts at a time, and interpolates between shifts to the times that are wanted."""

import time
from collections.abc import Callable

import numpy as np

from hybrid.engines.phreeqc import reactants
from hybrid.engines.phreeqc.callbacks import RateServer
from hybrid.engines.phreeqc.column import Column, Shifts
from hybrid.engines.problem import EngineReport, Frames, Ledger, Problem, Recorder
from hybrid.phreeqc import text
from hybrid.phreeqc.session import Session
from hybrid.reactors.network import Stage

_CELL_SHIFTS_PER_RUN = 400  # bounds the time between reports of progress


class Solver:
    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.problem, self.recorder = problem, recorder
        self.column = Column(problem)
        self.plan = iter(self.column.shifts())
        self.rates = RateServer(problem)
        self.started = time.perf_counter()
        self.session = Session(problem.database)
        self.session.set_callback(self.rates)

        water = problem.initial_water
        # Rows are cells; columns are pH, alkalinity and the amounts.
        self.state = np.tile([water.pH, water.alkalinity, *problem.amounts_of(water)], (len(self.column.numbers), 1))
        self.clock, self.steps = 0.0, 0
        self.pending = np.empty(0)
        self.at_start = self._inventory()
        self.entered, self.left = np.zeros_like(self.at_start), np.zeros_like(self.at_start)

    @staticmethod
    def check(problem: Problem) -> None:
        Column(problem).shifts()
        RateServer(problem).program()

    def advance(self, stage: Stage, start: float, times: np.ndarray, tell: Callable[[float], None]) -> None:
        if not start:
            columns = {
                "cell": "CELL_NO",
                "pH": '-LA("H+")',
                "alkalinity": "ALK",
                **reactants.amount_columns(self.problem),
            }
            self.session.run(self.column.setup(self.rates.program()) + text.punch(columns))
        self.session.run(self.column.influent(stage))
        self.pending = np.append(self.pending, times)
        shifts, cells = next(self.plan), len(self.state)
        at_once = max(1, _CELL_SHIFTS_PER_RUN // cells)
        for done in range(0, shifts.count, at_once):
            count = min(at_once, shifts.count - done)
            self.session.run(self.column.transport(stage, Shifts(count, shifts.seconds)))
            rows = self.session.numbers()
            by_cell = [rows[rows[:, 0] == number][-count:, 1:] for number in self.column.numbers]
            for state in np.stack(by_cell, axis=1):
                self._take_shift(stage, shifts.seconds, state)
            tell(self.clock)
        self._record(self.state, 1.0)

    def conclude(self) -> EngineReport:
        seconds = time.perf_counter() - self.started
        return EngineReport(
            Ledger(self.at_start, self._inventory(), self.entered, self.left),
            {"steps": self.steps, "evaluations": self.rates.evaluations, "seconds": seconds},
            warnings=self.session.notable_warnings(),
        )

    def close(self) -> None:
        self.session.close()

    def _take_shift(self, stage: Stage, seconds: float, state: np.ndarray) -> None:
        volume, solutes = stage.flow * seconds, len(self.problem.solutes)
        self.entered += volume * self.problem.amounts_of(stage.water)
        self.left[:solutes] += volume * self.state[self.problem.reactor.outlet, 2 : 2 + solutes]
        before, self.state = self.state, state
        self.clock += seconds
        self.steps += 1
        self._record(before, seconds)
        readings = np.tensordot(self.recorder.gauges, state[:, 2:])
        self.recorder.add_readings(np.array([self.clock]), readings[None])

    def _record(self, before: np.ndarray, seconds_ago: float) -> None:
        times, self.pending = np.split(self.pending, [np.searchsorted(self.pending, self.clock * (1 + 1e-8), "right")])
        if times.size:
            share = np.clip((self.clock - times) / seconds_ago, 0, 1)[:, None, None]
            states = share * before + (1 - share) * self.state
            self.recorder.add_frames(Frames(times, states[:, :, 2:], states[:, :, 0], states[:, :, 1]))

    def _inventory(self) -> np.ndarray:
        return np.asarray(self.problem.reactor.volumes @ self.state[:, 2:])
