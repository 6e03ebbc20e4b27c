"""The stiff integrator: implicit multistep formulas, Newton's method, and the choice of step and order."""

import copy
import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hybrid.engines.ndf_coefficients import ERROR_CONSTANTS, MAX_ORDER, MOST_OWED, STILL_OWED
from hybrid.engines.problem import SMALL_AMOUNT
from hybrid.engines.split.equations import System
from hybrid.engines.split.step_history import History
from hybrid.errors import SolverError

_MAX_NEWTON = 4
_NEWTON_TOLERANCE = 0.1  # of the error allowed in a step
_NOISE = 1e-5  # likewise: corrections this small come from PHREEQC's rounding, and need not shrink
_STEPS_PER_JACOBIAN = 30
_MAX_FAILURES_IN_A_STEP = 60
_FAILURES_BEFORE_A_RESTART = 4
_SHORTEST_STEP = 1e-14  # of the time elapsed
_SAFETY = 0.8
_MAX_GROWTH = 10.0


class Stuck(SolverError):
    """No step is short enough. Its text is the cause."""


class Stepper:
    def __init__(
        self,
        system: System,
        amounts: np.ndarray,
        ph_guesses: np.ndarray,
        duration: float,
        tolerance: float,
        floors: np.ndarray,
        counts: Counter[str],
    ) -> None:
        self._system, self._duration, self._tolerance, self._floors = system, duration, tolerance, floors
        self._counts = counts
        self.elapsed, self.ph = 0.0, ph_guesses
        self._restart(amounts, duration)
        self._differentiate(self.amounts)

    @property
    def amounts(self) -> np.ndarray:
        return np.asarray(self._history.differences[0])

    def at(self, time: float) -> np.ndarray:
        """The amounts at a time within the last step."""
        return self._history.at(time - self.elapsed)

    def polynomial(self) -> History:
        """A copy of what `at` reads, which outlasts further steps."""
        return copy.deepcopy(self._history)

    def step(self) -> None:
        left, cause = self._duration - self.elapsed, ""
        if self._history.equal_steps > self._history.order:
            self._choose_step_and_order()
        if 1.05 * self._history.step > left:
            self._history.resize(left)
        for failures in range(1, _MAX_FAILURES_IN_A_STEP + 1):
            history = self._history
            predicted, base, weight = history.formula()
            try:
                amounts, ph = self._solve(predicted, base, weight)
            except SolverError as failure:  # also a step so long that it leaves real waters
                shorter, undershoots, cause = 0.25, False, str(failure)
                self._jacobian_age = _STEPS_PER_JACOBIAN
            else:
                allowed = self._allowed(amounts)
                error = ERROR_CONSTANTS[history.order] * _norm(amounts - predicted, allowed)
                undershoots = bool((self._floors - amounts[:-1] > allowed).any())
                if error <= 1 and not undershoots:
                    history.append(amounts - predicted)
                    self.elapsed = self._duration if history.step == left else self.elapsed + history.step
                    self.ph = ph
                    self._jacobian_age += 1
                    self._counts["steps"] += 1
                    return
                if undershoots:
                    shorter, cause = 0.5, "A rate does not vanish as what it consumes runs out."
                else:
                    shorter, cause = max(_growth(error, history.order), 0.2), ""
            self._counts["rejected"] += 1
            if shorter * history.step < _SHORTEST_STEP * self.elapsed:
                break
            if undershoots or failures == _FAILURES_BEFORE_A_RESTART:  # past a kink the old steps mislead
                self._restart(self.amounts, shorter * history.step)
            else:
                history.resize(shorter * history.step)
        raise Stuck(cause)

    def _restart(self, amounts: np.ndarray, longest: float) -> None:
        """At first order, with a step that changes the amounts by no more than the error allowed."""
        point = self._system.evaluate(amounts, self.ph)
        speed = _norm(point.slope, self._allowed(point.amounts))
        step = longest if speed * longest <= 1 else 1 / speed
        self._history, self.ph = History(point.amounts, point.slope, step), point.pH

    def _choose_step_and_order(self) -> None:
        history, allowed = self._history, self._allowed(self.amounts)
        growths = {
            order: _growth(ERROR_CONSTANTS[order] * _norm(history.differences[order + 1], allowed), order)
            for order in range(max(history.order - 1, 1), min(history.order + 1, MAX_ORDER) + 1)
        }
        history.order = max(growths, key=growths.__getitem__)
        history.resize(min(growths[history.order], _MAX_GROWTH) * history.step)

    def _solve(self, predicted: np.ndarray, base: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
        """The amounts and pH at the end of the step. An old Jacobian is tried first, as a new one is dear."""
        # Below zero a law is often flat, which would hide from Newton's method how fast the amount is consumed.
        guess = np.where(predicted < self._floors, -predicted, predicted)
        if self._jacobian_age < _STEPS_PER_JACOBIAN and (solution := self._iterate(guess, base, weight)):
            return solution
        self._differentiate(guess)
        if solution := self._iterate(guess, base, weight):
            return solution
        raise SolverError("The equations of a step did not converge.")

    def _iterate(
        self, amounts: np.ndarray, base: np.ndarray, weight: float, was_held: bool = False
    ) -> tuple[np.ndarray, np.ndarray] | None:
        solve, allowed, last_size = self._factorise(weight), self._allowed(self.amounts), math.inf
        last_owed = np.zeros_like(allowed)
        for iteration in range(_MAX_NEWTON):
            point = self._system.evaluate(amounts, self.ph)
            residual = base + weight * point.slope - point.amounts
            change = (self._derivatives.of_amounts @ solve(residual.ravel())).reshape(amounts.shape)
            amounts, size = point.amounts + change, _norm(change, allowed)
            if not size < last_size:
                return None
            # An old Jacobian can throw an amount below zero, where the changes shrink although nothing is solved.
            lowest = np.minimum(self._floors, self.amounts[:-1]) - _NEWTON_TOLERANCE * allowed
            if self._jacobian_age and (amounts[:-1] < lowest).any():
                return None
            owed = self._system.as_reaction(residual - change)
            # A small change proves little until it has been seen to shrink: too steep a Jacobian also gives one.
            if size < _NOISE or (iteration and size**2 / (last_size - size) < _NEWTON_TOLERANCE):
                is_suspect = np.abs(owed) - STILL_OWED * np.abs(last_owed) > MOST_OWED * allowed
                beyond = self._beyond_a_kink(amounts, base, weight, owed, is_suspect) if is_suspect.any() else None
                if beyond is None:
                    return amounts, point.pH
                if was_held:
                    return None
                self._differentiate(beyond)
                return self._iterate(beyond, base, weight, was_held=True)
            last_size, last_owed = size, owed
        return None

    def _beyond_a_kink(
        self, amounts: np.ndarray, base: np.ndarray, weight: float, owed: np.ndarray, is_suspect: np.ndarray
    ) -> np.ndarray | None:
        """A point a little further along the reaction that is owed, if that is still owed there.

        A fast rate that does reach its equilibrium would have turned round. This one has stopped at a kink, where the
        Jacobian's differences still see it as steep.
        """
        reach = np.abs(owed / self._allowed(self.amounts)).max(axis=1, keepdims=True)
        beyond = amounts.copy()
        beyond[:-1] += owed * np.minimum(MOST_OWED / (reach + 1e-300), 0.25)
        point = self._system.evaluate(beyond, self.ph)
        still_owed = self._system.as_reaction(base + weight * point.slope - point.amounts)
        return beyond if (is_suspect & (still_owed * owed > STILL_OWED * owed**2)).any() else None

    def _differentiate(self, amounts: np.ndarray) -> None:
        self._derivatives = self._system.differentiate(amounts, self.ph)
        self._jacobian_age, self._factored_weight = 0, math.nan
        self._counts["jacobians"] += 1

    def _factorise(self, weight: float) -> Callable[[np.ndarray], np.ndarray]:
        if weight != self._factored_weight:
            jacobian = self._derivatives.of_slope
            try:
                self._factors = splu(sparse.identity(jacobian.shape[0], format="csc") - weight * jacobian)
            except RuntimeError as error:
                raise SolverError("The equations of a step are singular.") from error
            self._factored_weight = weight
        solve: Callable[[np.ndarray], np.ndarray] = self._factors.solve
        return solve

    def _allowed(self, amounts: np.ndarray) -> np.ndarray:
        return self._tolerance * (SMALL_AMOUNT + np.abs(amounts[:-1]))


def _norm(change: np.ndarray, allowed: np.ndarray) -> float:
    """The drain does not count."""
    return math.sqrt(np.mean((change[:-1] / allowed) ** 2))


def _growth(error: float, order: int) -> float:
    return float(_SAFETY * (error + 1e-12) ** (-1 / (order + 1)))
