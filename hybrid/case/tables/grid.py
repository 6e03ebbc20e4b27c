"""A file as rows of cells, whatever its encoding and separator."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from pathlib import Path

from hybrid.errors import InputError
from hybrid.files import decode

MAX_MEGABYTES = 50
MAX_ROWS = 200_000
MAX_COLUMNS = 200
_MAX_UNPACKED_MEGABYTES = 400
_HEAD = 60  # rows in which the headings are looked for
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Cell = str | float  # a float only where a workbook holds a number
Row = tuple[int, list[Cell]]  # its line or row number, and its cells


@dataclass(frozen=True)
class Grid:
    headings: Row
    rows: list[Row]  # those below the headings that are not empty
    notes: list[str]


def read(path: Path, data: bytes, score: Callable[[list[Cell]], int]) -> Grid | None:
    """`score` counts the headings that it recognises in a row. The best row of any sheet or separator wins."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: old or password-protected Excel files cannot be read. Save it as xlsx or CSV.")
    is_workbook = data.startswith(b"PK\x03\x04")
    readings = _sheets(path, data) if is_workbook else _separations(decode(data, path))
    candidates = []
    try:
        for name, rows in readings:
            head = list(islice(rows, _HEAD))
            scores = [score(cells[:MAX_COLUMNS]) for _, cells in head]
            if any(scores):
                candidates.append((max(scores), name, head[scores.index(max(scores)) :], rows))
        if not candidates:
            return None
        best, name, head, rest = max(candidates, key=lambda candidate: candidate[0])
        body = head[1:] + list(islice(rest, MAX_ROWS + 1))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, and only once it is read
        raise InputError(f"{path}: cannot be read as a table: {error}") from None
    if len(body) > MAX_ROWS or len(head[0][1]) > MAX_COLUMNS:
        raise InputError(f"{path}: larger than the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns.")
    others = [other for count, other, _, _ in candidates if is_workbook and other != name and count >= min(best, 2)]
    return Grid(head[0], body, [f"{path}: read the sheet '{name}', not {', '.join(others)}."] if others else [])


def _separations(text: str) -> Iterator[tuple[str, Iterator[Row]]]:
    for separator in "\t;,|":
        if separator in text or separator == ",":
            yield separator, _delimited(text, separator)
    for gap in (r"\s{2,}", r"\s+(?![^(\[]*[)\]])(?![(\[])"):
        yield gap, _aligned(text, gap)


def _delimited(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if row := _trimmed([cell.strip() for cell in cells]):
            yield line, row
        line = reader.line_num + 1


def _aligned(text: str, gap: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), start=1):
        if line.strip():
            yield number, list(re.split(gap, line.strip()[:4000]))


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_MEGABYTES * 2**20:
        raise InputError(f"{path}: larger than the limit of {_MAX_UNPACKED_MEGABYTES} MB once unpacked.")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()
        rows = enumerate(sheet.iter_rows(values_only=True), start=1)
        yield sheet.title, ((n, row) for n, values in rows if (row := _trimmed([_cell(value) for value in values])))


def _cell(value: object) -> Cell:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
