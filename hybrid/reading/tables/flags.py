"""Columns that qualify results: as under a detection limit, or as bad."""

import re
from collections.abc import Sequence

from hybrid.reading.tables import numbers
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.records import Cell, Field, Records, as_text
from hybrid.reading.tables.vocabulary import fold

# The USGS ends a heading in _cd for a code. Alone, Cd is cadmium.
_WORD = re.compile(
    r"(?i)(?<![a-z])(flags?|quality|qual|qualifiers?|status|remarks?|rmk)(?![a-z])|(?<=\w)(?-i:_cd|[ _]Q)$"
)
_USGS_REMARK = re.compile(r"(?i)r(\d{5})")
_BELOW = re.compile(
    r"(?i)<=?|≤|uj?|.*(not detected|non-?detect|below .*(detect|quanti|report|limit)).*|(résultat )?< (au )?seuil.*|traces"
)
_WITHOUT_A_LIMIT = ("pH", "temperature", "t", "flow", "sample", "date", "time")


def says_below(flag: Cell) -> bool:
    return bool(_BELOW.fullmatch(as_text(flag))) or numbers.is_not_detected(flag)


def flagged(value: Cell, flag: Cell, limit: Cell = "") -> Cell:
    """A result and what another column says of it, as one cell. `limit` is its detection limit, if known."""
    text = as_text(value)
    if numbers.is_marked_bad(flag):
        return flag
    if flag == ">":
        return f">{text}"
    if says_below(flag) or numbers.is_not_detected(value):
        known = [each for each in (text, as_text(limit)) if re.search("[1-9]", each)]
        return f"<{known[0].lstrip('<')}" if known else "n.d."
    return value


def are_flags(cells: Sequence[Cell]) -> bool:
    """Whether a column shows by its cells that it holds flags."""
    return any(cells) and all(re.fullmatch(r"[<>=]?|[UJBEH]{1,2}|ND", as_text(cell)) for cell in set(cells))


def named(name: str, measured: Sequence[Field]) -> list[Field]:
    """Those of `measured` whose title is `name`, with or without a unit."""
    return [each for each in measured if fold(name) in (fold(each.title), fold(re.split(r" ?[(\[]", each.title)[0]))]


def apply(records: Records, measured: Sequence[Field], meanings: Meanings) -> None:
    """Writes each column of flags into the cells of those of `measured` that it serves, and notes any that is unclear."""
    unnamed = []
    for column in (each for each in records.fields if each not in measured and meanings.given_for(each) is None):
        if remark := _USGS_REMARK.fullmatch(column.title):
            _serve(records, column, named(f"p{remark[1]}", measured))
        elif not _WORD.search(column.title):
            if "<" in column.cells and are_flags(column.cells):
                unnamed.append(column)
        elif fold(name := _WORD.sub("", column.title)):
            _serve(records, column, named(name, measured))
        else:
            unnamed.append(column)
    if len(unnamed) == 1:
        _serve_the_row(records, unnamed[0], measured, meanings)
    elif unnamed:
        side = _side(records.fields, unnamed)
        for column in unnamed:
            if side:
                _serve(records, column, [f for f in _beside(records.fields, column, side) if f in measured])
            elif any(says_below(cell) or numbers.is_marked_bad(cell) for cell in set(column.cells)):
                _note_unclear(records, column)


def _serve(records: Records, column: Field, served: Sequence[Field]) -> None:
    for each in served:
        each.cells = [flagged(*pair) for pair in zip(each.cells, column.cells, strict=True)]
    if served:
        records.other_titles[column.name] = "flag"


def _serve_the_row(records: Records, column: Field, measured: Sequence[Field], meanings: Meanings) -> None:
    """A whole row can be bad, but a detection limit is that of one analyte."""
    keys = {each: meanings.key(meanings.given_for(each) or each.title) for each in measured}
    analytes = [each for each in measured if keys[each] not in _WITHOUT_A_LIMIT]
    if len(analytes) == 1:
        _serve(records, column, analytes)
    elif any(says_below(cell) or cell == ">" for cell in set(column.cells)):
        _note_unclear(records, column)
    column.cells = [cell if numbers.is_marked_bad(cell) else "" for cell in column.cells]
    if any(column.cells):
        _serve(records, column, [each for each in measured if keys[each] not in ("sample", "date", "time")])


def _note_unclear(records: Records, column: Field) -> None:
    records.notes.append(
        f"'{column.name}' does not show which results it qualifies, so they were taken as written. Name it after its "
        "column, as in 'Ca flag'."
    )


def _beside(fields: Sequence[Field], column: Field, side: int) -> list[Field]:
    index = fields.index(column) + side
    return [fields[index]] if 0 <= index < len(fields) else []


def _side(fields: Sequence[Field], columns: Sequence[Field]) -> int:
    """-1 if flags follow their results, 1 if they come first, and 0 if the table does not show which."""

    def misfits(side: int) -> int:
        """Flags that would stand beside no column of numbers, or beside an empty cell."""
        count = 0
        for column in columns:
            cells = next((each.cells for each in _beside(fields, column, side)), [""] * len(column.cells))
            count += not any(map(numbers.is_a_reading, cells))
            count += sum(
                flag in ("<", ">", "J", "E") and cell == "" for flag, cell in zip(column.cells, cells, strict=True)
            )
        return count

    left, right = misfits(-1), misfits(1)
    return (left > right) - (left < right)
