"""Strang splitting: half a step of transport, a whole one of reaction, and half a step of transport.

The reaction step is the Rosenbrock method ROS2 (Verwer et al. 1999) on the extents of the processes. It is stable for
stiff rates, and of second order with any Jacobian, so an old one will do. Step doubling controls the error.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from hybrid.constants import DAY
from hybrid.engines.problem import SMALL_AMOUNT, EngineReport, Frames, Ledger, Problem, Recorder
from hybrid.engines.split.chemistry import Chemistry, Equilibrium
from hybrid.engines.split.transport import Mover
from hybrid.errors import InputError, SolverError
from hybrid.reactors.network import Stage

MAX_CELLS = 400  # the transport matrices are dense
_GAMMA = 1 + 1 / math.sqrt(2)
_LOOSER = 10  # than the compiled engine's tolerance, as befits a method of lower order
_STEPS_PER_JACOBIAN = 10
_MAX_FAILURES_IN_A_STEP = 60
_NUDGE = (1e-11, 1e-9)  # mol/L, the range of the extents from which the Jacobian is estimated


class Solver:
    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.problem, self.recorder, self.ledger = problem, recorder, Ledger(problem)
        self.chemistry = Chemistry(problem)
        self.cells = len(problem.reactor.cells)
        self.amounts = np.outer(np.append(np.ones(self.cells), 0), problem.initial_amounts)  # and the drain's
        self.ph = np.full(self.cells, problem.initial_water.pH)
        self.jacobian = np.empty(0)  # [cell, process, extent]
        self.wanted_step = 1e-3
        self.steps = self.rejected = 0
        self.started = time.perf_counter()
        self.enter(problem.stages[0])

    @staticmethod
    def check(problem: Problem) -> None:
        if len(problem.reactor.cells) > MAX_CELLS:
            raise InputError(f"it takes at most {MAX_CELLS} cells, immobile ones included")

    def enter(self, stage: Stage) -> None:
        self.stage, self.move, self.properties = stage, Mover(self.problem, stage), self.problem.locals_in(stage)

    def advance(self, stage: Stage, start: float, times: np.ndarray, tell: Callable[[float], None]) -> None:
        self.enter(stage)
        cells = self.amounts[:-1]
        self.ledger.begin(stage, cells)
        cells += stage.replaced * (self.problem.amounts_of(stage.water) - cells) + self.problem.amounts_in(stage.dose)
        elapsed = 0.0
        for index, stop in enumerate([*np.minimum(times - start, stage.duration), stage.duration]):
            while elapsed < stop:
                taken = self._controlled_step(stop - elapsed, start + elapsed)
                elapsed = stop if taken == stop - elapsed else elapsed + taken
                readings = np.tensordot(self.recorder.gauges, self.amounts[:-1])
                self.recorder.add_readings(np.array([start + elapsed]), readings[None])
                tell(start + elapsed)
            if index < len(times):
                state = self._equilibrate(self.amounts[:-1])
                self.problem.valences.check(state.output)
                self.recorder.add_frames(
                    Frames(times[[index]], state.amounts[None], state.pH[None], state.alkalinity[None])
                )
        self.ledger.feed(stage, stage.duration)

    def step(self, amounts: np.ndarray, seconds: float) -> np.ndarray:
        amounts, stoichiometry = self.move(amounts, seconds / 2).copy(), self.problem.stoichiometry
        first = self._equilibrate(amounts[:-1])
        matrix = np.eye(len(stoichiometry)) - _GAMMA * seconds * self.jacobian
        slope = np.linalg.solve(matrix, first.rates[..., None])[..., 0]
        second = self._equilibrate(first.amounts + seconds * slope @ stoichiometry)
        other = np.linalg.solve(matrix, (second.rates - 2 * slope)[..., None])[..., 0]
        amounts[:-1] = first.amounts + seconds * (1.5 * slope + 0.5 * other) @ stoichiometry
        if self.problem.phases:
            amounts[:-1] = self._equilibrate(amounts[:-1]).amounts
        return self.move(amounts, seconds / 2)

    def update_jacobian(self) -> None:
        stoichiometry, solutes = self.problem.stoichiometry, len(self.problem.solutes)
        base = self._equilibrate(self.amounts[:-1])
        self.ph = base.pH
        columns = []
        for row in stoichiometry:
            scarcest = np.min(base.amounts[:, :solutes], axis=1, where=row[:solutes] < 0, initial=1.0)
            nudge = np.clip(1e-4 * scarcest, *_NUDGE)[:, None]
            columns.append((self._equilibrate(base.amounts + nudge * row).rates - base.rates) / nudge)
        self.jacobian = np.stack(columns, axis=2)

    def conclude(self) -> EngineReport:
        self.ledger.left += self.problem.volumes_with_drain[-1] * self.amounts[-1]
        statistics = {"steps": self.steps, "rejected": self.rejected, "evaluations": self.chemistry.evaluations}
        return EngineReport(
            self.ledger.close(self.amounts[:-1]),
            {**statistics, "seconds": time.perf_counter() - self.started},
            warnings=self.chemistry.session.notable_warnings(),
        )

    def close(self) -> None:
        self.chemistry.session.close()

    def _controlled_step(self, at_most: float, now: float) -> float:
        tolerance, cause = _LOOSER * self.problem.tolerance, ""
        for failures in range(_MAX_FAILURES_IN_A_STEP):
            if failures == 1 or (not failures and (self.move.idle or self.steps % _STEPS_PER_JACOBIAN == 0)):
                self.update_jacobian()
            # Few distinct steps mean few transport matrices.
            seconds = min(2 ** (math.floor(4 * math.log2(self.wanted_step)) / 4), at_most)
            try:
                whole, halves = (
                    self.step(self.amounts, seconds),
                    self.step(self.step(self.amounts, seconds / 2), seconds / 2),
                )
                allowed = tolerance * (SMALL_AMOUNT + np.abs(halves[:-1]))
                error = np.sqrt(np.mean(((halves - whole)[:-1] / (3 * allowed)) ** 2))
                error = max(error, np.max((self.problem.floors - halves[:-1]) / allowed))
            except (SolverError, np.linalg.LinAlgError) as failure:  # a step so long that it leaves real waters
                error, cause = 1e3, f" {failure}"
            proposed = seconds * min(max(0.85 * (error + 1e-9) ** (-1 / 3), 0.1), 5.0)
            if error <= 1:
                self.wanted_step = max(proposed, self.wanted_step) if seconds == at_most else proposed
                self.amounts = halves
                self.steps += 1
                return seconds
            self.wanted_step = proposed
            self.rejected += 1
        raise SolverError(f"The split engine could not go on past {now / DAY:.6g} d.{cause}")

    def _equilibrate(self, amounts: np.ndarray) -> Equilibrium:
        return self.chemistry.equilibrate(amounts, self.ph, self.properties, self.stage.water.temperature)
