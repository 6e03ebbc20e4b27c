"""A column of cells as numbers."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables import headings
from hybrid.reading.tables.records import Cell, as_text
from hybrid.reading.tables.workbooks import UNCALCULATED

Converter = Callable[[float, str], float]  # of a number and its unit

_BLANK = {
    "", "-", "--", "---", "–", "—", ".", "/", "?", "na", "n/a", "n.a.", "n. a.", "n.a", "#n/a", "nan", "null", "none",
    "nm", "n.m.", "ns", "nt", "nr", "n.b.", "missing", "no data", "not measured", "not analysed", "not analyzed",
}  # fmt: skip
_DRIFT = 0.05  # of a column's highest value
_FAR_ABOVE = 10  # times the highest other value
_MISSING_CODE = re.compile(r"-9{2,}(\.[09]*)?")
_NOT_DETECTED = re.compile(
    r"(?i)n[./]? ?[dn]\.?|b\.? ?d\.?|b\.?[dq]\.?l\.?|b?lo[dq]|bld|not detected|non[- ]?detect(ed)?|undetected|<[a-z. ]{1,20}"
    r"|(present )?below (method )?(detection|reporting|quantification|quantitation)( limit)?"
)
_NOT_DETECTED_AT = re.compile(r"(?i)(?:n\.?d\.?|bdl) ?(?:\(<?|<) ?([\d.,]+)\)?")  # ND (0.01)
_BAD = re.compile(r"(?i)(bad|invalid|fail|fault|error|comm(?!ent|iss)|timeout|uncertain|questionable).*")
_STOPPED = re.compile(r"(?i)off|closed|stop(ped)?|dry|no flow|zero")
# In a column of flows or doses these could mean zero too. The EPA's codes C, 2 and 7 say that nothing flowed.
_NOTHING_FLOWED = re.compile(
    r"(?i)(no|not|zero)[ _-]?(disch|flow|inflow|influent|effluent|dos|feed|pump|run|operat|in (use|service|operation)).*"
    r"|(\w+ )?(shut[ -]?(down|off)?|off|down|closed|stopped|idle|outage|dry)|nil+|none|nothing|n/?f|stand-?by"
    r"|off[ -]?line|out of (service|operation)|o/?o/?s|by-?pass(ed)?|nodi\W*[c27]\W*|aus|stillstand|außer betrieb|arrêt"
)
_ESTIMATED = re.compile(r"^E(?=[\d.])| ?[J*]$| ?(±|\+/-) ?[\d.,]+$")


@dataclass
class Column:
    heading: str
    values: np.ndarray  # NaN where the cell is empty or wrong
    below: np.ndarray  # true for "<0.01", whose value is that limit, and for "n.d.", whose value is 0
    problems: dict[int, str] = field(default_factory=dict)  # by record
    status_words: list[str] = field(default_factory=list)  # that were taken for gaps

    @property
    def concentrations(self) -> np.ndarray:
        """The values, with half the detection limit for one below it."""
        return np.where(self.below, self.values / 2, self.values)

    @property
    def lowest(self) -> float | None:
        """The lowest value above zero, which stands in for a detection limit that is not given."""
        return float(self.values[self.values > 0].min()) if (self.values > 0).any() else None


def as_written(number: float, _unit: str) -> float:
    """A converter for a caller that reads the unit itself."""
    return number


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.lower() in _BLANK or not cell.strip("-"))


def is_missing_code(cell: Cell) -> bool:
    return bool(_MISSING_CODE.fullmatch(as_text(cell))) if isinstance(cell, float) or cell[:1] == "-" else False


def is_not_detected(cell: Cell) -> bool:
    return bool(_NOT_DETECTED.fullmatch(as_text(cell)))


def is_marked_bad(cell: Cell) -> bool:
    return bool(_BAD.fullmatch(as_text(cell)))


def is_stopped(cell: Cell, is_a_rate: bool = False) -> bool:
    """Such as `off`, which could be a zero or a gap. More words could be where the column is a flow or a dose."""
    return isinstance(cell, str) and bool(_STOPPED.fullmatch(cell) or (is_a_rate and _NOTHING_FLOWED.fullmatch(cell)))


def is_a_reading(cell: Cell) -> bool:
    """A number, unlike a date or a name with digits in it."""
    return isinstance(cell, float) or units.is_number(cell.lstrip("<> "))


def has_digits(cell: Cell) -> bool:
    return isinstance(cell, float) or cell[:1].isdecimal() or any(map(str.isdecimal, cell))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Those that some cell shows beyond doubt."""
    texts = [cell.lstrip("< ") for cell in cells if isinstance(cell, str)]

    def shows(text: str, mark: str) -> bool:
        is_last = re.search(rf"\{mark}\d+([eE][+-]?\d+)?$", text)
        return bool(is_last) and text.count(mark) == 1 and not units.is_ambiguous(text, mark)

    return {mark for mark in ".," if any(shows(text, mark) for text in texts if mark in text)}


def missing_code(cells: Iterable[Cell]) -> set[Cell]:
    """In a column that cannot be negative, one whole negative number that recurs is the keeper's sign for a gap."""
    negative = [cell for cell in cells if (cell < 0 if isinstance(cell, float) else _is_negative(cell))]
    written = {re.sub(r"[.,]0*$", "", as_text(cell)) for cell in negative}
    is_code = len(negative) > 2 and len(written) == 1 and written.pop()[1:].isdecimal()
    return set(negative) if is_code else set()


def all_nines(cells: Iterable[Cell]) -> set[Cell]:
    """Such as 9999 far above all other readings, which loggers write for a gap."""
    distinct = set(cells)
    nines = {cell for cell in distinct if re.fullmatch(r"9{3,}([.,][09]*)?", as_text(cell))}
    others = [as_text(cell) for cell in distinct - nines] if nines else []
    # 1.200 and 1,200 count as thousands here, so that a true 999 beside them stays.
    others = [re.sub("[.,]", "", text) if first_ambiguous([text]) else text.replace(",", ".") for text in others]
    highest = max((float(text) for text in others if re.fullmatch(r"\d+\.?\d*", text)), default=0.0) or math.inf
    return {cell for cell in nines if float(as_text(cell).replace(",", ".")) > _FAR_ABOVE * highest}


def _is_negative(text: str) -> bool:
    return text[:1] == "-" and text[1:2].isdecimal()


def drift(cells: Sequence[Cell]) -> set[Cell]:
    """Readings a little below zero, as a meter or a corrected blank gives them."""
    if not any(cell < 0 if isinstance(cell, float) else cell.startswith("-") for cell in cells):
        return set()
    texts = {cell: as_text(cell).replace(",", ".") for cell in set(cells)}
    values = {cell: float(text) for cell, text in texts.items() if re.fullmatch(r"-?\d*\.?\d+", text)}
    return {cell for cell, value in values.items() if -_DRIFT * max(values.values()) <= value < 0}


def first_ambiguous(cells: Iterable[Cell]) -> str:
    """A number such as 1.200 or 1,200."""
    texts = (cell.lstrip("< ") for cell in cells if isinstance(cell, str) and cell[-4:-3] in (".", ","))
    return next((text for text in texts if units.is_ambiguous(text, text[-4])), "")


def has_hundreds(cells: Iterable[Cell]) -> bool:
    """Beside which 1.200 looks more like a thousand and two hundred."""
    return any(isinstance(cell, str) and re.fullmatch(r"[1-9]\d\d", cell) for cell in cells)


def read(
    name: str,
    cells: Sequence[Cell],
    cell_units: Sequence[str],
    convert: Converter,
    mark: str | None,
    has_status_words: bool,
    codes: Collection[Cell],
) -> Column:
    """With `has_status_words`, a cell with no digit in it is a gap. So is each of `codes`."""
    column = Column(name, np.full(len(cells), math.nan), np.zeros(len(cells), dtype=bool))

    def read_cell(cell: Cell, unit: str) -> tuple[float, bool]:
        if isinstance(cell, float) and cell >= 0 and cell not in codes:
            return convert(cell, unit), False
        is_code, cell = cell in codes, as_text(cell)
        if units.is_plain(cell) and not is_code:
            return convert(float(cell), unit), False
        if is_blank(cell) or cell == UNCALCULATED:
            return math.nan, False
        if _NOT_DETECTED.fullmatch(cell):
            return 0.0, True
        is_word = has_status_words and not re.search(r"\d", cell.removesuffix("/0!")) and not is_stopped(cell)
        if is_word or is_code or is_marked_bad(cell):
            column.status_words.append(cell)
            return math.nan, False
        if limit := _NOT_DETECTED_AT.fullmatch(cell):
            cell = f"<{limit[1]}"
        text = cell.lstrip("<≤= " if cell.startswith("<") else "≤").strip().replace("−", "-")
        is_below = cell.startswith(("<", "≤")) or cell.endswith(" U")
        if not units.is_number(text):
            text = _ESTIMATED.sub("", text.removesuffix(unit_in(text)).removesuffix(" U").strip())
        return convert(units.to_number(text, mark), unit), is_below

    known: dict[tuple[Cell, str], tuple[float, bool]] = {}
    for row, written in enumerate(zip(cells, cell_units, strict=True)):
        try:
            if written not in known:
                known[written] = read_cell(*written)
            column.values[row], column.below[row] = known[written]
        except InputError as error:
            column.problems[row] = str(error)
    return column


def unit_in(cell: Cell) -> str:
    """Of a cell such as "12 mg/L"."""
    suffix = re.fullmatch(r"[<\s]*[\d.,]+(?:[eE][+-]?\d+)? ?(\D.*)", cell) if isinstance(cell, str) else None
    return suffix[1] if suffix and len(suffix[1]) > 1 and headings.is_unit(suffix[1]) else ""
