"""The reaction step of operator splitting: the rates act in every cell while nothing flows."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hybrid.engines.problem import SMALL_AMOUNT, Problem
from hybrid.engines.split.equations import System
from hybrid.engines.split.equilibration import Chemistry, HeldSpeciation
from hybrid.engines.split.step_history import History
from hybrid.engines.split.stiff_integrator import Stepper
from hybrid.engines.split.transport import Mover
from hybrid.errors import SolverError
from hybrid.reactors.network import Stage

# A speciation is too stale to hold if a fresh one would alter the step's change by this share. At 1 a step overshoots.
_STALEST = 0.5
_MOST_HELD_STEPS = 300  # of the integrator; rates that need more have run away for want of a fresh speciation


@dataclass(frozen=True)
class Reacted:
    """The course of one reaction step. Amounts are [cell, amount], with the drain as the last cell."""

    amounts: np.ndarray  # at the end
    pH: np.ndarray
    ends: list[float]  # s, of each of the integrator's own steps
    polynomials: list[History]  # over each of them
    is_held: bool = False  # whether the rates saw one speciation throughout

    def at(self, time: float) -> np.ndarray:
        """The amounts at this time from the start."""
        index = min(bisect_left(self.ends, time), len(self.ends) - 1)
        return self.polynomials[index].at(time - self.ends[index])


class Reactions:
    """Integrates the rates of one stage over any step, to `tolerance`."""

    def __init__(self, problem: Problem, chemistry: Chemistry, stage: Stage, tolerance: float) -> None:
        self._problem, self._chemistry, self._tolerance = problem, chemistry, tolerance
        self._kelvin = stage.water.temperature
        self._no_flow = Mover.without_flow(np.zeros((len(problem.volumes_with_drain), len(problem.amount_names))))
        self._speciation = HeldSpeciation(chemistry)
        self._fresh, self._held = System(problem, chemistry), System(problem, self._speciation)
        for system in (self._fresh, self._held):
            system.enter(stage, self._no_flow)

    def equilibrate(self, amounts: np.ndarray, ph_guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The amounts with their phases at equilibrium, and the pH of each cell."""
        waters = self._chemistry.equilibrate(amounts[:-1], ph_guesses, self._kelvin)
        return np.vstack([waters.amounts, amounts[-1]]), waters.pH

    def with_fresh_speciation(self, amounts: np.ndarray, ph_guesses: np.ndarray, seconds: float) -> Reacted:
        """IPhreeqc equilibrates every state that the integrator tries. Raises SolverError if that cannot go on."""
        stepper = Stepper(self._fresh, amounts, ph_guesses, seconds, self._tolerance, self._problem.floors, Counter())
        ends, polynomials = [], []
        while stepper.elapsed < seconds:
            stepper.step()
            ends.append(stepper.elapsed)
            polynomials.append(stepper.polynomial())
        return Reacted(stepper.amounts, stepper.ph, ends, polynomials)

    def with_held_speciation(
        self, amounts: np.ndarray, ph_guesses: np.ndarray, seconds: float, of_the_middle: bool
    ) -> Reacted | None:
        """The rates see the speciation of the step's start, or of its middle, and IPhreeqc equilibrates afterwards.

        Returns None if a rate is too fast for that: it would use up a solute, or overshoot its own equilibrium.
        """
        try:
            start, ph = self._hold(amounts, ph_guesses)
            if of_the_middle:
                half = self._integrate_held(start, ph, seconds / 2)
                middle, ph = self._hold(half.amounts, ph)
                # Phases go on forming as they did in the first half, or a law that reads totals would lose an order.
                self._held.move = Mover.without_flow((middle - half.amounts) / (seconds / 2))
            whole = self._integrate_held(start, ph, seconds)
            self._held.move = self._no_flow
            held_slope = self._held.evaluate(whole.amounts, ph).slope
            end = self._fresh.evaluate(whole.amounts, ph)
        except SolverError:  # a true fault shows again with a fresh speciation
            return None
        missed = seconds * (end.slope - held_slope)
        scale = SMALL_AMOUNT + np.abs(start)
        if np.abs(missed / scale).max() > _STALEST * np.abs((whole.amounts - start) / scale).max():
            return None
        return Reacted(end.amounts, end.pH, whole.ends, whole.polynomials, is_held=True)

    def _hold(self, amounts: np.ndarray, ph_guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        waters = self._speciation.renew(amounts[:-1], ph_guesses, self._kelvin)
        self._held.move = self._no_flow
        return np.vstack([waters.amounts, amounts[-1]]), waters.pH

    def _integrate_held(self, amounts: np.ndarray, ph: np.ndarray, seconds: float) -> Reacted:
        floors = self._problem.floors
        # Without floors, since shorter steps cannot stop a held rate from passing them.
        stepper = Stepper(self._held, amounts, ph, seconds, self._tolerance, np.full_like(floors, -np.inf), Counter())
        lowest = np.minimum(floors, amounts) - self._tolerance * SMALL_AMOUNT
        ends: list[float] = []
        polynomials = []
        while stepper.elapsed < seconds:
            stepper.step()
            if (stepper.amounts < lowest).any() or len(ends) == _MOST_HELD_STEPS:
                raise SolverError("A rate is too fast for its speciation to be held.")
            ends.append(stepper.elapsed)
            polynomials.append(stepper.polynomial())
        return Reacted(stepper.amounts, ph, ends, polynomials, is_held=True)
