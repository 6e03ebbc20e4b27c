"""A stiff integrator that runs entirely in compiled code.

The method is the numerical differentiation formulas of Shampine and Reichelt (1997), orders 1 to 5, on backward
differences. Every step is a linear combination of states and derivatives, so mass is conserved to rounding.
"""

from typing import NamedTuple

import numpy as np

from hybrid.engines.compiled.blocks import Blocks, factor, solve
from hybrid.engines.compiled.jit import call_kernel, compiled

MAX_ORDER = 5
_ORDERS = np.arange(MAX_ORDER + 1)
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0])
_GAMMA = np.cumsum(np.append(0, 1 / _ORDERS[1:]))
_ALPHA = (1 - _KAPPA) * _GAMMA
_ERROR = _KAPPA * _GAMMA + 1 / (_ORDERS + 1)

_MAX_NEWTON = 5
_NEWTON_TOLERANCE = 0.2  # of the error allowed in a step
_MAX_FAILURES_IN_A_STEP = 60

PAUSED, FINISHED, FAILED = 0, 1, 2

CLOCK = np.dtype(
    [(name, np.float64) for name in ("time", "step", "factored_at", "contraction")]
    + [(name, np.int64) for name in ("order", "equal_steps", "steps", "rejected", "evaluations", "factorisations")]
)


class System(NamedTuple):
    """dy/dt = kernel(y) + transport(y) + feed, for y[cell, variable]. Cells beyond those in `local` do not react."""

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
    guess: np.ndarray  # the kernel's last speciation, from which it starts the next
    jacobian: np.ndarray
    scratch: np.ndarray  # [7, cell, variable]


class Output(NamedTuple):
    times: np.ndarray  # wanted, in order
    states: np.ndarray  # [time, cell, variable]
    speciation: np.ndarray  # [time, cell, :], as `Work.guess`
    gauge_index: np.ndarray  # rows (gauge, cell, variable)
    gauge_weight: np.ndarray
    readings: np.ndarray  # [step, time and then each gauge]


def allocate(y: np.ndarray, guess: np.ndarray) -> Work:
    differences = np.zeros((MAX_ORDER + 3, *y.shape))
    differences[0] = y
    return Work(np.zeros(1, CLOCK), differences, guess, np.zeros((*y.shape, y.shape[1])), np.zeros((7, *y.shape)))


def restart(work: Work) -> None:
    """Forgets the history, as is needed after any jump in the conditions."""
    work.clock["time"] = work.clock["order"] = 0


@compiled
def advance(system: System, work: Work, blocks: Blocks, output: Output, end: float) -> tuple[int, int, int]:
    """Steps towards `end` until a buffer is full. Returns the status and the numbers of states and readings."""
    clock = work.clock[0]
    if clock.order == 0 and not _start(system, work, end):
        return FAILED, 0, 0
    states = readings = 0
    while True:
        while states < output.times.size and output.times[states] <= clock.time:
            if states == output.states.shape[0]:
                return PAUSED, states, readings
            if not _interpolate(system, work, output, states):
                return FAILED, states, readings
            states += 1
        if clock.time >= end:
            return FINISHED, states, readings
        if readings == output.readings.shape[0]:
            return PAUSED, states, readings
        if not _step(system, work, blocks, end):
            return FAILED, states, readings
        row = output.readings[readings]
        row.fill(0.0)
        row[0] = clock.time
        for n in range(output.gauge_weight.size):
            gauge, cell, variable = output.gauge_index[n, 0], output.gauge_index[n, 1], output.gauge_index[n, 2]
            row[1 + gauge] += output.gauge_weight[n] * work.differences[0, cell, variable]
        readings += 1


@compiled
def _derivative(system: System, work: Work, y: np.ndarray, f: np.ndarray, want_jacobian: int) -> bool:
    work.clock[0].evaluations += 1
    reacting = system.local.shape[0]
    arrays = (y, f, work.jacobian, work.guess, system.local, system.constants)
    if call_kernel(system.kernel, reacting, want_jacobian, arrays):
        return False
    for cell in range(y.shape[0]):
        for i in range(y.shape[1]):
            f[cell, i] = system.feed[cell, i] + (f[cell, i] if cell < reacting else 0.0)
    for link in range(system.links.shape[0]):
        source, target = system.links[link, 0], system.links[link, 1]
        for i in range(system.leave.shape[1]):
            f[source, i] -= system.leave[link, i] * y[source, i]
            f[target, i] += system.arrive[link, i] * y[source, i]
    return True


@compiled
def _start(system: System, work: Work, end: float) -> bool:
    clock, y, f, weights = work.clock[0], work.differences[0], work.differences[1], work.scratch[0]
    if not _derivative(system, work, y, f, 0):
        return False
    _weigh(system, y, weights)
    clock.step = min(end, 1 / (_norm(f, weights) + 1e-300))
    slope = f.reshape(f.size)
    for n in range(slope.size):
        slope[n] *= clock.step
    clock.order, clock.equal_steps, clock.factored_at = 1, 0, 0.0
    return True


@compiled
def _step(system: System, work: Work, blocks: Blocks, end: float) -> bool:
    clock = work.clock[0]
    weights, correction, y = work.scratch[0], work.scratch[1], work.scratch[2]
    if clock.equal_steps > clock.order:
        _choose_order_and_step(work)
    for failures in range(_MAX_FAILURES_IN_A_STEP):
        last = clock.time + 1.0001 * clock.step >= end
        if last:
            _rescale(work, (end - clock.time) / clock.step)
        c = clock.step / _ALPHA[clock.order]
        fresh = not 0.7 * c < clock.factored_at < 1.4 * c
        converged = _correct(system, work, blocks, c, fresh)
        if not converged and not fresh:
            converged = _correct(system, work, blocks, c, True)
        if converged:
            error = max(_ERROR[clock.order] * _norm(correction, weights), _undershoot(system, y, weights))
            if error <= 1:
                _accept(work)
                clock.time = end if last else clock.time + clock.step
                return True
            shrink = max(0.2, 0.8 * error ** (-1 / (clock.order + 1)))
        else:
            shrink = 0.3
        clock.rejected += 1
        clock.factored_at = 0.0
        if failures > 0 and clock.order > 1:
            clock.order -= 1
        _rescale(work, shrink)
        if clock.time + clock.step == clock.time:
            break
    return False


@compiled
def _correct(system: System, work: Work, blocks: Blocks, c: float, refactor: bool) -> bool:
    """Predicts the next state and corrects it by Newton's method, into scratch[2] and scratch[1]."""
    clock, size = work.clock[0], work.scratch[0].size
    weights, y, f, delta = work.scratch[0], work.scratch[2], work.scratch[4], work.scratch[5]
    flat, differences = work.scratch.reshape(-1, size), work.differences.reshape(-1, size)
    correction, state, history, residual, change = flat[1], flat[2], flat[3], flat[4], flat[5]
    for n in range(size):
        state[n], history[n], correction[n] = differences[0, n], 0.0, 0.0
    for k in range(1, clock.order + 1):
        weight = _GAMMA[k] / _ALPHA[clock.order]
        for n in range(size):
            state[n] += differences[k, n]
            history[n] += weight * differences[k, n]
    _weigh(system, work.differences[0], weights)

    previous = 0.0
    for iteration in range(_MAX_NEWTON):
        if not _derivative(system, work, y, f, 1 if refactor and iteration == 0 else 0):
            return False
        if refactor and iteration == 0:
            factor(blocks, c, work.jacobian, system.links, system.leave, system.arrive)
            clock.factored_at = c
            clock.factorisations += 1
        for n in range(size):
            residual[n] = c * residual[n] - history[n] - correction[n]
        solve(blocks, f, delta)
        for n in range(size):
            state[n] += change[n]
            correction[n] += change[n]
        norm = _norm(delta, weights)
        if norm < 1e-4 * _NEWTON_TOLERANCE:
            return True
        if iteration > 0:
            rate = norm / previous
            if not rate < 0.9 or norm * rate ** (_MAX_NEWTON - iteration) / (1 - rate) > _NEWTON_TOLERANCE:
                return False
            if norm * rate / (1 - rate) < _NEWTON_TOLERANCE:
                return True
        elif not norm < np.inf:
            return False
        previous = norm
    return False


@compiled
def _accept(work: Work) -> None:
    clock, size = work.clock[0], work.scratch[0].size
    differences, correction = work.differences.reshape(-1, size), work.scratch[1].reshape(size)
    for n in range(size):
        differences[clock.order + 2, n] = correction[n] - differences[clock.order + 1, n]
        differences[clock.order + 1, n] = correction[n]
    for k in range(clock.order, -1, -1):
        for n in range(size):
            differences[k, n] += differences[k + 1, n]
    clock.steps += 1
    clock.equal_steps += 1


@compiled
def _choose_order_and_step(work: Work) -> None:
    clock = work.clock[0]
    best_order, best_growth = clock.order, 0.0
    for order in range(max(clock.order - 1, 1), min(clock.order + 1, MAX_ORDER) + 1):
        error = _ERROR[order] * _norm(work.differences[order + 1], work.scratch[0])
        growth = (0.8 if order == clock.order else 0.75) * (error + 1e-30) ** (-1 / (order + 1))
        if growth > best_growth:
            best_order, best_growth = order, growth
    if best_order != clock.order or not 0.9 < best_growth < 1.15:
        clock.order = best_order
        _rescale(work, min(best_growth, 10.0))


@compiled
def _rescale(work: Work, ratio: float) -> None:
    """Changes the step by `ratio`, and the differences to those of the same polynomial on the new spacing."""
    clock, size = work.clock[0], work.scratch[0].size
    differences = work.differences.reshape(-1, size)
    for new in range(1, clock.order + 1):
        for old in range(new, clock.order + 1):
            weight, binomial = 0.0, 1.0
            for back in range(1, new + 1):
                binomial *= (back - 1 - new) / back
                weight += binomial * _basis(old, -back * ratio)
            for n in range(size):
                differences[new, n] = weight * differences[old, n] + (0.0 if old == new else differences[new, n])
    clock.step *= ratio
    clock.equal_steps = 0


@compiled
def _basis(order: int, steps_ahead: float) -> float:
    """Weight of a backward difference in Newton's interpolation formula."""
    weight = 1.0
    for k in range(order):
        weight *= (steps_ahead + k) / (k + 1)
    return weight


@compiled
def _interpolate(system: System, work: Work, output: Output, index: int) -> bool:
    clock, size = work.clock[0], work.scratch[0].size
    y, guess = output.states[index], output.speciation[index]
    flat, differences = y.reshape(size), work.differences.reshape(-1, size)
    flat.fill(0.0)
    for k in range(clock.order + 1):
        weight = _basis(k, (output.times[index] - clock.time) / clock.step)
        for n in range(size):
            flat[n] += weight * differences[k, n]
    for cell in range(guess.shape[0]):
        for i in range(guess.shape[1]):
            guess[cell, i] = work.guess[cell, i]
    arrays = (y, work.scratch[6], work.jacobian, guess, system.local, system.constants)
    return not call_kernel(system.kernel, guess.shape[0], 0, arrays)


@compiled
def _weigh(system: System, y: np.ndarray, weights: np.ndarray) -> None:
    for cell in range(y.shape[0]):
        for i in range(y.shape[1]):
            weights[cell, i] = 1 / (system.absolute_tolerance[i] + system.relative_tolerance * abs(y[cell, i]))


@compiled
def _norm(values: np.ndarray, weights: np.ndarray) -> float:
    flat, scale = values.reshape(values.size), weights.reshape(weights.size)
    total = 0.0
    for n in range(flat.size):
        total += (flat[n] * scale[n]) ** 2
    return float(np.sqrt(total / flat.size))


@compiled
def _undershoot(system: System, y: np.ndarray, weights: np.ndarray) -> float:
    """How far the worst variable has gone below zero, in units of its tolerance."""
    worst = 0.0
    for cell in range(y.shape[0]):
        for i in range(y.shape[1]):
            worst = max(worst, (system.floor[i] - y[cell, i]) * weights[cell, i])
    return worst
