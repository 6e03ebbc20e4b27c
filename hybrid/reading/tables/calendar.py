"""Puts the rows of a series in order, through changes of clock, and ties its dates to the time of a run."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from hybrid.constants import DAY, HOUR
from hybrid.reading.tables import dates
from hybrid.reading.tables.times import Times

# Clocks change at night, from Friday to Sunday, in one of these months in either hemisphere.
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_HOURS_OF_CHANGE = (23, 0, 1, 2, 3)
_FRIDAY, _SUNDAY = 4, 6


@dataclass(frozen=True)
class Calendar:
    zero: float  # what the clock on the wall showed at the time zero, in s since 1970
    offset: float | None = None  # by which it was then ahead of UTC, if known
    changes: tuple[tuple[float, float], ...] = ()  # from this time on the wall, that many seconds must be added

    def seconds_to(self, times: Times) -> np.ndarray:
        assert times.wall is not None
        if self.offset is not None and times.offsets is not None:
            return times.moments - (self.zero - self.offset)
        return times.wall - self.zero + sum(shift * (times.wall >= start) for start, shift in self.changes)


@dataclass
class Sequence:
    order: np.ndarray  # of the records
    seconds: np.ndarray  # of each in that order
    calendar: Calendar | None
    notes: list[str] = field(default_factory=list)


def in_order(times: Times, may_be_sorted: bool) -> Sequence:
    """Oldest first. Rows that are out of order for another reason stay so, unless the order means nothing."""
    by_elapsed = times.elapsed is not None and not times.starts_at_first_row
    seconds = times.elapsed if by_elapsed else times.moments
    assert seconds is not None
    order, steps = np.arange(len(seconds)), np.diff(seconds)
    if may_be_sorted:
        order = np.argsort(seconds, kind="stable")
    elif (steps < 0).sum() > (steps > 0).sum():
        order = order[::-1]
    if times.wall is None:
        return Sequence(order, seconds[order], None)
    wall = times.wall[order]
    if by_elapsed:
        return Sequence(order, seconds[order], Calendar(np.nanmin(wall - seconds[order])))
    if times.offsets is not None:
        offsets = times.offsets[order]
        changes = [(wall[n + 1], offsets[n] - offsets[n + 1]) for n in np.flatnonzero(np.diff(offsets))]
        return Sequence(order, seconds[order] - seconds[order][0], Calendar(wall[0], offsets[0], tuple(changes)))
    return _through_changes_of_clock(order, wall)


def _through_changes_of_clock(order: np.ndarray, wall: np.ndarray) -> Sequence:
    steps, added = np.diff(wall), np.zeros(len(wall))
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else HOUR
    changes: dict[float, float] = {}
    notes = []
    for row in np.flatnonzero((steps <= 0) & (steps > -HOUR) & (usual <= HOUR)) + 1:
        start = wall[row] // HOUR * HOUR
        if start + HOUR in changes or not _may_change(start, _FRIDAY) or wall[row - 1] >= start + HOUR:
            continue
        within = np.flatnonzero((wall >= start) & (wall < start + HOUR))
        is_sorted = (np.diff(wall[within]) >= 0).all()  # by the export, so that each time of that hour comes twice
        repeats = within[1:][np.diff(wall[within]) == 0]
        if is_sorted and 2 * len(repeats) < len(within) - 1:
            continue
        added[repeats if is_sorted else within[within >= row]] += HOUR
        added[within[-1] + 1 :] += HOUR
        changes[start + HOUR] = HOUR
        notes.append(f"the hour from {dates.as_iso(start)} comes twice, and was taken for the end of summer time.")
    for row in np.flatnonzero((steps == usual + HOUR) & (usual <= HOUR)) + 1:
        start = wall[row] // HOUR * HOUR - HOUR
        if wall[row - 1] < start and _may_change(start, _SUNDAY):
            added[row:] -= HOUR
            changes[start + HOUR] = -HOUR
            notes.append(f"the hour from {dates.as_iso(start)} is missing, and was taken for the start of summer time.")
    seconds = wall + added - wall[0]
    repeated = [start - HOUR for start, shift in changes.items() if shift > 0]
    resorted = np.arange(len(wall))
    for start in repeated:
        within = np.flatnonzero((wall >= start) & (wall < start + HOUR))
        resorted[within] = within[np.argsort(seconds[within], kind="stable")]
    return Sequence(order[resorted], seconds[resorted], Calendar(wall[0], None, tuple(changes.items())), notes)


def _may_change(wall: float, first_weekday: int) -> bool:
    day = date(1970, 1, 1) + timedelta(seconds=wall)
    return day.month in _MONTHS_OF_CHANGE and day.weekday() >= first_weekday and wall % DAY // HOUR in _HOURS_OF_CHANGE
