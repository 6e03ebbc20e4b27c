"""A table once it has been read."""

from dataclasses import dataclass, field
from pathlib import Path

from hybrid.errors import InputError
from hybrid.reading.tables.calendar import Calendar
from hybrid.reading.tables.numbers import Column
from hybrid.reading.tables.records import ColumnRead
from hybrid.reading.tables.times import Times


@dataclass
class Table:
    path: Path
    data: bytes
    lines: list[int]  # where each record is
    place: str  # what those numbers count: lines, or columns
    columns: dict[str, Column]  # `time` counts from the first date, unless the table counts it itself
    times: Times
    units: dict[str, str] = field(default_factory=dict)  # of the caller's own columns, as written
    samples: list[str] | None = None
    calendar: Calendar | None = None  # of a series with dates
    problems: dict[int, str] = field(default_factory=dict)  # by record, the first thing wrong with it
    notes: list[str] = field(default_factory=list)
    columns_read: list[ColumnRead] = field(default_factory=list)
    unwanted: dict[str, str] = field(default_factory=dict)  # headings by a key that was not asked for

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place} {self.lines[row]}: {message}")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path}: {text}")
