"""The value of any key that reaches a goal, found by walking outward from the case's own, and others that do too."""

import math
from collections.abc import Iterator, Sequence

from hybrid.errors import InputError, SolverError
from hybrid.studies.solving.search import Search

_FACTORS = (1.1, 1.5, 2, 2, 3, 3, 10, 10, 10, 100, 100)  # by which the search moves outward, one after another
_HALVINGS_AT_AN_EDGE = 6
_CLEARLY_ANOTHER = 1.4  # factor between two values that both meet the goal without a miss between them


def find(search: Search) -> float:
    """A value near the start that meets the goal, or else the closest that was tried."""
    start = search.trials.variable.value
    if abs(search.miss(start)) <= search.stop_within:
        return start
    for low, high in _brackets(search, start):
        best = search.close_in(low, high)
        if search.meets(best):
            return best
    return search.closest()


def others(search: Search, solution: float, factors: Sequence[float]) -> list[float]:
    """Further values that meet the goal, after also trying the solution times each of `factors`, and divided by it."""
    trials = search.trials
    for power in (1, -1):
        for factor in factors:
            if not trials.accepts(solution * factor**power):
                _approach_edge(search, solution, solution * factor**power)
                break
    found = []
    for low, high in list(search.crossings()):
        if not low < solution < high:
            try:
                found.append(search.close_in(low, high))
            except SolverError:  # the solution stands, whatever fails far from it
                continue
    found = [value for value in found if search.meets(value)]
    # A result that hardly depends on the key meets the goal over a whole range, of which the ends are told.
    meeting = [value for value in trials.reached if search.meets(value)]
    for end in (min(meeting), max(meeting)) if meeting else ():
        if all(max(abs(end), abs(each)) > _CLEARLY_ANOTHER * min(abs(end), abs(each)) for each in (solution, *found)):
            found.append(end)
    return sorted(found)


def _approach_edge(search: Search, accepted: float, refused: float) -> None:
    """Tries a few values towards the edge of what the case accepts."""
    between = [value for value in search.trials.reached if min(accepted, refused) <= value <= max(accepted, refused)]
    list(_halving(search, min(between, key=lambda value: abs(value - refused)), refused, _HALVINGS_AT_AN_EDGE // 2))


def _brackets(search: Search, start: float) -> Iterator[tuple[float, float]]:
    """Walks outward on both sides, taking the side that is closer to the goal first."""
    walks = {side: _walk(search, start, side) for side in (1, -1)}
    ends = dict.fromkeys(walks, start)
    while walks:
        side = min(walks, key=lambda side: abs(search.miss(ends[side])))
        value = next(walks[side], None)
        if value is None:
            del walks[side]
            continue
        if search.miss(value) * search.miss(ends[side]) < 0 or abs(search.miss(value)) <= search.stop_within:
            yield min(value, ends[side]), max(value, ends[side])
        ends[side] = value
    values = sorted(search.trials.reached)
    best = values.index(search.closest())
    if 0 < best < len(values) - 1:
        search.explore_dip(*values[best - 1 : best + 2])
        yield from list(search.crossings())


def _walk(search: Search, start: float, side: int) -> Iterator[float]:
    """Values that the case accepts. Where it stops accepting them, this closes in on that edge."""
    trials = search.trials
    if start:
        steps = [start * math.prod(_FACTORS[: n + 1]) ** side for n in range(len(_FACTORS))]
        if side < 0:
            steps.append(0.0)
    else:
        steps = [side * 10.0**power for power in range(-6, 7)]
    last = start
    for value in steps:
        if not trials.accepts(value):
            yield from _halving(search, last, value, _HALVINGS_AT_AN_EDGE)
            break
        last = value
        yield value
    if len(trials.reached) == 1 and side < 0:
        raise InputError(
            f"{trials.subject.name} accepts no other value of {trials.variable.key}, so it cannot be varied."
        )


def _halving(search: Search, accepted: float, refused: float, times: int) -> Iterator[float]:
    for _ in range(times):
        middle = (accepted + refused) / 2
        if search.trials.accepts(middle):
            accepted = middle
            yield middle
        else:
            refused = middle
