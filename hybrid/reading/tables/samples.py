"""Which records of a table are wanted: not its totals, and not the samples of another water."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from hybrid.reading.tables import headings, numbers
from hybrid.reading.tables.options import Options, Questions, option
from hybrid.reading.tables.records import Cell, Field, Records, as_text, listed
from hybrid.reading.tables.selection import Selection
from hybrid.reading.tables.vocabulary import BESIDE_TOTALS, ROLES, SUMS_AND_SPREADS, TOTALS, Stream, fold

_FEWEST_TO_ADD_UP = 3  # rows, for a last row that equals their sum to be no coincidence


def drop_totals(records: Records, chosen: Selection) -> None:
    """Leaves out the rows of totals and remarks of a series or of measurements, with a note."""
    when = [each for each, heading in chosen.labels if heading.key != "sample"]
    measured = [each for candidates in chosen.quantities.values() for each, _ in candidates]
    names = [each for each, heading in chosen.labels if heading.key == "sample"]
    labels = [each for each in (*when, *names, *records.fields[:1]) if ROLES.get(fold(each.title)) != "fraction"]
    rows = range(len(records.numbers))
    timed = [row for row in rows if any(numbers.has_digits(each.cells[row]) for each in when)]
    with_time = set(timed)

    def is_no_record(row: int) -> bool:
        has_time = row in with_time
        if any(_names_a_total(each.cells[row], TOTALS) for each in (when if has_time else labels)):
            return True
        if has_time or not timed:
            return False
        return row > timed[-1] or not any(numbers.has_digits(each.cells[row]) for each in measured)

    left = [row for row in rows if is_no_record(row)]
    if not left and not timed and _ends_in_its_sum(measured):
        left = [rows[-1]]
    _leave_out(records, left)


def drop_sums(records: Records) -> None:
    """Leaves out the rows of a table of analyses that are no water, such as a sum below two or more samples."""
    first = records.fields[0]
    if ROLES.get(fold(first.title)) != "fraction":
        _leave_out(
            records, [n for n, cell in enumerate(first.cells) if n > 1 and _names_a_total(cell, SUMS_AND_SPREADS)]
        )


def _leave_out(records: Records, left: list[int]) -> None:
    if left and len(left) < len(records.numbers):
        count = f"{len(left):,} rows" if left[1:] else "one row"
        records.notes.append(
            f"left out totals, remarks or rows with no time: {count}, from {records.place} {records.numbers[left[0]]}."
        )
        records.drop(left)


def _names_a_total(cell: Cell, totals: frozenset[str]) -> bool:
    """`Monthly average` and `Total 2023` do. `Max dose` and `30 min` do not."""
    if isinstance(cell, float) or cell[:1].isdecimal():
        return False
    words = {fold(word) for word in re.findall(r"[^\W\d_]+", cell)}
    return words <= TOTALS | BESIDE_TOTALS and not words.isdisjoint(totals)


def _ends_in_its_sum(measured: Sequence[Field]) -> bool:
    """Whether the last row is the sum of the others in several columns, whatever it is called."""
    sums = 0
    for each in measured:
        values = pd.to_numeric(pd.Series([as_text(cell).replace(",", ".") for cell in each.cells]), errors="coerce")
        if len(values) > _FEWEST_TO_ADD_UP and values.iloc[-1] > values.iloc[:-1].max():
            sums += math.isclose(values.iloc[:-1].sum(), values.iloc[-1], rel_tol=1e-3)
    return sums > 1


def keep_wanted(records: Records, column: Field, stream: Stream, options: Options, questions: Questions) -> None:
    """`column` names the samples. `--column "NAME="` leaves one out, and `--column NAME=influent` keeps it alone."""
    if options.columns:
        _drop(records, column, [name for name in _names(column) if options.meaning([name]) == ""], questions)
    if not stream or questions:
        return
    by_stream: dict[str, list[str]] = {"influent": [], "effluent": [], "": []}
    given = [name for name in _names(column) if options.columns and options.meaning([name]) == stream]
    for name in _names(column):
        by_stream[stream if name in given else "" if given else headings.stream_of(name)].append(name)
    own = by_stream.pop(stream)
    others = [name for other, names in by_stream.items() for name in names if other or own]
    if others and _drop(records, column, others, questions):
        records.notes.append(f"left out the samples {listed(others)}, since the {stream} is wanted.")
    if (
        not given and len({re.sub(r"[\W\d_]|\b[A-Za-z]$", "", name).lower() for name in own}) > 1
    ):  # more than replicates
        last = next((name for name in own if "final" in name.lower()), own[0])
        questions.ask(
            f"line {column.line}: column '{column.name}': {listed(own)} could each be the {stream}. Keep one.",
            {name: "" for name in own if name != last},
        )
    elif not own and 1 < len(_names(column)) < len(column.cells):
        names = _names(column)
        records.notes.append(
            f"took the samples {listed(names)} all for the {stream}. To keep only one: {option(names[0], stream)}"
        )


def _names(column: Field) -> list[str]:
    return [as_text(cell) for cell in dict.fromkeys(column.cells) if cell != ""]


def _drop(records: Records, column: Field, names: list[str], questions: Questions) -> bool:
    unwanted = set(names)
    rows = [row for row, cell in enumerate(column.cells) if as_text(cell) in unwanted]
    if len(rows) == len(records.numbers):
        problem = f"no sample is left without {listed(names)}. If they are meant, ignore their names."
        questions.ask(f"line {column.line}: column '{column.name}': {problem}", {column.name: ""})
        return False
    records.drop(rows)
    return True
