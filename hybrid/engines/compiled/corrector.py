"""Predicts the state after one step, and corrects it by Newton's method.

A small first change proves little: too steep a Jacobian, from before a kink, also gives one. So a second iteration is
left out only where the change would have been much the same with no Jacobian at all, and no kink was met lately.
"""

import numpy as np

from hybrid.engines.compiled.blocks import Blocks, factor, solve
from hybrid.engines.compiled.jit import flat, inner
from hybrid.engines.compiled.packs import PACK, load, repeated, store
from hybrid.engines.compiled.system import System, Work, add_reaction, norm, react, transport
from hybrid.engines.formulas import ALPHA, GAMMA

_MAX_ITERATIONS = 5
# In units of the error allowed in a step:
_TOLERANCE = 0.2
_TOLERANCE_UNCHECKED = 0.05  # for the second change that is expected, if it is not to be computed
_MOST_OWED_TO_JACOBIAN = 3.0  # of a change that is not checked, which bounds the harm of a wrong one
# `clock.doubt` is the second change that is expected, as a share of the first. A second iteration measures it.
_LEAST_DOUBT = 0.005
_DOUBT_PER_STEP = 0.01
_DOUBT_OF_ANOTHER_STEP = 0.3  # times the share by which the step differs from the one that was factored
_KINK = 0.5  # an iteration that contracts less has met one
_STEPS_AFTER_A_KINK = 10


@inner
def correct(system: System, work: Work, blocks: Blocks, c: float, refactor: bool) -> bool:
    """Into `work.y` and `work.correction`. False if it does not converge."""
    clock, size = work.clock[0], work.y.size
    y, correction, history = flat(work.y), flat(work.correction), flat(work.history)
    residual, change = flat(work.residual), flat(work.change)
    _predict(work)
    previous = 0.0
    for iteration in range(_MAX_ITERATIONS):
        if not react(system, work, work.y, refactor and iteration == 0):
            return False
        if refactor and iteration == 0:
            clock.factorisations += 1
            if not factor(blocks, c, work.jacobian, system.links, system.leave, system.arrive):
                clock.needs_whole_blocks = True
                return False
            clock.factored_at, clock.doubt = c, _LEAST_DOUBT
        transport(system, work.y, work.residual)
        for n in range(0, size, PACK):
            store(residual, n, c * load(residual, n) - load(history, n) - load(correction, n))
        may_be_enough = iteration == 0 and clock.steps >= clock.wary_until
        if may_be_enough:
            add_reaction(work, c, work.explicit)
        solve(blocks, work.residual, c, work.reaction, work.change)
        for n in range(0, size, PACK):
            store(y, n, load(y, n) + load(change, n))
            store(correction, n, load(correction, n) + load(change, n))

        changed = norm(work.change, work)
        if changed < 1e-4 * _TOLERANCE:
            return True
        mismatch = _DOUBT_OF_ANOTHER_STEP * abs(c / clock.factored_at - 1)
        if iteration > 0:
            rate = changed / previous
            if iteration == 1:
                clock.doubt = max(rate - mismatch, _LEAST_DOUBT)
            if rate > _KINK:
                clock.wary_until = clock.steps + _STEPS_AFTER_A_KINK
            if not rate < 0.9 or changed * rate ** float(_MAX_ITERATIONS - iteration) / (1 - rate) > _TOLERANCE:
                return False
            if changed * rate / (1 - rate) < _TOLERANCE:
                return True
        elif not changed < np.inf:
            return False
        elif may_be_enough and changed * (clock.doubt + mismatch) < _TOLERANCE_UNCHECKED and _owes_little(work):
            clock.doubt += _DOUBT_PER_STEP
            return True
        previous = changed
    return False


@inner
def _predict(work: Work) -> None:
    size, differences, order = work.y.size, flat(work.differences), work.clock[0].order
    y, correction, history = flat(work.y), flat(work.correction), flat(work.history)
    inverse_alpha = 1 / ALPHA[order]
    for n in range(0, size, PACK):
        predicted, past = load(differences, n), repeated(0.0)
        for k in range(1, order + 1):
            difference = load(differences, k * size + n)
            predicted, past = predicted + difference, past + GAMMA[k] * difference
        store(y, n, predicted)
        store(history, n, inverse_alpha * past)
        store(correction, n, repeated(0.0))


@inner
def _owes_little(work: Work) -> bool:
    """Whether little of the change is due to the Jacobian. Uses up `work.explicit`."""
    explicit, change = flat(work.explicit), flat(work.change)
    for n in range(0, work.y.size, PACK):
        store(explicit, n, load(explicit, n) - load(change, n))
    return norm(work.explicit, work) < _MOST_OWED_TO_JACOBIAN
