"""Dates and times of day. The order of day, month and year is taken from evidence, never guessed."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from dateutil import parser

from hybrid.constants import DAY, HOUR, MINUTE
from hybrid.errors import InputError
from hybrid.reading.tables.records import Cell, as_text
from hybrid.reading.tables.vocabulary import fold

_NUMERIC = re.compile(r"(\d{4}|\d{1,2}) ?([/.-]) ?(\d{1,2}) ?\2 ?(\d{4}|\d{1,2})(?!\d)\.?[T_, ]*(.*)")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T_ ]?(\d\d):?(\d\d):?(\d\d)?)?")
_CJK = re.compile(r"(\d{4}) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]")
_CLOCK = re.compile(r"(?i)(\d+)(?:[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|h|uhr)?")
_ZONE = re.compile(
    r"(?:(?<=\d)|(?<=[ap]m)|(?<=[AP]M)) ?(?:(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?|(Z|UTC|GMT)|[A-Z]{1,3}[TZ])$"
)
_MONTH_ALONE = re.compile(r"([^\W\d_]{3,})\.?[ /-](\d\d|\d{4})")
# French, German and Spanish ones, by their first letters.
_MONTHS = {
    "janv": "Jan", "janu": "Jan", "ene": "Jan", "fev": "Feb", "febr": "Feb", "mars": "Mar", "marz": "Mar", "mrz": "Mar",
    "avr": "Apr", "abr": "Apr", "mai": "May", "mayo": "May", "juin": "Jun", "juni": "Jun", "juil": "Jul", "juli": "Jul",
    "aou": "Aug", "ago": "Aug", "sept": "Sep", "okt": "Oct", "octo": "Oct", "octu": "Oct", "nov": "Nov", "dez": "Dec",
    "dic": "Dec", "dec": "Dec",
}  # fmt: skip
_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = (date(1899, 12, 30) - _EPOCH).days * DAY
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_UNIX_SECONDS = (6e8, 4e9)  # 1989 to 2096
_LAST_SHORT_YEAR = 68  # 68 is 2068, and 69 is 1969
_CLEARLY_CLOSER = 20  # times, for the dates to show their own order


class Moment(NamedTuple):
    seconds: float  # since 1970, by the clock on the wall
    offset: float | None  # by which that clock is ahead of UTC, where the cell says


class UnclearOrder(InputError):
    def __init__(self, message: str, pattern: str) -> None:
        super().__init__(message)
        self.pattern = pattern  # one that would settle it


def looks_like_date(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(
        _NUMERIC.match(cell) or _CJK.match(cell) or re.match(r"(?=.*[A-Za-z]{3})\D*\d+[^\d:]+\d\d", cell)
    )


def without_prefix(cells: list[Cell]) -> list[Cell]:
    """Of dates that all follow the same letter, as in D-13/3/90."""
    prefix = re.match(r"[A-Za-z][-_ ]", as_text(cells[0]))
    if prefix and all(as_text(cell).startswith(prefix[0]) for cell in cells if cell != ""):
        return [as_text(cell).removeprefix(prefix[0]) for cell in cells]
    return cells


def first_days(cells: Sequence[Cell]) -> list[Cell] | None:
    """Of months such as Jan-24 or 2024-01, if that is all there is."""
    texts = [as_text(cell) for cell in cells]
    if all(re.fullmatch(r"\d{4}-\d\d|", text) for text in texts):
        return [text and f"{text}-01" for text in texts]
    months = [_MONTH_ALONE.fullmatch(text) for text in texts if text]
    # Day after day in one month, Jan-24 would be the 24th.
    if all(months) and all(a[1] != b[1] for a, b in pairwise(filter(None, months))):
        return [text and f"1 {text.replace('-', ' ')}" for text in texts]
    return None


def order_of(cells: Sequence[Cell], hint: str) -> str:
    """Such as "dmy". `hint` is a pattern such as dd/mm/yyyy, from the heading."""
    letters = "".join(dict.fromkeys(re.findall("[dmy]", hint.lower().partition(" ")[0])))
    if len(letters) == 3:
        return letters
    found = (_NUMERIC.match(cell) for cell in cells if isinstance(cell, str))
    written = list(dict.fromkeys(match.groups()[:4] for match in found if match and len(match[1]) < 4))
    if not written:
        return "dmy"  # for names of months; a year of four digits shows its own place
    first, mark, second, third = written[0]
    year = "yyyy" if len(third) == 4 else "yy"
    days = {order: _days(written, order) for order in ("dmy", "mdy", "ymd")}
    possible = {order: found for order, found in days.items() if found}
    if mark == "." and "dmy" in possible:
        possible.pop("mdy", None)
    if not possible:
        if any(int(parts[0]) > 12 for parts in written) and any(int(parts[2]) > 12 for parts in written):
            raise InputError("some dates have the day first and some the month.")
        return "mdy" if any(int(parts[2]) > 12 for parts in written) else "dmy"
    year_last = next((order for order in ("dmy", "mdy") if order in possible), None)
    if "ymd" in possible and year_last and possible["ymd"] != possible[year_last]:
        spans = {order: max(found) - min(found) for order, found in possible.items()}
        shortest = min(span for order, span in spans.items() if order != "ymd")
        if spans["ymd"] * _CLEARLY_CLOSER < shortest or (mark == "-" and shortest * _CLEARLY_CLOSER >= spans["ymd"]):
            raise UnclearOrder(
                f"'{mark.join((first, second, third))}' could have the year first or last.",
                mark.join(("yy", "mm", "dd")),
            )
    if "dmy" in possible and "mdy" in possible and possible["dmy"] != possible["mdy"]:
        unclear = next(parts for parts in written if int(parts[0]) != int(parts[2]))
        is_month_closer = max(possible["mdy"]) - min(possible["mdy"]) < max(possible["dmy"]) - min(possible["dmy"])
        raise UnclearOrder(
            f"'{mark.join((unclear[0], *unclear[2:]))}' could have the day or the month first.",
            mark.join(("mm", "dd", year) if is_month_closer else ("dd", "mm", year)),
        )
    return year_last or "ymd"


def _days(written: Sequence[Sequence[str]], order: str) -> list[int]:
    """Empty if some date cannot be in that order."""
    if order == "ymd" and any(len(parts[0]) != 2 or len(parts[3]) > 2 for parts in written):
        return []
    try:
        return [_day(first, second, third, order) for first, _, second, third in written]
    except ValueError:
        return []


@lru_cache(maxsize=4096)
def _day(first: str, second: str, third: str, order: str) -> int:
    if len(first) == 4 and not order.startswith("y"):
        order = "ymd"
    parts = dict(zip(order, (first, second, third), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) < 4:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    return (date(year, int(parts["m"]), int(parts["d"])) - _EPOCH).days


def moment(cell: Cell, order: str) -> Moment:
    text = _CJK.sub(r"\1-\2-\3 ", as_text(cell)).strip()
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    try:
        if re.fullmatch(r"\d+([.,]\d+)?", text):
            return _from_number(float(text.replace(",", ".")))
        if numeric := _NUMERIC.fullmatch(text):
            seconds, offset = time_of_day(numeric[5]) if numeric[5] else (0.0, None)
            return Moment(_day(numeric[1], numeric[3], numeric[4], order) * DAY + seconds, offset)
        return _from_words(text, order)
    except (ValueError, OverflowError):
        raise InputError(f"'{as_text(cell)}' is not a complete date.") from None


def time_of_day(text: str) -> Moment:
    """Up to 24:00. The name of a zone other than UTC is passed over, since CST alone names three."""
    offset = None
    if zone := _ZONE.search(text):
        text = text[: zone.start()]
        if zone[1]:
            offset = (int(zone[2]) * HOUR + int(zone[3] or 0) * MINUTE) * (1 if zone[1] == "+" else -1)
        elif zone[4]:
            offset = 0.0
    clock = _CLOCK.fullmatch(text)
    if not clock:
        raise InputError(f"'{text}' is not a time of day.")
    hours, minutes, seconds = int(clock[1]), int(clock[2] or 0), float((clock[3] or "0").replace(",", "."))
    if clock[4] and hours <= 12:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    total = hours * HOUR + minutes * MINUTE + seconds
    if minutes > 59 or seconds > 60 or total > DAY:
        raise InputError(f"'{text}' is not a time of day.")
    return Moment(total, offset)


def as_iso(seconds: float) -> str:
    day, rest = divmod(round(seconds / MINUTE), 24 * 60)
    text = date.fromordinal(_EPOCH.toordinal() + day).isoformat()
    return f"{text} {rest // 60:02}:{rest % 60:02}" if rest else text


def _from_number(number: float) -> Moment:
    if _EXCEL_DAYS[0] < number < _EXCEL_DAYS[1]:
        return Moment(round(_EXCEL_EPOCH + number * DAY), None)
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]:
            return Moment(seconds, 0.0)
    raise ValueError


def _from_words(text: str, order: str) -> Moment:
    clock = re.search(r"[T, ]+(\d+:\d\d(?::[\d.]+)?(?: ?[AaPp]\.?[Mm]\.?)?(?: ?[A-Z]{1,4}| ?[+-]\d\d:?\d\d)?)", text)
    rest = text.replace(clock[0], " ") if clock else text
    rest = re.sub(
        r"[^\W\d_]{3,}\.?", lambda word: _MONTHS.get(fold(word[0])[:4], _MONTHS.get(fold(word[0])[:3], word[0])), rest
    )
    found, again = (
        parser.parse(rest, default=datetime(year, month, month), ignoretz=True, yearfirst=order.startswith("y"))
        for year, month in ((2000, 1), (2004, 3))
    )
    if found != again:  # a part was missing, and came from the defaults
        raise ValueError
    seconds, offset = time_of_day(clock[1]) if clock else (0.0, None)
    return Moment((found - datetime(1970, 1, 1)).total_seconds() + seconds, offset)
