"""Drives the compiled solver through the stages of a problem."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hybrid.chemistry.water import Water
from hybrid.constants import DAY
from hybrid.engines.audit import Audit
from hybrid.engines.compiled import bdf, blocks
from hybrid.engines.compiled.kernel import Kernel
from hybrid.engines.problem import EngineReport, Frames, Ledger, Problem, Recorder
from hybrid.errors import SolverError
from hybrid.kinetics.speciation_source import ABSENT
from hybrid.progress import notice
from hybrid.reactors.network import Stage

# Amounts well below this, in mol/L, are controlled absolutely instead of relatively.
SMALL_AMOUNT = 1e-5
MAX_STEPS_PER_STAGE = 500_000
_NUMBERS_PER_CALL = 500_000  # bounds the buffers, and the time between checks for Ctrl-C


class Solver:
    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.problem, self.recorder = problem, recorder
        self.kernel = Kernel.describe(problem)
        self.address = self.kernel.address()
        reactor, water = problem.reactor, problem.initial_water
        self.cells = len(reactor.cells)
        self.moving = len(self.kernel.tableau.components)
        self.volumes = np.append(reactor.volumes, reactor.volumes.sum())  # the drain's is arbitrary
        self.charges = np.array([solute.charge for solute in problem.solutes])
        self.audit = Audit(problem, [self.kernel.tableau.components[j] for j in self.kernel.speciation.active])

        y = np.tile(self._variables(water), (self.cells + 1, 1))
        y[-1] = 0
        first_guess = [10**-water.pH, *np.maximum(y[0, 1 : self.moving], ABSENT) * 1e-3, water.ionic_strength]
        self.work = bdf.allocate(y, np.tile(first_guess, (self.cells, 1)))
        self.blocks = blocks.plan(reactor.links, len(y), y.shape[1], self.moving)

        gauges = recorder.gauges
        index = np.argwhere(gauges)
        rows = max(1, _NUMBERS_PER_CALL // y.size)
        frames = min(rows, len(problem.times))
        self.output = bdf.Output(
            times=problem.times,
            states=np.empty((frames, *y.shape)),
            speciation=np.empty((frames, *self.work.guess.shape)),
            gauge_index=np.ascontiguousarray(index + np.array([0, 0, 1])),
            gauge_weight=gauges[tuple(index.T)],
            readings=np.empty((min(rows, 2000), 1 + len(gauges))),
        )
        self.at_start = self._inventory()
        self.entered = np.zeros_like(self.at_start)
        self.seconds = 0.0
        _compile_solver(self._system(problem.stages[0]), self.work, self.blocks, self.output, 0.0)

    @staticmethod
    def check(problem: Problem) -> None:
        Kernel.describe(problem)

    def advance(self, stage: Stage, start: float, times: np.ndarray, tell: Callable[[float], None]) -> None:
        clock, system = self.work.clock[0], self._system(stage)
        bdf.restart(self.work)
        steps_before = clock["steps"]
        status = bdf.PAUSED
        while status == bdf.PAUSED:
            output = self.output._replace(
                times=np.clip(times[: len(self.output.states) + 1] - start, 0, stage.duration)
            )
            started = time.perf_counter()
            status, frames, readings = bdf.advance(system, self.work, self.blocks, output, float(stage.duration))
            self.seconds += time.perf_counter() - started
            now = start + clock["time"]
            if status == bdf.FAILED or clock["steps"] - steps_before > MAX_STEPS_PER_STAGE:
                raise SolverError(
                    f"The compiled engine could not go on past {now / DAY:.6g} d: its time step fell to "
                    f"{clock['step']:.1e} s. Check the water and the parameters, or try --engine phreeqc."
                )
            self.recorder.add_readings(start + output.readings[:readings, 0], output.readings[:readings, 1:].copy())
            if frames:
                self._record(times[:frames], stage.water)
            times = times[frames:]
            tell(now)
        self.entered += stage.flow * stage.duration * self.problem.amounts_of(stage.water)

    def conclude(self) -> EngineReport:
        counts = {
            name: int(self.work.clock[0][name]) for name in ("steps", "rejected", "evaluations", "factorisations")
        }
        drained = self.volumes[-1] * self.work.differences[0, -1, 1:]
        ledger = Ledger(self.at_start, self._inventory(), self.entered, drained)
        return EngineReport(ledger, {**counts, "seconds": self.seconds}, *self.audit.conclude())

    def close(self) -> None:
        pass

    def _inventory(self) -> np.ndarray:
        return np.asarray(self.volumes[:-1] @ self.work.differences[0, :-1, 1:])

    def _record(self, times: np.ndarray, water: Water) -> None:
        y, activities = self.output.states[: len(times), :-1], self.output.speciation[: len(times)]
        alkalinity = y[:, :, : self.moving] @ self.kernel.tableau.alkalinity
        frames = Frames(times, y[:, :, 1:].copy(), -np.log10(activities[:, :, 0]), alkalinity)
        self.audit.sample(frames, activities[:, :, self.kernel.speciation.active], water.temperature)
        self.recorder.add_frames(frames)

    def _variables(self, water: Water) -> np.ndarray:
        amounts = self.problem.amounts_of(water)
        return np.append(-self.charges @ amounts[: len(self.charges)], amounts)  # H+ makes the water neutral

    def _system(self, stage: Stage) -> bdf.System:
        problem, links = self.problem, self.problem.reactor.links
        transport = problem.reactor.transport(stage)
        influent = self._variables(stage.water)
        leave, arrive = (np.outer(transport.flows / self.volumes[ends], np.ones(self.moving)) for ends in links.T)
        return bdf.System(
            kernel=self.address,
            constants=self.kernel.constants(stage.water),
            local=problem.local_values,
            links=links,
            leave=leave,
            arrive=arrive,
            feed=np.outer(np.append(transport.feed, 0) / self.volumes, influent),
            relative_tolerance=float(problem.tolerance),
            absolute_tolerance=problem.tolerance * SMALL_AMOUNT * np.append(10, np.ones(influent.size - 1)),
            floor=np.append(-np.inf, np.zeros(influent.size - 1)),
        )


def _compile_solver(*arguments: object) -> None:
    """Loads the solver from Numba's cache, and says so if it has to be compiled instead."""
    from numba import typeof
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is bdf.advance:
                notice("Compiling the solver, which takes about 20 s. This is done once and kept.")

        def on_end(self, ended: Any) -> None:
            pass

    advance: Any = bdf.advance
    if not advance.signatures:
        with event.install_listener("numba:compile", Announcer()):
            advance.compile(tuple(map(typeof, arguments)))
