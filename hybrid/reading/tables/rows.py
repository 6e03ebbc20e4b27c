"""The rows of a series or of measurements: their order, and what becomes of the bad ones."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from hybrid.reading.tables import calendar
from hybrid.reading.tables.contents import Table
from hybrid.reading.tables.options import Questions
from hybrid.reading.tables.records import are_few, listed

_MOST_LISTED = 10
_NOT_LATER = "its time is not later than that of the row before it."


def set_bad_cells_aside(table: Table, broken: set[int]) -> None:
    """If few rows have a problem, their bad cells become gaps, with a note. The `broken` rows go altogether."""
    if not table.problems or not are_few(len(table.problems), len(table.lines)):
        return
    _note_problems(table, "That row was left out." if min(table.problems) in broken else "That cell was left out.")
    _keep(table, np.array([row for row in range(len(table.lines)) if row not in broken]))


def put_in_order(table: Table, is_ordered: bool, questions: Questions) -> None:
    """Oldest first, without rows that repeat or have no time. If too many are out of place, they become problems.

    `is_ordered` says whether the order in the file means anything.
    """
    undated = np.isnan(table.columns["time"].values)
    if undated.any():
        table.problems = dict.fromkeys(np.flatnonzero(undated).tolist(), "has no time.")
        if not are_few(len(table.problems), len(undated)):
            return
        _note_problems(table, "That row was left out.")
        _keep(table, np.flatnonzero(~undated))
    sequence = _without_repeats(table, may_be_sorted=not is_ordered)
    is_in_place = _longest_rise(sequence.seconds)
    if not _are_mostly(is_in_place) and is_ordered and table.times.elapsed is None:
        by_date = _without_repeats(table, may_be_sorted=True)
        if _are_mostly(_longest_rise(by_date.seconds)):
            first = table.lines[sequence.order[np.argmax(np.diff(sequence.seconds) <= 0) + 1]]
            table.note(f"its dates are out of order, first in {table.place} {first}. The rows were sorted by date.")
            sequence, is_in_place = by_date, _longest_rise(by_date.seconds)
    if not _are_mostly(is_in_place):
        _refuse_order(table, sequence, questions)
        return
    table.problems = dict.fromkeys(sequence.order[~is_in_place].tolist(), "its time repeats or is out of order.")
    _note_problems(table, "That row was left out.")
    _keep(table, sequence.order[is_in_place])
    if not is_in_place.all():  # the first row may have gone, and the calendar starts at it
        sequence = calendar.in_order(table.times, may_be_sorted=False)
        _keep(table, sequence.order)
    table.columns["time"].values, table.calendar = sequence.seconds, sequence.calendar
    for note in sequence.notes:
        table.note(note)


def ask_about_problems(table: Table, questions: Questions) -> None:
    rows = sorted(table.problems)
    for row in rows[:_MOST_LISTED]:
        questions.ask(f"{table.place} {table.lines[row]}: {table.problems[row]}")
    if rows[_MOST_LISTED:]:
        questions.ask(f"and {len(rows) - _MOST_LISTED:,} more rows, the last in {table.place} {table.lines[rows[-1]]}.")


def _are_mostly(is_good: np.ndarray) -> bool:
    return bool(is_good.all()) or are_few(int((~is_good).sum()), len(is_good))


def _refuse_order(table: Table, sequence: calendar.Sequence, questions: Questions) -> None:
    names = list(dict.fromkeys(filter(None, table.samples or ())))
    if 1 < len(names) < len(table.lines):
        questions.ask(
            f"the samples {listed(names)} share their times. Say which is the influent.", {names[0]: "influent"}
        )
    else:
        late = sequence.order[np.flatnonzero(np.diff(sequence.seconds) <= 0) + 1]
        table.problems = dict.fromkeys(late.tolist(), _NOT_LATER)


def _note_problems(table: Table, outcome: str) -> None:
    if table.problems:
        first, *others = sorted(table.problems)
        more = (
            f" The same was done in {len(others):,} more rows, up to {table.place} {table.lines[others[-1]]}."
            if others
            else ""
        )
        table.notes.append(f"{table.error(first, table.problems[first])} {outcome}{more}")
        table.problems = {}


def _without_repeats(table: Table, may_be_sorted: bool) -> calendar.Sequence:
    sequence = calendar.in_order(table.times, may_be_sorted)
    values = np.column_stack([column.values for column in table.columns.values()])[sequence.order]
    is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    is_new = np.append(True, ~(is_same.all(axis=1) & (np.diff(sequence.seconds) == 0)))
    return replace(sequence, order=sequence.order[is_new], seconds=sequence.seconds[is_new])


def _longest_rise(seconds: np.ndarray) -> np.ndarray:
    """Marks as many times as can be kept in rising order, so that a mistyped year costs only its own row."""
    if (np.diff(seconds) > 0).all():
        return np.ones(len(seconds), dtype=bool)
    ends: list[float] = []  # the earliest time at which a rising run of each length ends
    lengths = []  # of the longest run that ends at each row, or 0 where a time repeats
    for time in seconds.tolist():
        index = bisect_left(ends, time)
        lengths.append(0 if ends[index : index + 1] == [time] else index + 1)
        ends[index : index + 1] = [time]
    is_kept, wanted = np.zeros(len(seconds), dtype=bool), len(ends)
    for row in reversed(range(len(seconds))):
        if lengths[row] == wanted > 0:
            is_kept[row], wanted = True, wanted - 1
    return is_kept


def _keep(table: Table, rows: np.ndarray) -> None:
    table.lines = [table.lines[row] for row in rows]
    table.samples = table.samples and [table.samples[row] for row in rows]
    table.columns = {k: replace(c, values=c.values[rows], below=c.below[rows]) for k, c in table.columns.items()}
    table.times = table.times.of_rows(rows)
