"""Logs the cells that a recorder watches at each of the integrator's own steps, for totals and peaks.

Steps in which none of those cells changes much are joined into one entry. Its integral is still that of each step.
"""

from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled import packs
from hybrid.engines.compiled.equations import Work
from hybrid.engines.compiled.jit import flat, inner
from hybrid.engines.compiled.packs import PACK, load, magnitude, repeated, smaller, store, total
from hybrid.engines.ndf_coefficients import MEAN_OVER_A_STEP

_NOTABLE_CHANGE = 0.005  # relative, in any variable or in the activity of H+
_MOST_NUMBERS = 100_000  # in each part of the states of all entries

_START, _INTEGRAL, _END = 0, 1, 2


class StepLog(NamedTuple):
    cells: np.ndarray
    complete: np.ndarray  # [1]: the entries that are complete. The one after them is being written
    stage_start: np.ndarray  # [1], s
    times: np.ndarray  # [entry, start and end], s into the run
    states: np.ndarray  # [entry, start and integral and end, watched cell, variable]
    guesses: np.ndarray  # [entry, start and end, watched cell, :], as `Work.guess`


def allocate(work: Work, cells: list[int]) -> StepLog:
    height = work.y.shape[1]
    entries = 2 + _MOST_NUMBERS // (max(len(cells), 1) * height)
    return StepLog(
        np.array(cells, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        np.zeros(1),
        np.zeros((entries, 2)),
        packs.zeros(entries, 3, len(cells), height),
        np.zeros((entries, 2, len(cells), work.guess.shape[1])),
    )


def clear(log: StepLog) -> None:
    """Drops the complete entries."""
    for array in (log.times, log.states, log.guesses):
        array[0] = array[log.complete[0]]
    log.complete[0] = 0


@inner
def is_full(log: StepLog) -> bool:
    return bool(log.complete[0] == log.times.shape[0] - 1)


@inner
def begin_entry(log: StepLog, work: Work) -> None:
    _note_state(log, work, _START, 0)
    states, first = flat(log.states), _place(log, _INTEGRAL)
    for n in range(first, first + log.cells.size * work.y.shape[1], PACK):
        store(states, n, repeated(0.0))


@inner
def add_step(log: StepLog, work: Work, ends_the_stage: bool) -> None:
    """The one that has just been accepted."""
    if log.cells.size == 0:
        return
    clock, height, size = work.clock[0], work.y.shape[1], work.y.size
    states, differences, weights = flat(log.states), flat(work.differences), flat(work.weights)
    start, integral = _place(log, _START), _place(log, _INTEGRAL)
    notable, excess, is_notable = _NOTABLE_CHANGE / work.accuracy.relative, repeated(0.0), ends_the_stage
    for n in range(log.cells.size):
        cell = log.cells[n]
        for i in range(0, height, PACK):
            own, logged = cell * height + i, n * height + i
            mean = now = load(differences, own)
            for k in range(1, clock.order + 1):
                mean = mean + MEAN_OVER_A_STEP[k] * load(differences, k * size + own)
            store(states, integral + logged, load(states, integral + logged) + clock.step * mean)
            excess = smaller(excess, notable - magnitude(now - load(states, start + logged)) * load(weights, own))
        before = log.guesses[log.complete[0], 0, n, 0]
        is_notable |= abs(work.guess[cell, 0] - before) > _NOTABLE_CHANGE * before
    if is_notable or total(excess) < 0:
        _note_state(log, work, _END, 1)
        log.complete[0] += 1
        begin_entry(log, work)


@inner
def _note_state(log: StepLog, work: Work, part: int, side: int) -> None:
    """`side` is 0 for the start of the entry, and 1 for its end."""
    entry, height, first = log.complete[0], work.y.shape[1], _place(log, part)
    states, y = flat(log.states), flat(work.differences)
    log.times[entry, side] = log.stage_start[0] + work.clock[0].time
    for n in range(log.cells.size):
        for i in range(0, height, PACK):
            store(states, first + n * height + i, load(y, log.cells[n] * height + i))
        for i in range(work.guess.shape[1]):
            log.guesses[entry, side, n, i] = work.guess[log.cells[n], i]


@inner
def _place(log: StepLog, part: int) -> int:
    """Where that part of the entry that is being written begins, among all numbers of the states."""
    _, parts, cells, height = log.states.shape
    return int((log.complete[0] * parts + part) * cells * height)
