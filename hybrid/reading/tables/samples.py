"""Which records of a table are wanted: not the samples of another water."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from hybrid.reading.tables import dates, headings, numbers
from hybrid.reading.tables.options import Options, Questions, option
from hybrid.reading.tables.records import Cell, Field, Records, as_text, listed
from hybrid.reading.tables.vocabulary import Stream

_MOST_SITES = 20
_NO_PLACE = re.compile(r"(?i)(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|true|false|yes|no")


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


def unnamed_sites(records: Records, used: Collection[str], order: Sequence[int], stream: Stream) -> list[str]:
    """A warning for each unused column of text that goes back and forth between a few values as time goes on."""
    columns = {each.name: each.cells for each in records.fields if each.name not in used and not each.is_given}
    columns |= {name: [cells[line] for line in records.numbers] for name, cells in records.asides.items()}
    notes = []
    for name, cells in columns.items():
        if cells and (sites := _alternating([cells[row] for row in order])):
            remedy = Options({name: "sample", sites[0]: stream}).as_flags()
            notes.append(
                f"took all rows for one water, though '{name}' alternates between {listed(sites)}. If those are "
                f"different places, keep one: {remedy}"
            )
    return notes


def _alternating(cells: Sequence[Cell]) -> list[str]:
    counts = Counter(cells)
    if not 1 < len(counts) <= _MOST_SITES:
        return []
    names = [as_text(cell) for cell in counts if not numbers.is_blank(cell)]
    if any(numbers.is_a_reading(name) or dates.looks_like_date(name) or _NO_PLACE.fullmatch(name) for name in names):
        return []
    filled = [cell for cell in cells if cell in names]
    comes_back = sum(first != second for first, second in pairwise(filled)) >= len(names)
    return names if comes_back and len(filled) >= max(0.9 * len(cells), 2 * len(names)) else []
