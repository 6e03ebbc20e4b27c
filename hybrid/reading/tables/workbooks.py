"""The sheets of an xlsx, xls or ods workbook as rows.

Calamine reads the values. It lays out each sheet whole, and hides formulas that have none; so the XML is surveyed first.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from xml.etree import ElementTree

from hybrid.errors import InputError
from hybrid.reading.tables.records import MAX_CELLS, MAX_COLUMNS, Cell, Row, cleaned

UNCALCULATED = "=(no saved value)"
_MAX_UNPACKED_MEGABYTES = 400
_FIRST_YEAR = 1900  # of the calendar of spreadsheets
ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TAG = rb"<(?:\w+:)?"
_FORMULA = re.compile(rb"""%bc\s([^>]*)>\s*%bf\b[^>]*?(?:/>|>[^<]*<[^>]*>)\s*(?:%bv>([^<]*)<)?""" % (_TAG, _TAG, _TAG))
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Place = tuple[int, int]  # row and column, from 0


@dataclass
class _Survey:
    height: int = 0
    width: int = 0
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    uncalculated: list[Place] = field(default_factory=list)

    def too_large(self, name: str) -> str:
        if self.width <= MAX_COLUMNS and self.height * self.width <= MAX_CELLS:
            return ""
        return (
            f"the sheet '{name}' reaches row {self.height:,} and column {self.width:,}; the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Delete any stray cells far to the right or below."
        )


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _OLD_EXCEL))


def has_parts_of_a_workbook(archive: zipfile.ZipFile) -> bool:
    """Workbooks are zip files too."""
    return not _parts(archive).keys().isdisjoint(("content.xml", "[content_types].xml", "xl/workbook.xml"))


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    return {name.replace("\\", "/").lower(): name for name in archive.namelist()}


class Workbook:
    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

        self._surveys = _survey(data) if data.startswith(ZIP) else {}
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except PasswordError:
            raise InputError("is protected by a password. Save a copy without one.") from None
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def too_large(self, name: str) -> str:
        return self._surveys.get(name, _Survey()).too_large(name)

    def rows(self, name: str) -> Iterator[Row]:
        sheet, survey = self._book.get_sheet_by_name(name), self._surveys.get(name, _Survey())
        grid = sheet.to_python(skip_empty_area=False)
        for row, column in survey.uncalculated:
            grid.extend([] for _ in range(row + 1 - len(grid)))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            grid[row][column] = UNCALCULATED
        merged = sheet.merged_cell_ranges or survey.merged
        width = max(map(len, grid), default=0)
        areas = (
            (min(bottom, len(grid)) - top + 1) * (min(right, width) - left + 1)
            for (top, left), (bottom, right) in merged
        )
        if sum(areas) > MAX_CELLS:
            raise InputError(f"the sheet '{name}' has more than the limit of {MAX_CELLS:,} merged cells.")
        for (top, left), (bottom, right) in merged:
            if top < len(grid) and left < len(grid[top]):
                for values in grid[top : bottom + 1]:
                    values[left : right + 1] = [grid[top][left]] * len(values[left : right + 1])
        for number, values in enumerate(grid, start=1):
            if any(value != "" for value in values):
                yield Row(number, [_cell(value) for value in values])


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, date) and value.year == _FIRST_YEAR:  # a duration of a day or more, in a format such as h:mm
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - datetime(_FIRST_YEAR - 1, 12, 31) + timedelta(days=moment.month > 2)  # Excel has a 29 February
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    return cleaned(str(value))


def _survey(data: bytes) -> dict[str, _Survey]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_MEGABYTES * 2**20:
        raise InputError(f"larger than the limit of {_MAX_UNPACKED_MEGABYTES} MB once unpacked.")
    parts = _parts(archive)
    if "content.xml" in parts:
        surveys = _survey_ods(archive)
        for name, survey in surveys.items():  # Calamine lays out every sheet of these at once
            if survey.too_large(name):
                raise InputError(survey.too_large(name))
        return surveys
    if "xl/workbook.xml" not in parts:
        raise InputError("cannot be read: it is neither an xlsx nor an ods workbook. Save it as one, or as CSV.")
    book = archive.read(parts["xl/workbook.xml"])
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))) for link in links}
    recalculates = bool(re.search(rb"fullCalcOnLoad=.(1|true)", book))
    surveys = {}
    for sheet in ElementTree.fromstring(book).findall(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        surveys[sheet.attrib["name"]] = _survey_xlsx(archive.read(parts[targets[link][1:].lower()]), recalculates)
    return surveys


def _survey_xlsx(xml: bytes, recalculates: bool) -> _Survey:
    """With patterns, since parsing a large sheet in Python takes ten times as long as Calamine takes to read it."""
    filled = re.findall(rb"""\sr=["']([A-Za-z]+)(\d+)["'][^>/]*>(?!</)""", xml)
    survey = _Survey(
        height=max((int(row) for row in {row for _, row in filled}), default=0),
        width=max((_column(letters) + 1 for letters in {letters for letters, _ in filled}), default=0),
    )
    if re.search(_TAG + rb"c(?![^>]*\sr=)[\s>/]", xml):  # cells that take their place from those before them
        rows = re.split(_TAG + rb"row\b", xml)
        survey.width += max(len(re.findall(_TAG + rb"c\b", row)) for row in rows)
        numbers = re.findall(rb"""\sr=["'](\d+)["']""", xml)
        survey.height = max([survey.height, *map(int, numbers)]) + len(rows) - len(numbers)
    formulas = _FORMULA.findall(xml) if re.search(_TAG + rb"f[\s>/]", xml) else []
    # Some libraries store 0 for every formula, and ask the spreadsheet to compute them all on opening.
    placeholders = recalculates and all(value in (b"", b"0") for _, value in formulas)
    for attributes, value in formulas:
        place = re.search(rb"""\br=["']([A-Za-z]+)(\d+)""", attributes)
        if place and (placeholders or not (value or re.search(rb"t=.str", attributes))):
            survey.uncalculated.append((int(place[2]) - 1, _column(place[1])))
    return survey


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()[:8]))) - 1


def _survey_ods(archive: zipfile.ZipFile) -> dict[str, _Survey]:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{what}", "1"))

    surveys, survey, row = {}, _Survey(), 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_ODS_TABLE}table":
            surveys[element.get(f"{_ODS_TABLE}name", "")] = survey
            survey, row = _Survey(), 0
        elif element.tag == f"{_ODS_TABLE}table-row":
            column, below = 0, row + count(element, "rows-repeated")
            for cell in element:
                after = column + count(cell, "columns-repeated")
                has_value = len(cell) > 0 or any(key.endswith("value") for key in cell.attrib)
                if has_value or cell.get(f"{_ODS_TABLE}formula"):
                    survey.height, survey.width = below, max(survey.width, after)
                    if not has_value:
                        survey.uncalculated.append((row, column))
                corner = (row + count(cell, "rows-spanned") - 1, column + count(cell, "columns-spanned") - 1)
                if corner != (row, column):
                    survey.merged.append(((row, column), corner))
                column = after
            row = below
            element.clear()
    return surveys
