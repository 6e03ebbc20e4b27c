"""The value of one key at which a result meets a target."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import pandas as pd
from scipy.optimize import brentq

from hybrid import models
from hybrid.errors import HybridError, InputError, TargetError
from hybrid.progress import Progress
from hybrid.results.outcome import Outcome
from hybrid.studies import quantities
from hybrid.studies.quantities import FOUR_IN_FIVE, TOTAL_P, NumbersSummary, Target
from hybrid.studies.solving.view import Solution, SolvedSummary, Spread, solved
from hybrid.studies.subjects.subject import Subject, Variable

_FACTORS = (1.1, 1.5, 2, 2, 3, 3, 10, 10, 10, 100, 100)  # by which the search moves outward, one after another
_HALVINGS_AT_AN_EDGE = 6
_MET = 1e-3  # relative; for pH, 0.005 or so
_MET_LONGEVITY = 5e-3  # it moves in small jumps as single cells give out
_PHOSPHORUS = re.compile(r"(mean_|p95_)?T?P_mg_L")
_MET_AT_ZERO = 1e-5  # of the value at the start


class _Met(Exception):
    pass


def solve(subject: Subject, key: str, wanted: str, engine: str | None) -> Outcome[SolvedSummary]:
    variable = subject.variable(key)
    first = subject.run(engine)
    target = Target.parse(wanted, first.summary)
    search = _Search(subject.prepared_for(target, first), variable, target, engine)
    if not target.value:  # it has no size of its own to be met within
        search.tolerance = max(_MET_AT_ZERO * abs(quantities.value_of(target.name, first.summary) or 0), 1e-300)
    with Progress("solving") as search.progress:
        value = search.best()
    outcome, achieved = search.closest, search.reached[value]
    solution = Solution(
        key=variable.key,
        value=value,
        unit=variable.unit,
        target={"name": target.name, "value": target.value},
        achieved=achieved,
        runs=len(search.reached),
    )
    if not search.meets(value):
        at_least = "over " if quantities.value_of(target.name, outcome.summary) is None else ""
        hint = ""
        if max(search.reached.values()) - min(search.reached.values()) < search.tolerance:
            hint = " ".join([" The key makes no difference to it.", *outcome.summary["warnings"]])
        elif target.name.endswith(TOTAL_P) and outcome.summary.get("P_in_solids_mg_L", 0) > target.value:
            hint = (
                f" Even then the effluent's solids alone carry {outcome.summary['P_in_solids_mg_L']:.3g} mg/L of P. "
                "The target needs a lower settler.effluent_TSS, as from a filter."
            )
        elif (
            variable.is_a_dose and _PHOSPHORUS.fullmatch(target.name) and search.reached.get(0, math.inf) < target.value
        ):
            hint = " The P is under the target with none of this chemical, so none is needed."
        elif not variable.unit and value == 0:
            hint = " The search keeps the key's sign: for the other, start from such a value with --set."
        raise TargetError(
            f"The target {wanted} cannot be met with {key} between {min(search.reached):.3g} and "
            f"{max(search.reached):.3g} {variable.unit}".strip()
            + f". The closest was {target.name} = {at_least}{achieved:.4g}, at {variable.label(value)}.{hint}",
            solution,
        )
    if spread := _spread(search, value):
        solution["range"] = spread
    summary = cast(SolvedSummary, {**outcome.summary, "solution": solution})
    if f"mean_{target.name}" in summary:
        doubt = (
            f"The target is met in the last row alone. For the whole run, use mean_{target.name} or p95_{target.name}."
        )
        summary["warnings"] = [doubt, *summary["warnings"]]
    tried = pd.DataFrame(sorted(search.reached.items()), columns=["value", target.name])
    return Outcome(summary, solved(outcome.view), outcome.tables | {"search": tried}, outcome.files)


def _spread(search: "_Search", dose: float) -> Spread | None:
    """For a dose that meets a target on P, with a model whose error has been measured. That error is in the dissolved P."""
    summary, target = search.closest.summary, search.target
    errors = [model.measured_error for model in models.among(str(summary.get("model"))) if model.measured_error]
    if not (errors and search.variable.is_a_dose and _PHOSPHORUS.fullmatch(target.name)):
        return None
    factor = 10 ** (FOUR_IN_FIVE * errors[0])
    dissolved = quantities.value_of(target.name.replace("TP", "P"), summary) or 0.0
    ends: list[float | None] = []
    for error in (factor, 1 / factor):
        shifted = replace(target, value=target.value + dissolved * (error - 1))
        other = _Search(search.subject, replace(search.variable, value=dose), shifted, search.engine)
        other.reached, other.enough = dict(search.reached), 1.0
        with Progress("finding the range") as other.progress:
            found = other.best()
        is_unneeded = other.reached.get(0, math.inf) < shifted.value
        ends.append(0.0 if is_unneeded else found if other.meets(found) else None)
    return Spread(factor=factor, low=ends[0], high=ends[1])


class _Search:
    closest: Outcome[NumbersSummary]
    progress: Progress

    def __init__(self, subject: Subject, variable: Variable, target: Target, engine: str | None) -> None:
        self.subject, self.variable, self.target, self.engine = subject, variable, target, engine
        self.reached: dict[float, float] = {}
        self.tolerance = (_MET_LONGEVITY if target.is_a_life else _MET) * abs(target.value)
        self.enough = 0.5 if target.is_a_life else 0.01  # the share of that at which the search stops

    def best(self) -> float:
        try:
            self.miss(self.variable.value)
            for low, high in self._brackets():
                brentq(self.miss, low, high, rtol=1e-7, xtol=1e-300, maxiter=60, disp=False)
        except _Met:
            pass
        return min(self.reached, key=lambda value: abs(self.reached[value] - self.target.value))

    def meets(self, value: float, share: float = 1.0) -> bool:
        return abs(self.reached[value] - self.target.value) <= share * self.tolerance

    def miss(self, value: float) -> float:
        if value not in self.reached:
            outcome = self.subject.with_overrides({self.variable.key: self.variable.written(value)}).run(self.engine)
            found = quantities.value_of(self.target.name, outcome.summary)
            found = outcome.summary["final"]["time_d"] if found is None else found
            if all(abs(found - self.target.value) < abs(other - self.target.value) for other in self.reached.values()):
                self.closest = outcome
            self.reached[value] = found
            self.progress.count(f"run {len(self.reached)}, {self.variable.label(value)}")
            if self.meets(value, self.enough):
                raise _Met
        return self.reached[value] - self.target.value

    def _brackets(self) -> Iterator[tuple[float, float]]:
        """Walks outward on both sides, taking the side that is closer to the target first."""
        start = self.variable.value
        walks = {side: self._walk(start, side) for side in (1, -1)}
        ends = dict.fromkeys(walks, start)
        while walks:
            side = min(walks, key=lambda side: abs(self.miss(ends[side])))
            value = next(walks[side], None)
            if value is None:
                del walks[side]
                continue
            if self.miss(value) * self.miss(ends[side]) < 0:
                yield min(value, ends[side]), max(value, ends[side])
                if any(map(self.meets, self.reached)):
                    return
            ends[side] = value
        # A response that turns, as P does against pH, may reach the target only between two of the values tried.
        for _ in range(12):
            values = sorted(self.reached)
            best = min(range(len(values)), key=lambda index: abs(self.miss(values[index])))
            if not 0 < best < len(values) - 1:
                return
            other = max(values[best - 1], values[best + 1], key=lambda value: abs(value - values[best]))
            middle = values[best] + 0.382 * (other - values[best])
            if self.miss(middle) * self.miss(values[best]) < 0:
                yield min(middle, values[best]), max(middle, values[best])
                return

    def _walk(self, start: float, side: int) -> Iterator[float]:
        """Values that the case accepts. Where it stops accepting them, this closes in on that edge."""
        if start:
            steps = [start * math.prod(_FACTORS[: n + 1]) ** side for n in range(len(_FACTORS))]
            if side < 0:
                steps.append(0.0)
        else:
            steps = [side * 10.0**power for power in range(-6, 7)]
        last = start
        for value in steps:
            if self._runs(value):
                last = value
                yield value
                continue
            for _ in range(_HALVINGS_AT_AN_EDGE):
                if self._runs(middle := (last + value) / 2):
                    last = middle
                    yield middle
                else:
                    value = middle
            break
        if len(self.reached) == 1 and side < 0:
            raise InputError(
                f"{self.subject.name} accepts no other value of {self.variable.key}, so it cannot be varied."
            )

    def _runs(self, value: float) -> bool:
        try:
            self.miss(value)
        except HybridError:
            return False
        return True
