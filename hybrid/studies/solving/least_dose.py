"""The least dose that reaches a goal. The search climbs from zero, so the case's own dose plays no part in it.

More of a chemical is not always better: an overdose of iron sours the water, and the P comes back. Such turns go with
the pH, so the climb takes small steps wherever that changes fast.
"""

import math

from hybrid.studies.solving.search import Search, Trials

_LEAST_FACTOR, _MOST_FACTOR = 2.0, 4.0  # from one dose to the next
_LARGEST_PH_STEP, _SMALLEST_STEP = 0.5, 0.005  # the second is a share of the dose
_MOST_DOSES = 150


def find(search: Search, small_dose: float) -> float | None:
    """The first dose at which the result reaches the goal, or passes it in a jump. None if it never does.

    `small_dose` is the first to be tried after zero.
    """
    trials, side = search.trials, math.copysign(1, search.miss(0.0))
    climbed = [0.0]
    for _ in range(_MOST_DOSES):
        dose = _next_dose(search, climbed) if climbed[1:] else small_dose
        dose = min([dose, *(tried for tried in trials.reached if tried > climbed[-1])])  # earlier runs cost nothing
        if not trials.accepts(dose):
            return None
        dose = _within_a_ph_step(trials, climbed[-1], dose, _SMALLEST_STEP * max(dose, small_dose))
        climbed.append(dose)
        if _has_turned(search, side, climbed[-3:]):
            search.explore_dip(*climbed[-3:])
        passing = [tried for tried in trials.reached if tried <= dose and side * search.miss(tried) <= 0]
        if passing:
            enough = min(passing)
            too_little = max((tried for tried in trials.reached if tried < enough), default=0.0)
            best = search.close_in(too_little, enough)
            if search.meets(best):
                return best
            return min(tried for tried in trials.reached if side * search.miss(tried) <= 0)
    return None


def _next_dose(search: Search, climbed: list[float]) -> float:
    """Where the line through the last two would reach the goal, within the bounds of a step."""
    before, last = climbed[-2:]
    gained = abs(search.miss(before)) - abs(search.miss(last))
    if gained < -search.tolerance:
        return _LEAST_FACTOR * last
    on_the_line = last + (last - before) * abs(search.miss(last)) / gained if gained > 0 else math.inf
    return min(max(on_the_line, _LEAST_FACTOR * last), _MOST_FACTOR * last)


def _within_a_ph_step(trials: Trials, last: float, dose: float, smallest_step: float) -> float:
    """`dose`, or one nearer to the `last` if the pH differs too much between the two."""

    def ph(value: float) -> float:
        return trials.summaries[value]["final"]["pH"]

    while abs(ph(dose) - ph(last)) > _LARGEST_PH_STEP and dose - last > smallest_step:
        if not trials.accepts((last + dose) / 2):
            break
        dose = (last + dose) / 2
    return dose


def _has_turned(search: Search, side: float, doses: list[float]) -> bool:
    """Whether the middle one of three came nearest to the goal, without reaching it."""
    if len(doses) < 3:
        return False
    before, middle, after = (side * search.miss(dose) for dose in doses)
    return 0 < middle < min(before, after) and max(before, after) > middle + search.tolerance
