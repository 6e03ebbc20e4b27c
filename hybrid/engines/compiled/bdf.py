"""A stiff integrator that runs entirely in compiled code.

The method is the numerical differentiation formulas of Shampine and Reichelt (1997), orders 1 to 5, on backward
differences. Every step is a linear combination of states and derivatives, so mass is conserved to rounding.
"""

from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled import packs
from hybrid.engines.compiled.blocks import Blocks, factor, solve
from hybrid.engines.compiled.jit import call, compiled, flat, inner
from hybrid.engines.compiled.packs import PACK, load, magnitude, repeated, store, total
from hybrid.engines.formulas import ALPHA, ERROR_CONSTANTS, GAMMA, MAX_ORDER

_MAX_NEWTON = 5
_NEWTON_TOLERANCE = 0.2  # of the error allowed in a step
_MAX_FAILURES_IN_A_STEP = 80
# Tolerances. Spent states that each lie just below zero may drain into one, which no smaller step prevents.
_POOLED_UNDERSHOOT = 10.0
_STANDSTILL = 1e-4  # tolerances. A state that has come to rest at that limit still moves by rounding errors

PAUSED, FINISHED, FAILED = 0, 1, 2

CLOCK = np.dtype(
    [(name, np.float64) for name in ("time", "step", "factored_at")]
    + [(name, np.int64) for name in ("order", "equal_steps", "steps", "rejected", "evaluations", "factorisations")]
)


class System(NamedTuple):
    """M (dy/dt - transport(y) - feed) = kernel(y), for y[cell, variable]. Cells beyond `local` do not react.

    Here and in `Work`, the last dimension is padded to whole packs wherever it counts variables.
    """

    kernel: int
    constants: np.ndarray
    local: np.ndarray
    links: np.ndarray
    leave: np.ndarray
    arrive: np.ndarray
    feed: np.ndarray
    relative_tolerance: float
    absolute_tolerance: np.ndarray  # [variable]
    floor: np.ndarray  # [variable]: 0 if it cannot be negative, else -inf


class Work(NamedTuple):
    clock: np.ndarray  # one CLOCK record; its time counts from the last restart
    differences: np.ndarray  # [order, cell, variable]; the first is the solution
    guess: np.ndarray  # what the kernel keeps of each cell from one call to the next
    jacobian: np.ndarray  # [cell, column, row]
    weights: np.ndarray  # this and the rest are [cell, variable]
    y: np.ndarray
    correction: np.ndarray
    history: np.ndarray
    reaction: np.ndarray
    residual: np.ndarray
    change: np.ndarray


class Output(NamedTuple):
    times: np.ndarray  # wanted, in order
    states: np.ndarray  # [time, cell, variable]
    guesses: np.ndarray  # [time, cell, :], as `Work.guess`
    gauge_index: np.ndarray  # rows (gauge, cell, variable)
    gauge_weight: np.ndarray
    readings: np.ndarray  # [step, time and then each gauge]
    stop_above: float  # a step at which the first gauge reads more is followed by a pause


def allocate(y: np.ndarray, guess: np.ndarray) -> Work:
    differences = packs.zeros(MAX_ORDER + 3, *y.shape)
    differences[0] = packs.padded(y)
    return Work(np.zeros(1, CLOCK), differences, guess, packs.zeros(*y.shape, y.shape[1]), *packs.zeros(7, *y.shape))


def restart(work: Work) -> None:
    """Forgets the history, as is needed after any jump in the conditions."""
    work.clock[0]["time"] = work.clock[0]["order"] = 0


@compiled
def advance(system: System, work: Work, blocks: Blocks, output: Output, end: float) -> tuple[int, int, int]:
    """Steps towards `end` until a buffer is full. Returns the status and the numbers of states and readings."""
    clock = work.clock[0]
    states = readings = 0
    if clock.order == 0 and not _start(system, work, blocks, end):
        return FAILED, states, readings
    status = PAUSED
    while True:
        if states < output.times.size and output.times[states] <= clock.time:
            if states == output.states.shape[0]:
                break
            if not _interpolate(system, work, output, states):
                status = FAILED
                break
            states += 1
            continue
        if clock.time >= end:
            status = FINISHED
            break
        if readings == output.readings.shape[0]:
            break
        if not _step(system, work, blocks, end):
            status = FAILED
            break
        for gauge in range(output.readings.shape[1]):
            output.readings[readings, gauge] = 0.0 if gauge else clock.time
        for n in range(output.gauge_weight.size):
            gauge, cell, variable = output.gauge_index[n, 0], output.gauge_index[n, 1], output.gauge_index[n, 2]
            output.readings[readings, 1 + gauge] += output.gauge_weight[n] * work.differences[0, cell, variable]
        readings += 1
        if output.readings.shape[1] > 1 and output.readings[readings - 1, 1] > output.stop_above:
            break
    return status, states, readings


@inner
def _react(system: System, work: Work, y: np.ndarray, want_jacobian: bool) -> bool:
    work.clock[0].evaluations += 1
    arrays = (y, work.reaction, work.jacobian, work.guess, system.local, system.constants)
    return not call(system.kernel, (system.local.shape[0], int(want_jacobian), *arrays))


@inner
def _transport(system: System, y: np.ndarray, rate: np.ndarray) -> None:
    into, feed, amounts, height = flat(rate), flat(system.feed), flat(y), y.shape[1]
    leave, arrive, short = flat(system.leave), flat(system.arrive), system.leave.shape[1]
    for n in range(0, rate.size, PACK):
        store(into, n, load(feed, n))
    for i in range(0, short, PACK):
        for link in range(system.links.shape[0]):
            source, target = system.links[link, 0] * height + i, system.links[link, 1] * height + i
            held = load(amounts, source)
            store(into, source, load(into, source) - load(leave, link * short + i) * held)
            store(into, target, load(into, target) + load(arrive, link * short + i) * held)


@inner
def _start(system: System, work: Work, blocks: Blocks, end: float) -> bool:
    clock, y, rate = work.clock[0], work.differences[0], work.differences[1]
    if not _react(system, work, y, clock.order > 0):
        return False
    _transport(system, y, work.residual)
    slopes = flat(work.jacobian)
    for n in range(work.jacobian.size):
        slopes[n] = 0.0  # which leaves M alone, even after a Jacobian that was not finite
    factor(blocks, 0.0, work.jacobian, system.links, system.leave, system.arrive)
    solve(blocks, work.residual, 1.0, work.reaction, rate)
    _weigh(system, work)
    clock.step = min(end, 1 / (_norm(rate, work) + 1e-300))
    slope = flat(rate)
    for n in range(rate.size):
        slope[n] *= clock.step
    clock.order, clock.equal_steps, clock.factored_at = 1, 0, 0.0
    return True


@inner
def _step(system: System, work: Work, blocks: Blocks, end: float) -> bool:
    clock = work.clock[0]
    if clock.equal_steps > clock.order:
        _choose_order_and_step(work)
    elif 0 < clock.time == clock.step:  # the first step is a guess, and far too short as a rule
        _rescale(work, min(max(0.7 * (ERROR_CONSTANTS[1] * _norm(work.correction, work) + 1e-30) ** -0.5, 1.0), 100.0))
    _weigh(system, work)
    for failures in range(_MAX_FAILURES_IN_A_STEP):
        last = clock.time + 1.0001 * clock.step >= end
        if last:
            _rescale(work, (end - clock.time) / clock.step)
        c = clock.step / ALPHA[clock.order]
        refactor = not 0.7 * c < clock.factored_at < 1.4 * c
        while True:
            converged = _correct(system, work, blocks, c, refactor)
            if converged or refactor:
                break
            refactor = True
        shrink = 0.3
        if converged:
            error = max(ERROR_CONSTANTS[clock.order] * _norm(work.correction, work), _undershoot(system, work))
            if error <= 1:
                _accept(work)
                clock.time = end if last else clock.time + clock.step
                return True
            shrink = max(0.2, 0.8 * error ** (-1 / (clock.order + 1)))
        clock.rejected += 1
        clock.factored_at = 0.0
        if failures > 0 and clock.order > 1:
            clock.order -= 1
        _rescale(work, shrink)
        if clock.time + clock.step == clock.time:
            break
    return False


@inner
def _correct(system: System, work: Work, blocks: Blocks, c: float, refactor: bool) -> bool:
    """Predicts the next state and corrects it by Newton's method, into `work.y` and `work.correction`."""
    clock, size, differences = work.clock[0], work.y.size, flat(work.differences)
    y, correction, history = flat(work.y), flat(work.correction), flat(work.history)
    residual, change = flat(work.residual), flat(work.change)
    order, inverse_alpha = clock.order, 1 / ALPHA[clock.order]
    for n in range(0, size, PACK):
        predicted, past = load(differences, n), repeated(0.0)
        for k in range(1, order + 1):
            difference = load(differences, k * size + n)
            predicted, past = predicted + difference, past + GAMMA[k] * difference
        store(y, n, predicted)
        store(history, n, inverse_alpha * past)
        store(correction, n, repeated(0.0))

    previous = 0.0
    for iteration in range(_MAX_NEWTON):
        if not _react(system, work, work.y, refactor and iteration == 0):
            return False
        if refactor and iteration == 0:
            factor(blocks, c, work.jacobian, system.links, system.leave, system.arrive)
            clock.factored_at = c
            clock.factorisations += 1
        _transport(system, work.y, work.residual)
        for n in range(0, size, PACK):
            store(residual, n, c * load(residual, n) - load(history, n) - load(correction, n))
        solve(blocks, work.residual, c, work.reaction, work.change)
        for n in range(0, size, PACK):
            store(y, n, load(y, n) + load(change, n))
            store(correction, n, load(correction, n) + load(change, n))
        # A small first change proves little: too steep a Jacobian, from before a kink, also gives one.
        norm = _norm(work.change, work)
        if norm < 1e-4 * _NEWTON_TOLERANCE:
            return True
        if iteration > 0:
            rate = norm / previous
            if not rate < 0.9 or norm * rate ** float(_MAX_NEWTON - iteration) / (1 - rate) > _NEWTON_TOLERANCE:
                return False
            if norm * rate / (1 - rate) < _NEWTON_TOLERANCE:
                return True
        elif not norm < np.inf:
            return False
        previous = norm
    return False


@inner
def _accept(work: Work) -> None:
    clock, size, differences, correction = work.clock[0], work.y.size, flat(work.differences), flat(work.correction)
    order = clock.order
    for n in range(0, size, PACK):
        difference, top = load(correction, n), (order + 1) * size + n
        store(differences, top + size, difference - load(differences, top))
        store(differences, top, difference)
        for k in range(order, -1, -1):
            difference = difference + load(differences, k * size + n)
            store(differences, k * size + n, difference)
    clock.steps += 1
    clock.equal_steps += 1


@inner
def _choose_order_and_step(work: Work) -> None:
    clock = work.clock[0]
    best_order, best_growth = clock.order, 0.0
    for order in range(max(clock.order - 1, 1), min(clock.order + 1, MAX_ORDER) + 1):
        error = ERROR_CONSTANTS[order] * _norm(work.differences[order + 1], work)
        growth = (0.8 if order == clock.order else 0.75) * (error + 1e-30) ** (-1 / (order + 1))
        if growth > best_growth:
            best_order, best_growth = order, growth
    if best_order != clock.order or not 0.9 < best_growth < 1.15:
        clock.order = best_order
        _rescale(work, min(best_growth, 10.0))


@inner
def _rescale(work: Work, ratio: float) -> None:
    """Changes the step by `ratio`, and the differences to those of the same polynomial on the new spacing."""
    clock, size, differences = work.clock[0], work.y.size, flat(work.differences)
    for new in range(1, clock.order + 1):
        for old in range(new, clock.order + 1):
            weight, binomial = 0.0, 1.0
            for back in range(1, new + 1):
                binomial *= (back - 1 - new) / back
                weight += binomial * _basis(old, -back * ratio)
            keep = 0.0 if old == new else 1.0
            for n in range(0, size, PACK):
                kept = keep * load(differences, new * size + n)
                store(differences, new * size + n, weight * load(differences, old * size + n) + kept)
    clock.step *= ratio
    clock.equal_steps = 0


@inner
def _basis(order: int, steps_ahead: float) -> float:
    """Weight of a backward difference in Newton's interpolation formula."""
    weight = 1.0
    for k in range(order):
        weight *= (steps_ahead + k) / (k + 1)
    return weight


@inner
def _interpolate(system: System, work: Work, output: Output, index: int) -> bool:
    clock, size, differences = work.clock[0], work.y.size, flat(work.differences)
    state, guess = output.states[index], output.guesses[index]
    y, into, latest = flat(state), flat(guess), flat(work.guess)
    for k in range(clock.order + 1):
        weight = _basis(k, (output.times[index] - clock.time) / clock.step)
        for n in range(size):
            y[n] = weight * differences[k * size + n] + (y[n] if k else 0.0)
    for n in range(guess.size):
        into[n] = latest[n]
    arrays = (state, work.change, work.jacobian, guess, system.local, system.constants)
    return not call(system.kernel, (guess.shape[0], 0, *arrays))


@inner
def _weigh(system: System, work: Work) -> None:
    y, weights, absolute, height = (
        flat(work.differences),
        flat(work.weights),
        flat(system.absolute_tolerance),
        work.y.shape[1],
    )
    for i in range(0, height, PACK):
        for n in range(i, work.y.size, height):
            store(weights, n, 1.0 / (load(absolute, i) + system.relative_tolerance * magnitude(load(y, n))))


@inner
def _norm(values: np.ndarray, work: Work) -> float:
    value, weight, squares = flat(values), flat(work.weights), repeated(0.0)
    for n in range(0, values.size, PACK):
        scaled = load(value, n) * load(weight, n)
        squares = squares + scaled * scaled
    return float(np.sqrt(total(squares) / (work.jacobian.shape[0] * work.jacobian.shape[1])))


@inner
def _undershoot(system: System, work: Work) -> float:
    """How far the worst variable has gone below zero, in units of what is allowed.

    A cell that does not react only adds up what reaches it, rounding errors included, so no smaller step would help.
    """
    worst = 0.0
    for cell in range(system.local.shape[0]):
        for i in range(work.jacobian.shape[1]):
            if work.y[cell, i] >= system.floor[i]:
                continue
            allowed = _POOLED_UNDERSHOOT if work.differences[0, cell, i] < 0 else 1.0
            if (work.differences[0, cell, i] - work.y[cell, i]) * work.weights[cell, i] > _STANDSTILL:
                worst = max(worst, (system.floor[i] - work.y[cell, i]) * work.weights[cell, i] / allowed)
    return worst
