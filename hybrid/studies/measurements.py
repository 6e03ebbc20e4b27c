"""A table of measurements, with its dates on the calendar of a case."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from hybrid.case.source import Source
from hybrid.constants import DAY
from hybrid.errors import InputError
from hybrid.jobs import runner
from hybrid.reading.tables import dates
from hybrid.reading.tables.records import ColumnRead
from hybrid.reading.tables.table import Table


@dataclass
class Remarks:
    """What a result says of the tables that were read for it."""

    warnings: list[str] = field(default_factory=list)
    columns_read: list[ColumnRead] = field(default_factory=list)

    def add(self, table: Table) -> None:
        self.warnings += table.notes
        self.columns_read += table.columns_read


def seconds_into_run(table: Table, source: Source, rows: Collection[int]) -> dict[int, float]:
    """For each of these rows, but for those dated outside the run."""
    times, own = table.times, table.columns["time"].values
    if times.wall is None:
        return {row: own[row] for row in rows}
    setup = runner.build(source)
    if not setup.schedule.dated:
        if times.elapsed is None:
            table.note(
                f"the case has no dates, so the first one here, {dates.as_iso(np.nanmin(times.wall))}, was taken as "
                "the start of the run. If it began earlier, add a row with that date alone."
            )
        return {row: own[row] for row in rows}

    # A date belongs to the last series that starts before it.
    first = setup.schedule.dated[0]
    seconds = first.start + first.calendar.seconds_to(times)
    for step in setup.schedule.dated[1:]:
        into_step = step.calendar.seconds_to(times)
        if step.calendar.zero > first.calendar.zero:
            seconds = np.where(into_step >= 0, step.start + into_step, seconds)
    if times.elapsed is not None:  # it is finer than a date, but may count from another start
        seconds = np.where(np.abs(times.elapsed - seconds) < DAY, times.elapsed, seconds)
    end = setup.problem.stage_ends[-1]
    within = {row: seconds[row] for row in rows if not (seconds[row] < 0 or seconds[row] > end * (1 + 1e-9))}
    start = first.calendar.zero - first.start
    span = f"the run, which by its series starts on {dates.as_iso(start)} and lasts {end / DAY:.4g} d"
    if not within:
        raise InputError(f"{table.path}: every measurement is dated outside {span}.")
    if len(within) < len(rows):
        table.note(f"left out {len(rows) - len(within):,} rows dated outside {span}.")
    return within
