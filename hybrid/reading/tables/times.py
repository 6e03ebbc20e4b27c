"""When each record was taken, from columns of dates, times of day and elapsed times in any combination."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hybrid.constants import DAY, HOUR, MINUTE
from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables import dates, numbers
from hybrid.reading.tables.headings import Heading
from hybrid.reading.tables.records import Cell, Field, as_text

_EXCEL_MIDNIGHTS = {"1899-12-30": "00:00", "1899-12-31": "00:00", "1900-01-01": "24:00"}

Labelled = tuple[Field, Heading]


class Unclear(InputError):
    def __init__(self, column: Field, message: str, meaning: str | None = None) -> None:
        super().__init__(f"line {column.line}: column '{column.name}': {message}")
        self.options = {} if meaning is None else {column.name: meaning}


@dataclass
class Times:
    elapsed: np.ndarray | None = None  # s, as the table counts them
    wall: np.ndarray | None = None  # s since 1970, by the clock on the wall
    offsets: np.ndarray | None = None  # s by which that clock is ahead of UTC, if every date says
    starts_at_first_row: bool = True  # or else at an elapsed time of zero
    read_as: dict[str, str] = field(default_factory=dict)  # by the name of a field
    problems: dict[int, str] = field(default_factory=dict)  # by record

    @property
    def moments(self) -> np.ndarray:
        """On a clock that never changes."""
        assert self.wall is not None
        return self.wall if self.offsets is None else self.wall - self.offsets

    def of_rows(self, rows: np.ndarray) -> "Times":
        elapsed, wall, offsets = (
            None if each is None else each[rows] for each in (self.elapsed, self.wall, self.offsets)
        )
        return replace(self, elapsed=elapsed, wall=wall, offsets=offsets, problems={})

    def each(self, column: Field, read_cell: Callable[[Cell], float]) -> np.ndarray:
        known: dict[Cell, float] = {}
        values = np.full(len(column.cells), math.nan)
        for row, cell in enumerate(column.cells):
            try:
                if cell not in known:
                    known[cell] = math.nan if numbers.is_blank(cell) else read_cell(cell)
                values[row] = known[cell]
            except InputError as error:
                self.problems.setdefault(row, f"column '{column.name}': {error}")
        return values


def read(labelled: Sequence[Labelled], mark: str | None) -> Times:
    """The user's own choices come first in `labelled`. `mark` is the table's decimal mark."""
    times = Times()
    filled = [pair for pair in labelled if _shows(pair[0], bool if pair[1].key == "month" else numbers.has_digits)]
    filled = [_with_first_days(*pair) for pair in filled]
    dated = [pair for pair in filled if pair[1].key == "date" or _shows(pair[0], _is_date)]
    # The datum of a map is no date.
    dated = [pair for pair in dated if pair[0].is_given or _shows(pair[0], _is_date)] or dated
    filled = [pair for pair in filled if pair in dated or pair[1].key != "date"]
    clocks = [pair for pair in filled if pair not in dated and _is_clock(*pair)]
    counted = {pair[1].key: pair for pair in reversed(filled) if pair not in dated and pair not in clocks}
    if not dated and {"year", "month"} <= counted.keys():
        dated = [_from_parts([counted.pop(key) for key in ("year", "month", "day") if key in counted], times)]
    counted = {key: pair for key, pair in counted.items() if key not in ("year", "month")}
    if not dated:
        _without_dates(times, clocks, counted, mark)
        return times

    _read_dates(times, *max(dated, key=lambda pair: pair[0].is_given or _shows(pair[0], lambda c: ":" in str(c))))
    if clocks:
        _add_clock(times, *clocks[0])
    for key in ("hour", "minute", "time", "day"):
        if key in counted:
            _add_count(times, *counted[key], mark, has_clock=bool(clocks))
    return times


def _with_first_days(column: Field, heading: Heading) -> Labelled:
    if heading.key == "date":
        column = replace(column, cells=dates.without_prefix(column.cells))
    days = dates.first_days(column.cells) if heading.key in ("date", "month") else None
    return (replace(column, cells=days), Heading("date")) if days else (column, heading)


def _shows(column: Field, test: Callable[[Cell], object]) -> bool:
    return any(test(cell) for cell in column.cells[:1000])


def _is_date(cell: Cell) -> bool:
    return dates.looks_like_date(cell) and as_text(cell)[:10] not in _EXCEL_MIDNIGHTS and not _is_dotted_clock(cell)


def _is_dotted_clock(cell: Cell) -> bool:
    return bool(re.fullmatch(r"\d\d?\.\d\d\.00", as_text(cell)))


def _is_clock(column: Field, heading: Heading) -> bool:
    if re.search("(?i)mm", heading.unit):
        return True
    if heading.key in ("year", "month", "day", "minute"):
        return False
    return _shows(column, lambda cell: re.search(r"(?i)\d[:h]\d\d|\d ?[ap]m$|^0\d\d\d$", as_text(cell)))


def _from_parts(parts: Sequence[Labelled], times: Times) -> Labelled:
    times.read_as |= {column.name: heading.key for column, heading in parts}
    rows = zip(*(column.cells for column, _ in parts), strict=True)
    cells: list[Cell] = ["-".join([*map(as_text, row), "1"][:3]) if all(row) else "" for row in rows]
    return replace(parts[0][0], cells=cells), Heading("date", "yyyy-mm-dd")


def _read_dates(times: Times, column: Field, heading: Heading) -> None:
    try:
        order = dates.order_of(column.cells, heading.unit)
    except dates.UnclearOrder as error:
        raise Unclear(column, str(error), f"date ({error.pattern})") from None
    except InputError as error:
        raise Unclear(column, str(error)) from None
    offsets: dict[Cell, float | None] = {}

    def read_cell(cell: Cell) -> float:
        seconds, offsets[cell] = dates.moment(cell, order)
        return seconds

    times.wall = times.each(column, read_cell)
    if None not in offsets.values():
        times.offsets = np.array([offsets.get(cell, math.nan) for cell in column.cells], dtype=float)
    elif any(offsets.values()):
        raise Unclear(column, "some times give their distance from UTC and some do not.")
    first = next((row for row, seconds in enumerate(times.wall) if not math.isnan(seconds)), None)
    example = "" if first is None else f" ({as_text(column.cells[first])} is {dates.as_iso(times.wall[first])})"
    is_plain = first is None or as_text(column.cells[first]).startswith(dates.as_iso(times.wall[first])[:10])
    times.read_as.setdefault(column.name, "date" if is_plain else f"date{example}")


def _clock_text(cell: Cell) -> str:
    text = as_text(cell)
    if text[:10] in _EXCEL_MIDNIGHTS:
        return text[11:] if text[11:].strip("0:") else _EXCEL_MIDNIGHTS[text[:10]]
    return f"{int(text) // 100}:{int(text) % 100:02}" if text.isdecimal() and len(text) <= 4 else text


def _add_clock(times: Times, column: Field, _heading: Heading) -> None:
    assert times.wall is not None
    clock = times.each(column, lambda cell: dates.time_of_day(_clock_text(cell)).seconds)
    # A day's date may stand on its first row alone.
    last_dated = np.maximum.accumulate(np.where(np.isnan(times.wall), 0, np.arange(len(clock))))
    times.wall = np.where(np.isnan(clock), times.wall, times.wall[last_dated])
    times.wall = np.where(np.isnan(clock), times.wall, times.wall // DAY * DAY + clock)
    times.read_as[column.name] = "time of day"


def _numbers(times: Times, column: Field, mark: str | None) -> np.ndarray:
    own = numbers.decimal_marks(column.cells)
    mark = own.pop() if len(own) == 1 else mark

    def read_cell(cell: Cell) -> float:
        number = cell if isinstance(cell, float) else units.to_number(cell, mark)
        if number < 0:
            raise InputError(f"must be zero or more, not {number:g}.")
        return number

    return times.each(column, read_cell)


def _seconds_in(column: Field, heading: Heading) -> float:
    if not heading.unit:
        raise Unclear(column, "has no unit.", "time (d)")
    try:
        return units.convert(1.0, heading.unit, "s")
    except InputError as error:
        raise Unclear(column, str(error), "time (d)") from None


def _add_count(times: Times, column: Field, heading: Heading, mark: str | None, has_clock: bool) -> None:
    """Beside dates, numbers may be the time of day, the time since the start, or neither."""
    assert times.wall is not None
    counts = _numbers(times, column, heading.decimal_mark or mark)
    known = np.isfinite(counts + times.wall)
    has_clock = has_clock or bool((times.wall[known] % DAY).any())
    if not known.any() or (has_clock and not heading.unit):
        return
    if not heading.unit and counts[known].max() >= 1:
        meaning = "hour" if counts[known].max() <= 24 else "time (hhmm)"
        raise Unclear(column, "could be the time of day or the time since the start.", meaning)
    seconds = counts * (_seconds_in(column, heading) if heading.unit else DAY)  # a spreadsheet's share of a day
    is_day_of_month = heading.key == "day" and all(
        int(dates.as_iso(wall)[8:10]) == count for wall, count in zip(times.wall[known], counts[known], strict=True)
    )
    keeps_pace = np.ptp((seconds - times.wall)[known]) < DAY and not is_day_of_month
    is_minute_of_hour = heading.key == "minute" and "time of day" in times.read_as.values()
    could_be_hour = seconds[known].max() <= DAY and not has_clock and (not heading.unit or seconds[known].max() > HOUR)
    if is_minute_of_hour or (could_be_hour and (heading.key == "hour" or not heading.unit or not keeps_pace)):
        if heading.key == "hour" and np.ptp(times.wall[known]) == 0:
            times.elapsed = seconds  # on a single day it may as well count from the start of a test
        times.wall = times.wall + seconds
        times.elapsed = None if is_minute_of_hour else times.elapsed
        times.read_as[column.name] = "time of day"
    elif keeps_pace and times.elapsed is None:
        times.elapsed, times.starts_at_first_row = seconds, False
        if not has_clock:
            times.wall = (times.wall - seconds)[known][0] + seconds
        times.read_as[column.name] = f"time ({heading.unit})"
    elif len(set(times.wall[known])) < known.sum() and not is_day_of_month and times.elapsed is None:
        raise Unclear(column, "does not keep pace with the dates, and is no time of day.", "")


def _without_dates(times: Times, clocks: Sequence[Labelled], counted: dict[str, Labelled], mark: str | None) -> None:
    times.starts_at_first_row = False
    found = {
        key: _numbers(times, column, heading.decimal_mark or mark) * _seconds_in(column, heading)
        for key, (column, heading) in counted.items()
    }
    used = [key for key in ("time", "day", "hour", "minute") if key in found]
    if used:
        times.elapsed = found[used[0]]
        times.read_as[counted[used[0]][0].name] = f"time ({counted[used[0]][1].unit})"
        for key in used[1:]:
            is_the_same = np.allclose(found[key], times.elapsed, rtol=0.02, atol=MINUTE, equal_nan=True)
            if not is_the_same and np.nanmax(found[key]) <= (DAY if key == "hour" else HOUR):
                times.elapsed = times.elapsed + found[key]
                times.read_as[counted[key][0].name] = "time of day"
            elif not is_the_same and not counted[used[0]][0].is_given and key != "day":
                raise Unclear(counted[key][0], f"and '{counted[used[0]][0].name}' give different times.", "")
    if clocks and used == ["day"]:
        column = clocks[0][0]
        times.elapsed = found["day"] + times.each(column, lambda cell: dates.time_of_day(_clock_text(cell)).seconds)
        times.read_as[column.name] = "time of day"
    elif clocks and not used:
        _read_stopwatch(times, *clocks[0])


def _read_stopwatch(times: Times, column: Field, heading: Heading) -> None:
    full = [match for cell in column.cells if (match := re.fullmatch(r"(\d+):\d\d:([\d.]+)", _clock_text(cell)))]
    hours = max((int(match[1]) for match in full), default=0)
    is_in_minutes = heading.unit.lower() == "mm:ss"
    if "mm" not in heading.unit.lower() and hours <= DAY / HOUR:  # no clock shows more
        raise Unclear(column, "has no date. Does it count hours and minutes from the start?", "time (hh:mm)")
    if is_in_minutes and hours and not any(float(match[2]) for match in full):
        problem = (
            "holds whole hours and minutes. A spreadsheet takes 5:30 for 5 h 30 min; for 5 min 30 s, type 0:05:30."
        )
        raise Unclear(column, problem, "time (hh:mm:ss)")

    def read_cell(cell: Cell) -> float:
        parts = _clock_text(cell).split(":")
        # A workbook's cell holds the hours too, though its format may hide them.
        sizes = (MINUTE, 1.0) if is_in_minutes and len(parts) < 3 else (HOUR, MINUTE, 1.0)
        if len(parts) > len(sizes):
            raise InputError(f"'{cell}' is not of the form {heading.unit}.")
        return sum(units.to_number(part) * size for part, size in zip(parts, sizes, strict=False))

    times.elapsed = times.each(column, read_cell)
    midnights = np.cumsum(np.diff(times.elapsed, prepend=0) < -DAY / 2)
    if midnights.any() and np.nanmax(times.elapsed) <= DAY:  # so it is a clock, not a stopwatch
        times.elapsed = times.elapsed + midnights * DAY - times.elapsed[0]
    times.read_as[column.name] = f"time ({heading.unit if 'mm' in heading.unit.lower() else 'hh:mm:ss'})"
