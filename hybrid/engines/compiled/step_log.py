"""Notes the cells that a recorder watches at the integrator's own steps.

Steps in which none of those cells changes much are joined into one entry. Its integral is still that of each step.
"""

from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled.jit import inner
from hybrid.engines.compiled.system import Work
from hybrid.engines.formulas import MEAN_OVER_A_STEP

_NOTABLE_CHANGE = 0.005  # relative, in any variable or in the activity of H+
_MOST_ENTRIES = 2000

START, INTEGRAL, END = 0, 1, 2


class StepLog(NamedTuple):
    cells: np.ndarray
    complete: np.ndarray  # [1]: the entries that are complete. The one after them is being written
    stage_start: np.ndarray  # [1], s
    times: np.ndarray  # [entry, start and end], s into the run
    states: np.ndarray  # [entry, START or INTEGRAL or END, watched cell, variable]
    guesses: np.ndarray  # [entry, start and end, watched cell, :], as `Work.guess`


def allocate(work: Work, cells: list[int]) -> StepLog:
    return StepLog(
        np.array(cells, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        np.zeros(1),
        np.zeros((_MOST_ENTRIES + 1, 2)),
        np.zeros((_MOST_ENTRIES + 1, 3, len(cells), work.y.shape[1])),
        np.zeros((_MOST_ENTRIES + 1, 2, len(cells), work.guess.shape[1])),
    )


def clear(log: StepLog) -> None:
    """Drops the complete entries."""
    for array in (log.times, log.states, log.guesses):
        array[0] = array[log.complete[0]]
    log.complete[0] = 0


@inner
def is_full(log: StepLog) -> bool:
    return bool(log.complete[0] == _MOST_ENTRIES)


@inner
def begin_entry(log: StepLog, work: Work) -> None:
    entry = log.complete[0]
    log.times[entry, 0] = log.stage_start[0] + work.clock[0].time
    for n in range(log.cells.size):
        for i in range(work.y.shape[1]):
            log.states[entry, START, n, i] = work.differences[0, log.cells[n], i]
            log.states[entry, INTEGRAL, n, i] = 0.0
        for i in range(work.guess.shape[1]):
            log.guesses[entry, 0, n, i] = work.guess[log.cells[n], i]


@inner
def add_step(log: StepLog, work: Work, ends_the_stage: bool) -> None:
    """The one that has just been accepted."""
    clock, entry, largest_change = work.clock[0], log.complete[0], 0.0
    for n in range(log.cells.size):
        cell = log.cells[n]
        for k in range(clock.order + 1):
            seconds = clock.step * MEAN_OVER_A_STEP[k]
            for i in range(work.y.shape[1]):
                log.states[entry, INTEGRAL, n, i] += seconds * work.differences[k, cell, i]
        for i in range(work.jacobian.shape[1]):
            moved = abs(work.differences[0, cell, i] - log.states[entry, START, n, i])
            largest_change = max(largest_change, moved * work.weights[cell, i] * work.accuracy.relative)
        largest_change = max(largest_change, abs(work.guess[cell, 0] / log.guesses[entry, 0, n, 0] - 1))
    if log.cells.size == 0 or not (ends_the_stage or largest_change > _NOTABLE_CHANGE):
        return
    log.times[entry, 1] = log.stage_start[0] + clock.time
    for n in range(log.cells.size):
        for i in range(work.y.shape[1]):
            log.states[entry, END, n, i] = work.differences[0, log.cells[n], i]
        for i in range(work.guess.shape[1]):
            log.guesses[entry, 1, n, i] = work.guess[log.cells[n], i]
    log.complete[0] += 1
    begin_entry(log, work)
