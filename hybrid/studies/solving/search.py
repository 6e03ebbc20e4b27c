"""Runs of a subject at values of one key, and the ways to close in on a goal between them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from scipy.optimize import brentq

from hybrid.errors import HybridError
from hybrid.progress import Progress
from hybrid.results.outcome import Outcome
from hybrid.studies import quantities
from hybrid.studies.quantities import NumbersSummary
from hybrid.studies.subjects.subject import TIME, Subject, Variable

_GOLDEN_SECTION = 0.382
_MOST_TRIALS_IN_A_DIP = 12


@dataclass
class Trials:
    """Remembers each run, so that several searches share them."""

    subject: Subject
    variable: Variable
    quantity: str
    engine: str | None
    progress: Progress
    reached: dict[float, float] = field(default_factory=dict)  # the quantity, by the value of the key
    summaries: dict[float, NumbersSummary] = field(default_factory=dict)
    failures: dict[float, HybridError] = field(default_factory=dict)

    def run(self, value: float, audited: bool = False) -> Outcome[Any]:
        return self.subject.with_overrides({self.variable.key: self.variable.written(value)}).run(self.engine, audited)

    def at(self, value: float) -> float:
        """The quantity. A longevity that was not reached counts as the length of the run."""
        if value not in self.reached:
            summary = self.summaries[value] = self.run(value).summary
            found = quantities.value_of(self.quantity, summary)
            self.reached[value] = summary["final"][TIME] if found is None else found
            self.progress.count(f"run {len(self.reached)}, {self.variable.label(value)}")
        return self.reached[value]

    def accepts(self, value: float) -> bool:
        """Whether the case takes that value, and runs with it."""
        if value not in self.failures:
            try:
                self.at(value)
            except HybridError as error:
                self.failures[value] = error
        return value not in self.failures


class _CloseEnough(Exception):
    pass


@dataclass(frozen=True)
class Search:
    trials: Trials
    goal: float
    tolerance: float  # within which the goal counts as met
    stop_within: float  # the miss at which closing in ends

    def miss(self, value: float) -> float:
        return self.trials.at(value) - self.goal

    def meets(self, value: float) -> bool:
        return abs(self.miss(value)) <= self.tolerance

    def closest(self, low: float = -math.inf, high: float = math.inf) -> float:
        """Of the values tried within these bounds."""
        return min((value for value in self.trials.reached if low <= value <= high), key=lambda x: abs(self.miss(x)))

    def close_in(self, low: float, high: float) -> float:
        """The best value between two that miss on opposite sides. Where the result jumps, it does not meet the goal."""

        def miss(value: float) -> float:
            if abs(self.miss(value)) <= self.stop_within:
                raise _CloseEnough
            return self.miss(value)

        with suppress(_CloseEnough):
            brentq(miss, low, high, rtol=1e-7, xtol=1e-300, maxiter=60, disp=False)
        return self.closest(low, high)

    def explore_dip(self, low: float, best: float, high: float) -> None:
        """A result that turns, as P does against pH, may reach the goal only between values that all miss it.

        `best` misses by less than the other two. This tries values around it until one misses on the other side.
        """
        side = math.copysign(1, self.miss(best))
        for _ in range(_MOST_TRIALS_IN_A_DIP):
            further = low if best - low > high - best else high
            trial = best + _GOLDEN_SECTION * (further - best)
            if not self.trials.accepts(trial) or side * self.miss(trial) <= 0:
                return
            if side * self.miss(trial) < side * self.miss(best):
                best, trial = trial, best
            low, high = (trial, high) if trial < best else (low, trial)

    def crossings(self) -> Iterator[tuple[float, float]]:
        """Neighbours among the values tried that clearly miss on opposite sides, from the lowest on."""
        clear = [value for value in sorted(self.trials.reached) if not self.meets(value)]
        return ((low, high) for low, high in pairwise(clear) if self.miss(low) * self.miss(high) < 0)
