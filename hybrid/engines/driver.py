"""Chooses an engine and takes it through the stages of a problem."""

from contextlib import closing
from importlib import import_module

import numpy as np

from hybrid.engines.problem import EngineReport, Problem, Recorder, Solver
from hybrid.errors import InputError, suggest
from hybrid.progress import Progress

ENGINES = ("compiled", "phreeqc")  # fastest first


def choose(problem: Problem, wanted: str | None) -> tuple[str, list[str]]:
    """The engine asked for, or else the fastest that can run the problem; and why each faster one cannot."""
    if wanted is not None and wanted not in ENGINES:
        raise InputError(f"There is no engine '{wanted}'. {suggest(wanted, ENGINES)}")
    refusals = []
    for name in [wanted] if wanted else ENGINES:
        try:
            _solver(name).check(problem)
        except InputError as error:
            refusals.append(f"The {name} engine cannot run this case: {str(error).rstrip('.')}.")
        else:
            return name, refusals
    raise InputError(" ".join(refusals))


def run(engine: str, problem: Problem, recorder: Recorder) -> EngineReport:
    ends = problem.stage_ends
    times = np.split(problem.times, np.searchsorted(problem.times, ends[:-1] * (1 + 1e-12), side="right"))
    with closing(_solver(engine)(problem, recorder)) as solver, Progress(f"{engine} engine") as progress:
        for stage, end, wanted in zip(problem.stages, ends, times, strict=True):
            solver.advance(stage, end - stage.duration, wanted, lambda now: progress.update(now / ends[-1]))
        return solver.conclude()


def _solver(engine: str) -> type[Solver]:
    solver: type[Solver] = import_module(f"hybrid.engines.{engine}.engine").Solver  # late: Numba is slow to import
    return solver
