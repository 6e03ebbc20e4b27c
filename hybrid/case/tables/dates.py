"""A column of dates. The order of day and month is taken from evidence, never guessed."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from dateutil import parser

from hybrid.case.tables.grid import Cell
from hybrid.errors import InputError

_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})\b")
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119


def looks_like_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.search(r"\d+([/.-])\d+\1\d+|[A-Za-z]{3}.*\d\d", cell))


def is_day_first(cells: Sequence[Cell], hint: str) -> bool:
    """`hint` is a pattern such as dd/mm/yyyy from the heading."""
    if re.match(r"(?i)(d+|m+)[/.-]", hint):
        return hint[0].lower() == "d"
    dates = [match for cell in cells if (match := _NUMERIC.match(str(cell)))]
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    if day_first and month_first:
        raise InputError("some dates have the day first and some the month.")
    if not day_first and not month_first and (unclear := next((d for d in dates if int(d[1]) != int(d[3])), None)):
        raise InputError(
            f"'{unclear[0]}' could have the day or the month first. Write dates as 2024-03-31, or name the column "
            "'date (dd/mm/yyyy)' or 'date (mm/dd/yyyy)'."
        )
    return day_first


def seconds(cell: Cell, day_first: bool) -> float:
    """Since 1970. A time without a zone is taken as it stands, with no daylight saving."""
    text = str(cell)
    try:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text) and _EXCEL_DAYS[0] < float(text.replace(",", ".")) < _EXCEL_DAYS[1]:
            return (_EXCEL_EPOCH + timedelta(days=float(text.replace(",", ".")))).timestamp()
        if re.match(r"\d{4}-\d\d-\d\d($|T|\s\d\d:\d\d(:\d\d)?$)", text):
            moment = datetime.fromisoformat(text)
        else:
            first = day_first and bool(_NUMERIC.match(text))
            moment, again = (
                parser.parse(text, default=datetime(year, month, month), dayfirst=first)
                for year, month in ((2000, 1), (2004, 3))
            )
            if moment != again:  # a part was missing, and came from the defaults
                raise ValueError
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a complete date.") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
