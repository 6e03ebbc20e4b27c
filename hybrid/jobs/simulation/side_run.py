"""Runs a further problem that a result needs, such as a fresh bed for the highest pH, and keeps only its frames."""

import numpy as np

from hybrid.engines import driver
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Frames


def frames_of(problem: Problem) -> Frames:
    """At the problem's times, on the fastest engine. Raises SolverError if that fails."""
    recorder = _FrameKeeper(problem)
    driver.run(driver.choose(problem, None)[0], problem, recorder)
    return Frames.joined(recorder.frames)


class _FrameKeeper:
    def __init__(self, problem: Problem) -> None:
        self.gauges = np.zeros((0, len(problem.reactor.cells), len(problem.amount_names)))
        self.watched_cells: list[int] = []
        self.frames: list[Frames] = []

    def is_checkpoint(self, times: np.ndarray) -> np.ndarray:
        return np.full(len(times), False)

    def add_frames(self, frames: Frames) -> None:
        self.frames.append(frames)

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass

    def add_time_steps(self, frames: Frames) -> None:
        pass
