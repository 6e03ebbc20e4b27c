"""The columns of a table as numbers in the package's units."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from hybrid.case import units
from hybrid.case.schema import water_value
from hybrid.case.tables import dates, grid, headings
from hybrid.case.tables.grid import Cell
from hybrid.case.tables.headings import Heading
from hybrid.chemistry.solutes import SOLUTES
from hybrid.errors import InputError
from hybrid.files import read_bytes

Converter = Callable[..., float]

_NONE: Mapping[str, Converter] = {}
_BLANK = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nm", "n.m."}
_NOT_DETECTED = re.compile(r"(?i)n\.? ?d\.?|bdl|not detected|< ?(dl|lod|loq|mdl|ld)")
_PLAIN_UNITS = {"time": "s", "flow": "L/s"}


@dataclass(frozen=True)
class Column:
    heading: str
    values: np.ndarray  # NaN where the cell is empty or wrong
    below: np.ndarray  # true for "<0.01", whose value is that limit, and for "n.d.", whose value is 0


@dataclass
class Table:
    path: Path
    data: bytes
    lines: list[int]
    columns: dict[str, Column] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as written
    samples: list[str] | None = None
    problems: dict[int, str] = field(default_factory=dict)  # by row, the first thing wrong with it
    notes: list[str] = field(default_factory=list)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def require_no_problems(self) -> None:
        if self.problems:
            raise self.error(*min(self.problems.items()))


def read(path: Path, keys: Collection[str], own: Mapping[str, Converter] = _NONE) -> Table:
    """Reads the columns that hold any of `keys`. Dates become `time`, counted from the first row.

    `own` names further columns, each with a function of a number and its unit.
    """
    wanted = {*keys, *own, *["date"] * ("time" in keys)}
    data = read_bytes(path, grid.MAX_MEGABYTES)

    def score(cells: list[Cell]) -> int:
        return len({heading.key for cell in cells if (heading := headings.recognise(str(cell), own))})

    found = grid.read(path, data, score)
    if found is None:
        raise InputError(f"{path}: no row of headings found. Name the columns, such as: pH, P (mg/L), Ca (mg/L).")
    line, titles = found.headings[0], [str(cell) for cell in found.headings[1]]
    rows = [row for row in found.rows if row[1] != found.headings[1] and not str(row[1][0]).startswith("# ")]
    rows = [row for row in rows if any(str(cell).lower() not in _BLANK for cell in row[1])]
    recognised = [headings.recognise(title, own) for title in titles]
    if rows and _holds_units(rows[0][1], recognised):
        for index, cell in enumerate(rows.pop(0)[1][: len(titles)]):
            if (heading := recognised[index]) and (unit := headings.clean_unit(str(cell))):
                joined = f"{unit} {heading.unit}" if heading.unit.startswith("as ") else heading.unit or unit
                recognised[index] = (
                    headings.recognise(f"{titles[index]} ({unit})", own)
                    if not heading.unit
                    else replace(heading, unit=joined)
                )
    if not rows:
        raise InputError(f"{path}: there are no rows below the headings on line {line}.")

    table = Table(path, data, [number for number, _ in rows], notes=list(found.notes))
    for row, (_, cells) in enumerate(rows):
        if len(cells) > len(titles):
            table.problems[row] = (
                f"has {len(cells)} cells under {len(titles)} headings. Is a decimal comma splitting a number?"
            )
    chosen: dict[str, tuple[str, Heading, list[Cell]]] = {}
    ignored = []
    for index, (title, heading) in enumerate(zip(titles, recognised, strict=True)):
        cells = [cells[index] if index < len(cells) else "" for _, cells in rows]
        if heading and heading.key == "time" and not heading.unit and any(map(dates.looks_like_date, cells[:5])):
            heading = replace(heading, key="date")
        if heading is None or heading.key not in wanted or (heading.key == "sample" and "sample" in chosen):
            ignored += [f"'{title}'"] if title else []
        elif heading.key in chosen:
            raise InputError(
                f"{path}, line {line}: '{chosen[heading.key][0]}' and '{title}' both give {heading.key}. Keep one."
            )
        else:
            chosen[heading.key] = title, heading, cells
    if ignored:
        table.notes.append(f"{path}: did not use the column{'s' * (len(ignored) > 1)} {', '.join(ignored)}.")
    _fill(table, chosen, line, own)
    return table


def _fill(
    table: Table, chosen: dict[str, tuple[str, Heading, list[Cell]]], line: int, own: Mapping[str, Converter]
) -> None:
    if "sample" in chosen:
        table.samples = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in chosen.pop("sample")[2]]
    if "date" in chosen and "time" in chosen:
        title, heading, cells = chosen["date"]
        if any(":" in str(cell) for cell in chosen["time"][2]):  # the time of day
            days = [str(cell).removesuffix("T00:00:00") for cell in cells]
            chosen["date"] = (
                title,
                heading,
                [f"{a} {b}".strip() for a, b in zip(days, chosen.pop("time")[2], strict=True)],
            )
        else:
            del chosen["date"]
    marks = {key: _decimal_marks(cells) for key, (_, _, cells) in chosen.items() if key != "date"}
    for key, (title, heading, cells) in chosen.items():
        table.units[key] = heading.unit
        try:
            if key == "date":
                table.columns["time"] = _date_column(table, title, cells, dates.is_day_first(cells, heading.unit))
            else:
                shown = marks[key] or set().union(*marks.values())
                mark = next(iter(shown)) if len(shown) == 1 else None
                table.columns[key] = _number_column(
                    table,
                    title,
                    cells,
                    partial(own[key], unit=heading.unit) if key in own else _converter(table, heading),
                    mark,
                )
        except InputError as error:
            raise InputError(f"{table.path}, line {line}: column '{title}': {error}") from None


def _holds_units(cells: Sequence[Cell], recognised: Sequence[Heading | None]) -> bool:
    under = [cell for cell, heading in zip(cells, recognised, strict=False) if heading and heading.key != "sample"]
    if any(isinstance(cell, float) or re.match(r"[<+-]? ?[.,]?\d(?!/[a-z])", cell) for cell in under):
        return False
    return any(headings.is_unit(unit) and unit != "-" for cell in under if (unit := headings.clean_unit(str(cell))))


def _decimal_marks(cells: Sequence[Cell]) -> set[str]:
    """Those that some cell shows beyond doubt."""
    texts = {cell.lstrip("< ") for cell in cells if isinstance(cell, str)}
    last_marks = ((text, re.search(r"([.,])\d+([eE][+-]?\d+)?$", text)) for text in texts)
    return {m[1] for text, m in last_marks if m and text.count(m[1]) == 1 and not units.is_ambiguous(text, m[1])}


def _converter(table: Table, heading: Heading) -> Callable[[float], float]:
    key, unit = heading.key, heading.unit
    if key != "pH" and not unit:
        example = {"time": "d", "flow": "m3/d", "temperature": "degC"}.get(key, "mg/L")
        raise InputError(f"has no unit. Add one to the heading or in a row below it, such as '{key} ({example})'.")
    if key in _PLAIN_UNITS:
        scale = units.convert(1.0, unit, _PLAIN_UNITS[key])
        return lambda number: _not_negative(number) * scale
    if key in SOLUTES or key == "alkalinity":
        water_value(key, 0.0, unit)
        plain, basis = units.split_basis(unit)
        if basis is None and units.measures(plain, "g/L"):
            if heading.names_an_ion:
                element, ion = SOLUTES[key].element, re.sub("[+-].*", "", SOLUTES[key].ion)
                raise InputError(
                    f"could be counted as {element} or as {ion}. Write '{unit} as {element}' or '{unit} as {ion}'."
                )
            if key == "alkalinity":
                table.notes.append(f"{table.path}: alkalinity in {unit} was taken as CaCO3.")
    elif key == "temperature":
        units.kelvin(0.0, unit)
    return partial(water_value, key, unit=unit)


def _not_negative(number: float) -> float:
    if number < 0:
        raise InputError(f"must be zero or more, not {number:g}.")
    return number


def _number_column(
    table: Table, title: str, cells: Sequence[Cell], convert: Callable[[float], float], mark: str | None
) -> Column:
    def read_cell(cell: Cell) -> tuple[float, bool]:
        if isinstance(cell, float):
            return convert(cell), False
        if cell.lower() in _BLANK:
            return math.nan, False
        if _NOT_DETECTED.fullmatch(cell):
            return 0.0, True
        return convert(units.to_number(cell.lstrip("<≤ ").replace("−", "-"), mark)), cell.startswith(("<", "≤"))

    return _column(table, title, cells, read_cell)


def _date_column(table: Table, title: str, cells: Sequence[Cell], day_first: bool) -> Column:
    column = _column(table, title, cells, lambda cell: (dates.seconds(cell, day_first) if cell else math.nan, False))
    return replace(column, values=column.values - np.fmin.reduce(column.values))


def _column(table: Table, title: str, cells: Sequence[Cell], read_cell: Callable[[Cell], tuple[float, bool]]) -> Column:
    known: dict[Cell, tuple[float, bool]] = {}
    values, below = np.full(len(cells), math.nan), np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(cells):
        try:
            values[row], below[row] = known.get(cell) or known.setdefault(cell, read_cell(cell))
        except InputError as error:
            table.problems.setdefault(row, f"column '{title}': {error}")
    return Column(title, values, below)
