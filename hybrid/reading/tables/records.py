"""A table on its way from cells to numbers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

MAX_MEGABYTES = 50
MAX_ROWS = 200_000
MAX_COLUMNS = 1000
MAX_CELLS = 10_000_000
NOT_USED = "not used"
_MOST_LISTED = 20
_SHARE_OF_SLIPS = 0.05

Cell = str | float  # a float only where a workbook holds a number


class ColumnRead(TypedDict):
    """An entry of a summary's `columns_read`."""

    file: str
    heading: str
    read_as: str


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(eq=False)
class Field:
    """The cells of one quantity as they were written, one for each record."""

    title: str  # as the file has it
    cells: list[Cell]
    line: int  # of the title
    unit: str = ""  # from elsewhere than the title
    qualifiers: str = ""  # such as "Effluent", from a row above the headings
    name: str = ""  # in messages and for --column; no other field has it
    units: Sequence[Cell] | None = None  # of each record, where the table has a column of them
    lines: Sequence[int] | None = None  # of each cell, where they are not those of the records
    given: str | None = None  # the meaning that the user gave it
    repeats: str = ""  # the name of an earlier field, if this holds further results of the same analyte

    @property
    def is_given(self) -> bool:
        return self.given is not None

    @property
    def text(self) -> str:
        return f"{self.qualifiers} {self.title}".strip()


@dataclass
class Records:
    """Samples or times, whatever the layout of the file."""

    fields: list[Field]
    numbers: list[int]  # where each record is in the file
    place: str = "line"  # what those numbers count
    problems: dict[int, str] = field(default_factory=dict)  # by record
    notes: list[str] = field(default_factory=list)
    other_titles: dict[str, str] = field(default_factory=dict)  # of the layout's own columns: their role, if any
    asides: dict[str, dict[int, Cell]] = field(default_factory=dict)  # of those with no role: cells by record number
    is_ordered: bool = True  # whether the order of the records means anything
    default_unit: str = ""  # of concentrations, where the file states one

    def __post_init__(self) -> None:
        counts: dict[str, int] = {}
        for index, each in enumerate(self.fields, start=1):
            name = each.name or each.text or f"column {index}"
            counts[name] = counts.get(name, 0) + 1
            each.name = name if counts[name] == 1 else f"{name} #{counts[name]}"

    def drop(self, rows: Sequence[int]) -> None:
        kept = sorted(set(range(len(self.numbers))) - set(rows))
        self.numbers = [self.numbers[row] for row in kept]
        self.problems = {new: self.problems[old] for new, old in enumerate(kept) if old in self.problems}
        for each in (each for each in self.fields if each.cells):
            each.cells = [each.cells[row] for row in kept]
            each.units = each.units and [each.units[row] for row in kept]
            each.lines = each.lines and [each.lines[row] for row in kept]


def are_few(bad: int, total: int) -> bool:
    """Whether so many bad rows are slips, which can be left out. More suggest that the table is being misread."""
    return bad <= max(1, _SHARE_OF_SLIPS * total) and total - bad >= 2


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[:_MOST_LISTED])
    return f"{shown} and {len(names) - _MOST_LISTED:,} more" if names[_MOST_LISTED:] else shown


def cleaned(text: str) -> str:
    """With plain spaces. East Asian keyboards give digits of full width, but names keep theirs."""
    if text.isascii():
        return text.strip()
    text = re.sub("[\u00a0\u2009\u202f]", " ", text)
    if any(character.isalpha() for character in text):
        return text.strip()
    return unicodedata.normalize("NFKC", text).strip() if re.search("[\uff10-\uff19]", text) else text.strip()


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def as_title(cell: Cell) -> str:
    return " ".join(as_text(cell).split())
