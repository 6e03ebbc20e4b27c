"""Finds the table in a file: its sheet or separator, its layout, and its row of headings."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

from hybrid.errors import InputError, suggest
from hybrid.reading.tables import archives, dates, headings, text, workbooks
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.options import NO_OPTIONS, Options, loosely
from hybrid.reading.tables.records import MAX_COLUMNS, MAX_ROWS, Cell, Row, as_text
from hybrid.reading.tables.vocabulary import LABELS, Stream

_HEAD = 100  # rows in which the headings are looked for, besides comments
_MOST_COMMENTS = 5000
_NAME_COLUMNS = 5  # among which that of the analytes' names is looked for
_ROWS_TO_FIRST_NUMBER = 6
_NUMBERED = 2  # the score of columns that the user names by number
_DECISIVE = 100  # the score of headings that name an analyte and a result

Layout = Literal["analytes in columns", "analytes in rows", "one result per row"]


class Start(NamedTuple):
    """Where a table may start. Greater is likelier."""

    has_numbers: bool
    score: int
    layout: Layout
    at: int  # the row of headings, or the column of names


@dataclass
class Grid:
    start: Start
    rows: list[Row]  # all that are not empty
    separator: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)  # notes on those that were not read


@dataclass
class _Reading:
    name: str  # of the sheet, or the separator
    start: Start
    head: list[Row]
    rest: Iterator[Row]


def read(path: Path, data: bytes, meanings: Meanings, stream: Stream) -> Grid:
    try:
        data, member = archives.unpack(data, meanings.options.sheet)
        asked = None if member else meanings.options.sheet
        if workbooks.is_workbook(data):
            found = _from_workbook(data, asked, meanings, stream)
        elif asked:
            raise InputError(f"is not a workbook, so it has no sheet '{asked}'.")
        else:
            found = _from_text(path, data, meanings)
        return replace(found, sheet=member or found.sheet)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}:") else f"{path}: {error}") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged workbook fails in many ways, down to a panic in Calamine
        raise InputError(f"{path}: cannot be read as a table: {error}") from None


def is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    return first.startswith(("# ", "#-", "##", "#\t")) or (first == "#" and not any(row.cells[1:]))


def holds_a_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(re.match(r"[<>≤+−-]? ?[.,]?\d(?!/[a-z])", cell))


def _from_text(path: Path, data: bytes, meanings: Meanings) -> Grid:
    content, code_page = text.as_text(data, path, meanings.makes_sense)
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)", content):
        raise InputError(
            "is a web page or XML, whatever its name. Open it in a spreadsheet and save it as xlsx or CSV."
        )
    readings = [found for name, rows in text.separations(content) if (found := _look(name, rows, meanings))]
    readings = [each for each in readings if each.name not in text.ALIGNED or not _has_a_separator(each, content)]
    # A sentence falls apart into names at its spaces, so a real separator that shows a table comes first.
    delimited = [each for each in readings if each.name not in text.ALIGNED and _shows_a_table(each)]
    best = _best(delimited or readings)
    notes = [f"is not UTF-8, and was read as {code_page}. If names look wrong, save it as UTF-8."] if code_page else []
    return Grid(best.start, _all_rows(best), separator=best.name, notes=notes)


def _shows_a_table(reading: _Reading) -> bool:
    start = reading.start
    has_columns = _is_above_numbers(reading.head, start) and len(reading.head[start.at].cells) > 1
    return start.has_numbers and (start.score > 1 or has_columns)


def _has_a_separator(aligned: _Reading, content: str) -> bool:
    """Whether one cuts the headings and the row below alike. Their spaces are then only those between words."""
    line = aligned.head[0 if aligned.start.layout == "analytes in rows" else aligned.start.at].line
    for separator, rows in text.separations(content):
        if separator not in text.ALIGNED:
            widths = [len(row.cells) for row in islice((row for row in rows if row.line >= line), 2)]
            if len(widths) == 2 and widths[0] == widths[1] > 2:
                return True
    return False


def _from_workbook(data: bytes, asked: str | None, meanings: Meanings, stream: Stream) -> Grid:
    book = workbooks.Workbook(data)
    names = book.visible or book.names
    if asked:
        names = [name for name in book.names if loosely(name) == loosely(asked)]
        if not names:
            raise InputError(f"has no sheet '{asked}'. {suggest(asked, book.names)}")
    too_large = [book.too_large(name) for name in names if book.too_large(name)]
    fitting = [name for name in names if not book.too_large(name)]
    readings = [found for name in fitting if (found := _look(name, book.rows(name), meanings))]
    if too_large and (len(readings) == 0 or book.too_large(names[0])):
        raise InputError(too_large[0])
    least = min(_best(readings).start[:2], (True, 2))
    tables = [each for each in readings if each.start[:2] >= least]
    named = [each for each in tables if stream and headings.stream_of(each.name) == stream]
    neutral = [each for each in tables if not stream or not headings.stream_of(each.name)]
    if not (named or neutral or asked):
        wanted = Options(sheet=tables[0].name).as_flags()
        raise InputError(f"the {stream} is wanted, but the sheet is '{tables[0].name}'. If it is meant, add: {wanted}")
    best = _best(named or neutral or tables)
    others = [each.name for each in tables if each is not best]
    notes = [f"did not read a sheet: {problem}" for problem in too_large]
    if others:
        wanted = Options(sheet=others[0]).as_flags()
        notes.append(f"read the sheet '{best.name}', not {', '.join(others)}. To choose, add: {wanted}")
    return Grid(best.start, _all_rows(best), sheet=best.name, other_sheets=notes)


def _best(readings: list[_Reading]) -> _Reading:
    if not readings:
        raise InputError(
            "no row of headings found. Name the columns, such as: pH, P (mg/L), Ca (mg/L). Or say what each "
            'heading means, as in --column "Q1=flow (m3/h)". If there are no headings, name the columns by number, '
            'as in --column 1=date --column "2=flow (m3/h)".'
        )
    return max(readings, key=lambda reading: reading.start[:2])


def _all_rows(reading: _Reading) -> list[Row]:
    rows = reading.head + list(islice(reading.rest, MAX_ROWS + 2))
    heading = 0 if reading.start.layout == "analytes in rows" else reading.start.at
    if len(rows) - heading > MAX_ROWS + 2 or any(any(row.cells[MAX_COLUMNS:]) for row in rows[heading:]):
        raise InputError(f"larger than the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns.")
    return rows


def _look(name: str, rows: Iterator[Row], meanings: Meanings) -> _Reading | None:
    head: list[Row] = []
    plain: list[int] = []
    for row in islice(rows, _MOST_COMMENTS):
        if not is_comment(row):
            plain.append(len(head))
        head.append(row)
        if len(plain) == _HEAD:
            break
    numbered = _numbered([head[n] for n in plain], meanings)
    if numbered:
        meanings = replace(meanings, options=NO_OPTIONS)  # or a row with a 1 in it would pass for the headings
    # Headings may be written as a comment, but then the numbers follow at once.
    tried = sorted({*plain, *(index - back for index in plain[:1] for back in (1, 2) if index >= back)})
    starts = [_start_at_row(head, index, meanings) for index in tried]
    starts += [_start_at_column([head[n] for n in plain], index, meanings) for index in range(_NAME_COLUMNS)]
    best = max(starts, key=lambda start: (*start[:2], _is_above_numbers(head, start)) if start.score else (False, 0))
    if best.score and best.layout == "analytes in columns" and (above := _headings_over(head, plain, best.at)) >= 0:
        best = best._replace(at=above)
    if numbered and best[:2] < (True, 2):
        body = [row for row in head if row.line >= numbered.line]
        return _Reading(name, Start(True, _NUMBERED, "analytes in columns", 0), [numbered, *body], rows)
    return _Reading(name, best, head, rows) if best.score else None


def _headings_over(head: list[Row], plain: list[int], index: int) -> int:
    """A row of data may hold known words, such as `pH`, under unknown headings. Gives the index of those, or -1."""

    def dated(row: Row) -> set[int]:
        return {n for n, cell in enumerate(row.cells) if isinstance(cell, str) and dates.looks_like_date(cell)}

    row = head[index]
    if not any(dated(row) & dated(other) for other in head[index + 1 : index + 2]):
        return -1
    above = [n for n in plain if n < index and len(head[n].cells) == len(row.cells)]
    return next((n for n in reversed(above) if not any(map(holds_a_number, head[n].cells))), -1)


def _is_above_numbers(head: list[Row], start: Start) -> bool:
    """Which tells headings from a line such as `Parameter, Flow` in the description above them."""
    below = head[start.at + 1 : start.at + 2] if start.layout == "analytes in columns" else []
    return any(holds_a_number(row.at(0)) for row in below)


def _numbered(rows: list[Row], meanings: Meanings) -> Row | None:
    """The headings 1, 2, 3 and so on, if the user names columns by nothing but their numbers."""
    asked = [int(name) if re.fullmatch(r"[1-9]\d{0,2}", name) else 0 for name in meanings.options.columns]
    with_numbers = [row for row in rows if any(map(holds_a_number, row.cells))]
    if not asked or not all(asked) or not with_numbers:
        return None
    first = [as_text(cell) for cell in with_numbers[0].cells]
    if set(meanings.options.columns) < set(first) and any(headings.recognise(cell) for cell in first if cell.isalpha()):
        return None  # the headings are numbers themselves, as in `Date, 1, 2`
    [(width, _)] = Counter(len(row.cells) for row in with_numbers).most_common(1)
    return Row(with_numbers[0].line, [str(n) for n in range(1, width + 1)]) if width >= max(asked) else None


def _start_at_row(head: list[Row], index: int, meanings: Meanings) -> Start:
    cells = head[index].cells[:MAX_COLUMNS]
    titles = {n: cell for n, cell in enumerate(cells) if cell and (meanings.given(cell) or not holds_a_number(cell))}
    roles = {meanings.role(cell): n for n, cell in titles.items()}
    below = [row for row in head[index + 1 :] if not is_comment(row)]
    if "analyte" in roles and "result" in roles and any(row.at(roles["analyte"]) for row in below):
        results = [n for n, cell in titles.items() if meanings.role(cell) == "result"]
        # A legend describes each result in words. An export may begin with many results that are empty or not detected.
        is_legend = len(head) < _HEAD and not any(holds_a_number(row.at(n)) for row in below for n in results)
        return Start(not is_legend, _DECISIVE + len(roles), "one result per row", index)
    keys = {n: key for n, cell in titles.items() if (key := meanings.key(cell))}
    first = [cell for row in below[:_ROWS_TO_FIRST_NUMBER] for cell in map(row.at, keys)]
    return Start(any(map(holds_a_number, first)), len(set(keys.values())), "analytes in columns", index)


def _start_at_column(head: list[Row], index: int, meanings: Meanings) -> Start:
    named = [row for row in head if not holds_a_number(row.at(index)) and meanings.key(row.at(index))]
    measured = [row for row in named if any(map(holds_a_number, row.cells[index + 1 : MAX_COLUMNS] or row.cells))]
    keys = {meanings.key(row.at(index)) for row in measured}
    is_a_table = len(keys) > 1 and bool(keys - set(LABELS))
    return Start(is_a_table, len(keys) if is_a_table else 0, "analytes in rows", index)
