"""The columns of a table as numbers in the package's units, with how each was read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from hybrid.case import units
from hybrid.case.tables import calendar, dates, grid, headings, long, numbers, selection, times, wide
from hybrid.case.tables.calendar import Calendar
from hybrid.case.tables.headings import Heading
from hybrid.case.tables.meanings import Meanings
from hybrid.case.tables.numbers import Column
from hybrid.case.tables.options import NO_OPTIONS, Options, Questions, loosely, option
from hybrid.case.tables.quantities import Reader
from hybrid.case.tables.records import MAX_MEGABYTES, Records, as_text
from hybrid.case.tables.request import Request
from hybrid.case.tables.selection import Selection
from hybrid.case.tables.times import Times
from hybrid.case.tables.workbooks import UNCALCULATED
from hybrid.chemistry.solutes import SOLUTES
from hybrid.errors import InputError, suggest
from hybrid.files import read_bytes

NOT_USED = "not used"
_MOST_LISTED = 10
_LAYOUTS = {
    "analytes in columns": wide.from_columns,
    "analytes in rows": wide.from_rows,
    "one result per row": long.from_results,
}
_FOOTER = re.compile(r"(?i)(totals?|sum(me)?|average|avg|mean|median|min(imum)?|max(imum)?|count|std\.? ?dev)\b.*")


class ColumnRead(TypedDict):
    """An entry of a summary's `columns_read`."""

    file: str
    heading: str
    read_as: str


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


def read(path: Path, request: Request, options: Options = NO_OPTIONS) -> Table:
    """Raises one error that lists every problem of the file."""
    data = read_bytes(path, MAX_MEGABYTES)
    meanings = Meanings(options, tuple(request.own), tuple(key for key in request.solutes if key not in SOLUTES))
    _check(options, meanings)
    found = grid.read(path, data, meanings, request.stream)
    try:
        records = _LAYOUTS[found.start.layout](found, meanings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    questions = Questions(path, options, request.beside)
    for each in records.fields:
        each.given = meanings.given_for(each)
    _check_headings(options, records, questions)
    chosen = selection.select(records, meanings, request, questions)
    _find_untitled_labels(records, chosen, meanings)
    if request.stream:
        _keep_own_rows(records, chosen, request, questions)

    reader = Reader(request, records, found.separator, options.unit or records.default_unit, questions)
    table = Table(path, data, records.numbers, records.place, selection.read_quantities(chosen, reader), Times())
    table.units = {key: chosen.quantities[key][0][1].unit for key in request.own if key in table.columns}
    table.unwanted = chosen.unwanted
    _add_samples(table, chosen, reader)
    if "time" in request.keys:
        _add_times(table, chosen, reader)
    _gather_problems(table, records, reader)
    _require_columns(table, chosen, reader)
    if request.use == "series" and "time" in table.columns and not table.times.problems:
        _put_in_order(table, records.is_ordered)
    if request.use != "analyses" or (table.problems and len(table.problems) == len(table.lines)):
        _ask_about_rows(table, questions)
    if questions:
        raise questions.error()

    for note in dict.fromkeys([*found.notes, *records.notes, *reader.notes, *_unused(records, chosen, reader)]):
        table.note(note)
    name = f"{path} [{found.sheet}]" if found.sheet and options.sheet else str(path)
    table.columns_read = [
        ColumnRead(file=name, heading=each.name, read_as=reader.read_as.get(each.name, NOT_USED))
        for each in records.fields
        if each.title or each.name in reader.read_as
    ]
    return table


def _check(options: Options, meanings: Meanings) -> None:
    for heading, meaning in options.columns.items():
        if not meanings.is_understood(meaning):
            raise InputError(
                f"The column '{heading}' cannot mean '{meaning}'. Give a heading that hybrid knows, such as "
                "'flow (m3/h)', 'PO4-P (mg/L)', 'pH' or 'date (dd/mm/yyyy)', or nothing to leave the column out."
            )
    if options.unit:
        units.molar(0.0, units.split_basis(options.unit)[0], 1.0)


def _check_headings(options: Options, records: Records, questions: Questions) -> None:
    names = [*(name for each in records.fields for name in (each.name, each.title)), *records.other_titles]
    for heading in options.columns:
        if loosely(heading) not in map(loosely, names):
            problem = f"has no column '{heading}'. {suggest(heading, dict.fromkeys(filter(None, names[:400])))}"
            if options.is_shared:
                records.notes.append(problem)
            else:
                questions.ask(problem)


def _find_untitled_labels(records: Records, chosen: Selection, meanings: Meanings) -> None:
    """A first column of dates or of names shows what it is."""
    first = records.fields[0]
    cells = [cell for cell in first.cells[:100] if cell != ""]
    heading = meanings.of(first)
    if first.is_given or not cells or (heading and not heading.unknown):
        return
    keys = {heading.key for _, heading in chosen.labels}
    if 2 * sum(map(dates.looks_like_date, cells)) > len(cells):
        if "date" not in keys:
            chosen.labels.append((first, Heading("date")))
    elif "sample" not in keys and not any(map(grid.holds_a_number, cells)):
        chosen.labels.append((first, Heading("sample")))


def _keep_own_rows(records: Records, chosen: Selection, request: Request, questions: Questions) -> None:
    """Not the totals and remarks at the foot, nor the samples of the other stream."""
    rows = range(len(records.numbers))
    when = [each for each, heading in chosen.labels if heading.key != "sample"]
    measured = [each for candidates in chosen.quantities.values() for each, _ in candidates]

    def is_no_record(row: int) -> bool:
        label = as_text(when[0].cells[row]) or as_text(records.fields[0].cells[row])
        if grid.holds_a_number(label) or dates.looks_like_date(label):
            return False
        return bool(_FOOTER.fullmatch(label)) or not any(numbers.has_digits(each.cells[row]) for each in measured)

    left = [row for row in rows if when and is_no_record(row)]
    if left and len(left) < len(rows):
        records.notes.append(f"left out totals or remarks, first in {records.place} {records.numbers[left[0]]}.")
        records.drop(left)
    for each in (each for each, heading in chosen.labels if heading.key == "sample"):
        others = {
            name for name in map(as_text, set(each.cells)) if headings.stream_of(name) not in ("", request.stream)
        }
        left = [row for row, cell in enumerate(each.cells) if cell in others]
        names = ", ".join(f"'{name}'" for name in sorted(others)[:_MOST_LISTED])
        if len(left) == len(records.numbers):
            problem = f"the {request.stream} is wanted, but every sample is named like {names}."
            questions.ask(f"line {each.line}: column '{each.name}': {problem}", {each.name: ""})
        elif left:
            records.notes.append(f"left out the samples {names}, since the {request.stream} is wanted.")
            records.drop(left)


def _add_samples(table: Table, chosen: Selection, reader: Reader) -> None:
    named = [each for each, heading in chosen.labels if heading.key == "sample"]
    if named and ("sample" in reader.request.keys or not reader.records.is_ordered):
        table.samples = [as_text(cell) for cell in named[0].cells]
        reader.read_as |= dict.fromkeys(
            (each.name for each in (named[:1] if reader.records.is_ordered else named)), "sample"
        )


def _add_times(table: Table, chosen: Selection, reader: Reader) -> None:
    labelled = [pair for pair in chosen.labels if pair[1].key != "sample"]
    try:
        found = times.read(labelled, reader.usual_mark if labelled else None)
    except times.Unclear as doubt:
        if reader.request.use != "analyses":
            reader.questions.ask(str(doubt), doubt.options)
            reader.unsettled.add("time")
        else:  # no analysis depends on it
            remedy = f" To settle it: {Options(doubt.options).as_flags()}" if doubt.options else ""
            reader.notes.append(f"the result has no times: {doubt}{remedy}")
        return
    table.times = found
    reader.read_as |= found.read_as
    if found.elapsed is not None:
        seconds = found.elapsed
    elif found.wall is not None:
        seconds = found.moments - np.fmin.reduce(found.moments)
    else:
        return
    table.columns["time"] = Column(next(iter(found.read_as)), seconds, np.zeros(len(seconds), dtype=bool))


def _gather_problems(table: Table, records: Records, reader: Reader) -> None:
    table.problems = dict(records.problems)
    sources = [column.problems for column in table.columns.values()]
    if reader.request.use != "analyses":
        sources.insert(0, table.times.problems)
    elif table.times.problems:
        row, problem = min(table.times.problems.items())
        reader.notes.append(f"some rows have no time, first in {table.place} {table.lines[row]}: {problem}")
    for problems in sources:
        table.problems = problems | table.problems
    for column in table.columns.values():
        if column.status_words:
            listed = ", ".join(f"'{word}'" for word in list(dict.fromkeys(column.status_words))[:_MOST_LISTED])
            reader.notes.append(f"in '{column.heading}', {listed} was taken as a gap.")
    uncalculated = [f"'{f.name}'" for f in records.fields if f.name in reader.read_as and UNCALCULATED in f.cells]
    if uncalculated:
        reader.questions.ask(
            f"formulas in {', '.join(uncalculated)} have no saved value. Open the workbook in a spreadsheet, and save it."
        )


def _require_columns(table: Table, chosen: Selection, reader: Reader) -> None:
    present = {*table.columns, *chosen.quantities, *reader.unsettled}
    if "HCO3" in present:
        present.add("alkalinity")
    for need in reader.request.needs:
        if not present.isdisjoint(need.keys):
            continue
        near = [entry for entry in chosen.near_misses if entry[1].key in need.keys]
        if near:
            each, heading, reason = near[0]
            problem = f"{need.problem} '{each.name}' was not used: {reason}."
            reader.questions.ask(problem, {each.name: selection.meaning_for(each, heading, reader.request)})
        else:
            listed = _listed([each.name for each in reader.records.fields if each.name not in reader.read_as])
            remedy = f" If one of {listed} is that, say so: {option('HEADING', need.example)}" if listed else ""
            reader.questions.ask(need.problem + remedy)


def _put_in_order(table: Table, is_ordered: bool) -> None:
    undated = np.flatnonzero(np.isnan(table.columns["time"].values)).tolist()
    if undated:
        table.problems = dict.fromkeys(undated, "has no time.") | table.problems
        return
    sequence = calendar.in_order(table.times, may_be_sorted=not is_ordered)
    values = np.column_stack([column.values for column in table.columns.values()])[sequence.order]
    is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    is_new = np.append(True, ~(is_same.all(axis=1) & (np.diff(sequence.seconds) == 0)))
    order, seconds = sequence.order[is_new], sequence.seconds[is_new]
    for row in order[np.flatnonzero(np.diff(seconds) <= 0) + 1].tolist():
        table.problems.setdefault(row, "its time is not later than that of the row before it.")
    if table.problems:
        return
    table.lines = [table.lines[row] for row in order]
    table.columns = {k: replace(c, values=c.values[order], below=c.below[order]) for k, c in table.columns.items()}
    table.columns["time"].values, table.calendar = seconds, sequence.calendar
    for note in sequence.notes:
        table.note(note)


def _ask_about_rows(table: Table, questions: Questions) -> None:
    rows = sorted(table.problems)
    for row in rows[:_MOST_LISTED]:
        questions.ask(f"{table.place} {table.lines[row]}: {table.problems[row]}")
    if rows[_MOST_LISTED:]:
        questions.ask(f"and {len(rows) - _MOST_LISTED:,} more rows, the last in {table.place} {table.lines[rows[-1]]}.")


def _unused(records: Records, chosen: Selection, reader: Reader) -> list[str]:
    notes, explained = [], set()
    lacking = {heading.key for _, heading, _ in chosen.near_misses} - chosen.quantities.keys()
    for each, heading, reason in chosen.near_misses:
        if heading.key in lacking:
            meaning = selection.meaning_for(each, heading, reader.request)
            notes.append(f"did not use '{each.name}': {reason}. To use it: {option(each.name, meaning)}")
            lacking.remove(heading.key)
            explained.add(each.name)
    left = [
        each.name
        for each in records.fields
        if each.name not in (*reader.read_as, *explained) and (each.title or any(each.cells)) and each.given != ""
    ]
    if left:
        notes.append(f"did not use the column{'s' if left[1:] else ''} {_listed(left)}.")
    return notes


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[: 2 * _MOST_LISTED])
    return f"{shown} and {len(names) - 2 * _MOST_LISTED:,} more" if names[2 * _MOST_LISTED :] else shown
