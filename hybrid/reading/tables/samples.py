"""Which records of a table are wanted: not its totals, and not the samples of another water."""

import re

from hybrid.reading.tables import dates, grid, headings, numbers
from hybrid.reading.tables.options import Options, Questions, option
from hybrid.reading.tables.records import Field, Records, as_text, listed
from hybrid.reading.tables.selection import Selection
from hybrid.reading.tables.vocabulary import Stream

_FOOTER = re.compile(r"(?i)(totals?|sum(me)?|average|avg|mean|median|min(imum)?|max(imum)?|count|std\.? ?dev)\b.*")


def drop_totals(records: Records, chosen: Selection) -> None:
    """And the remarks at the foot of a series."""
    when = [each for each, heading in chosen.labels if heading.key != "sample"]
    measured = [each for candidates in chosen.quantities.values() for each, _ in candidates]

    def is_no_record(row: int) -> bool:
        label = as_text(when[0].cells[row]) or as_text(records.fields[0].cells[row])
        if grid.holds_a_number(label) or dates.looks_like_date(label):
            return False
        return bool(_FOOTER.fullmatch(label)) or not any(numbers.has_digits(each.cells[row]) for each in measured)

    left = [row for row in range(len(records.numbers)) if when and is_no_record(row)]
    if left and len(left) < len(records.numbers):
        records.notes.append(f"left out totals or remarks, first in {records.place} {records.numbers[left[0]]}.")
        records.drop(left)


def keep_wanted(records: Records, column: Field, stream: Stream, options: Options, questions: Questions) -> None:
    """`column` names the samples. `--column "NAME="` leaves one out."""
    if options.columns:
        _drop(records, column, [name for name in _names(column) if options.meaning([name]) == ""], questions)
    if not stream or questions:
        return
    by_stream: dict[str, list[str]] = {"influent": [], "effluent": [], "": []}
    for name in _names(column):
        by_stream[headings.stream_of(name)].append(name)
    own = by_stream.pop(stream)
    others = [name for other, names in by_stream.items() for name in names if other or own]
    if others and _drop(records, column, others, questions):
        records.notes.append(f"left out the samples {listed(others)}, since the {stream} is wanted.")
    if len({re.sub(r"[\W\d_]|\b[A-Za-z]$", "", name).lower() for name in own}) > 1:  # more than replicates
        last = next((name for name in own if "final" in name.lower()), own[0])
        questions.ask(
            f"line {column.line}: column '{column.name}': {listed(own)} could each be the {stream}. Keep one.",
            {name: "" for name in own if name != last},
        )
    elif not own and 1 < len(_names(column)) < len(column.cells):
        names = _names(column)
        records.notes.append(
            f"took the samples {listed(names)} all for the {stream}. To leave one out: {option(names[-1], '')}"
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
