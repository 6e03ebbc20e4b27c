"""One field as numbers in the package's units, or the question that its unit or its decimal mark raises."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from hybrid.chemistry.formula import molar_mass, parse
from hybrid.chemistry.solutes import CACO3_PER_EQUIVALENT, SUMS
from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables import dates, factors, headings, numbers
from hybrid.reading.tables.headings import Heading
from hybrid.reading.tables.numbers import Column
from hybrid.reading.tables.options import Questions, option
from hybrid.reading.tables.records import Cell, Field, Records, are_few, as_text
from hybrid.reading.tables.request import Request
from hybrid.reading.tables.vocabulary import CARBONATE_PARTS
from hybrid.reading.values import TEMPERATURES, water_value

_USUAL_UNITS = {"flow": "m3/d", "temperature": "degC"}
_CONCENTRATION = "mg/L"
_FREEZING_FAHRENHEIT = 32.0


class _Unsettled(Exception):
    """The question has been asked."""


@dataclass
class Reader:
    request: Request
    records: Records
    separator: str
    default_unit: str
    questions: Questions

    def __post_init__(self) -> None:
        self.read_as: dict[str, str] = {}  # by the name of a field
        self.without_unit: list[Field] = []
        self.unsettled: set[str] = set()  # keys whose column raised a question
        self.notes: list[str] = []
        self.own_units: dict[str, str] = {}  # by key, of the columns that are handed over as they were written

    def read(self, field: Field, heading: Heading) -> Column | None:
        written = self._written_units(field, heading)
        filled = {unit for cell, unit in zip(field.cells, written, strict=True) if numbers.has_digits(cell)}
        slips = self._slips(field, heading, written)
        filled -= slips.keys()
        try:
            settled = {unit: self._settled(field, heading, unit) for unit in sorted(filled)}
            mark = self._decimal_mark(field, heading, min(settled.values(), default=heading.unit))
        except _Unsettled:
            return None
        if filled or any(map(numbers.is_not_detected, field.cells)):
            self.read_as[field.name] = _described(heading, " or ".join(dict.fromkeys(settled.values())) or heading.unit)
        if self.request.own.get(heading.key) is numbers.as_written:
            self.own_units.setdefault(heading.key, heading.unit or max(filled, default=""))
        is_a_rate = heading.key == "flow" or heading.key in self.own_units
        stopped = {cell for cell in set(field.cells) if numbers.is_stopped(cell, is_a_rate)}
        cells, codes = field.cells, set()
        if stopped and self.request.use != "analyses":
            if not heading.when_off:
                self._ask_about_stops(field, heading, stopped, set(settled.values()), is_a_rate)
            cells = [(0.0 if heading.when_off == "zero" else "") if cell in stopped else cell for cell in cells]
        if heading.key not in self.request.own:
            codes = numbers.missing_code(cells) | {cell for cell in set(cells) if numbers.is_missing_code(cell)}
            codes |= numbers.all_nines(cells)
        if heading.key in ("flow", *SUMS) or heading.key in self.request.solutes:
            drift = numbers.drift(cells) - codes
            if drift:
                cells = [0.0 if cell in drift else cell for cell in cells]
                self.notes.append(f"in '{field.name}', readings a little below zero were taken as zero.")
        column = numbers.read(
            field.name,
            cells,
            [settled.get(unit, unit) for unit in written],
            self._converter(heading.key),
            mark,
            has_status_words=self.request.use != "analyses",
            codes=codes,
        )
        for row, unit in enumerate(written if slips else ()):
            if unit in slips and numbers.has_digits(cells[row]):
                column.values[row], column.problems[row] = math.nan, slips[unit]
        if self.request.use != "analyses" and heading.key in self.own_units and len(filled) > 1 and column.problems:
            # This is no slip: the cell says something, and a gap in its place would give another result.
            row, problem = min(column.problems.items())
            self.questions.ask(f"{self.records.place} {self.records.numbers[row]}: column '{field.name}': {problem}")
            column.problems = {}
        return column

    def _ask_about_stops(
        self, field: Field, heading: Heading, stopped: set[Cell], settled: set[str], is_a_rate: bool
    ) -> None:
        row = next(row for row, cell in enumerate(field.cells) if cell in stopped)
        mark = {",": "decimal comma", ".": "decimal point"}.get(heading.decimal_mark, "")
        details = ", ".join(filter(None, (*settled, mark, "off as zero" if is_a_rate else "off as gap")))
        self.questions.ask(
            f"{self.records.place} {self.records.numbers[row]}: column '{field.name}': '{field.cells[row]}' is not a "
            "number. Write 0 if it means none, and leave it empty if it was not measured. For all such words at once, "
            "end the column's meaning in 'off as zero' or 'off as gap'.",
            {field.name: f"{heading.key} ({details})"} if len(settled) < 2 else {},
        )

    def _slips(self, field: Field, heading: Heading, written: Sequence[str]) -> dict[str, str]:
        """What is wrong with each unit that is missing or misspelt in only a few of an analyte's results."""
        if not (field.lines or field.units) or heading.key == "pH" or heading.key in self.request.own:
            return {}
        same = [each for each in self.records.fields if each.title == field.title]
        total = sum(numbers.has_digits(cell) for each in same for cell in each.cells)
        counts = Counter(unit for cell, unit in zip(field.cells, written, strict=True) if numbers.has_digits(cell))
        faults = {unit: self._fault(heading.key, unit) for unit, count in counts.items() if are_few(count, total)}
        return {unit: fault for unit, fault in faults.items() if fault}

    def _fault(self, key: str, unit: str) -> str:
        plain = units.split_basis(self._without_weight(key, unit))[0]
        if not plain:
            return "" if key == "temperature" else "has no unit."
        try:
            if key == "temperature":
                units.kelvin(0.0, unit)
            elif key == "flow":
                _flow(0.0, unit)
            else:
                units.molar(0.0, plain, 1.0)
        except InputError as error:
            return str(error)
        return ""

    def ask_for_missing_units(self) -> None:
        if not self.without_unit:
            return
        names = ", ".join(f"'{field.name}'" for field in self.without_unit)
        problem = f"columns {names}: have no unit." if self.without_unit[1:] else f"column {names}: has no unit."
        self.questions.ask(f"line {self.without_unit[0].line}: {problem}", unit=_CONCENTRATION)

    @cached_property
    def usual_mark(self) -> str | None:
        """The decimal mark that the table as a whole shows."""
        marks = set().union(
            *(numbers.decimal_marks(field.cells) for field in self.records.fields if _is_numeric(field))
        )
        return marks.pop() if len(marks) == 1 else None

    def _ask(self, field: Field, problem: str, meaning: str | None) -> _Unsettled:
        """`meaning` is offered to paste, so it must not contradict a unit that is written."""
        offer = {} if meaning is None else {field.name: meaning}
        self.questions.ask(f"line {field.line}: column '{field.name}': {problem}", offer)
        return _Unsettled()

    def _converter(self, key: str) -> numbers.Converter:
        request = self.request
        if key in self.own_units:
            return partial(_in_one_unit, self.own_units[key])
        if key in request.own:
            return request.own[key]
        if key == "flow":
            return _flow
        if key == "alkalinity" and request.use == "analyses":  # a Gran titration of an acid water gives less than zero
            return lambda number, unit: math.copysign(water_value(key, abs(number), unit), number)
        key = "alkalinity" if key in CARBONATE_PARTS else key
        return lambda number, unit: water_value(key, number, unit, request.solutes, request.most_molar)

    def _is_a_state(self, key: str) -> bool:
        """Of a model, such as X_S: a concentration that the caller converts."""
        return self.request.use == "series" and self.request.own.get(key) not in (None, numbers.as_written)

    def _written_units(self, field: Field, heading: Heading) -> list[str]:
        """For each cell: its own, else the heading's, else its row's, else the table's."""
        is_concentration = self.request.is_concentration(heading.key) or self._is_a_state(heading.key)
        usual = heading.unit or (self.default_unit if is_concentration else "")
        written = [usual] * len(field.cells)
        if field.units is not None and not heading.unit and heading.key != "pH":
            by_row = {
                unit: headings.clean_unit(as_text(unit)) for unit in set(field.units) if not numbers.is_blank(unit)
            }
            if not is_concentration:
                by_row = {cell: unit for cell, unit in by_row.items() if not headings.is_concentration(unit)}
            written = [by_row.get(unit, usual) for unit in field.units]
        for row, cell in enumerate(field.cells):
            if isinstance(cell, str) and not cell.replace(".", "").isdecimal() and (own := numbers.unit_in(cell)):
                is_basis = own.lower().startswith("as ")
                written[row] = f"{units.split_basis(written[row])[0]} {own}" if is_basis else own
        return written

    def _settled(self, field: Field, heading: Heading, unit: str) -> str:
        key = heading.key
        if self._is_a_state(key):
            return self._unit_of_a_state(field, key, unit)
        if key == "pH" or key in self.request.own:
            return unit if key in self.request.own else ""
        if self.request.is_concentration(key):
            return self._concentration(field, heading, unit)
        unit = unit or (_evident_temperature_unit(field.cells) if key == "temperature" else "")
        example = f"{key} ({_USUAL_UNITS[key]})"
        if key == "flow":
            plain = factors.without(unit) if factors.is_a_flow(unit) else _USUAL_UNITS[key]
            example = f"flow ({factors.keeping(plain, f'{field.text} {unit}')})"
        if not unit:
            raise self._ask(field, "has no unit.", example)
        try:
            if key == "temperature":
                units.kelvin(0.0, unit)
            else:
                _flow(0.0, unit)
        except InputError as error:
            if key == "flow" and units.is_unit_of(unit, "L"):
                raise self._ask(field, f"{unit} is a volume. Is it that of a day?", f"flow ({unit}/d)") from None
            if key == "flow" and factors.is_a_flow(unit):
                raise self._ask(field, f"'{unit}' has a multiplier. Is it that of the unit?", example) from None
            raise self._ask(field, f"{error} Give its unit, as in {option(field.name, example)}", None) from None
        return unit

    def _unit_of_a_state(self, field: Field, key: str, unit: str) -> str:
        if not unit:
            self.without_unit.append(field)
            raise _Unsettled
        try:
            self._converter(key)(0.0, unit)
        except InputError as error:
            raise self._ask(
                field, f"{error} Give its unit, as in '{key} ({_CONCENTRATION})', or leave it out.", ""
            ) from None
        return unit

    def _concentration(self, field: Field, heading: Heading, unit: str) -> str:
        key = heading.key
        plain, basis = units.split_basis(self._without_weight(key, unit))
        is_missing = not plain
        if is_missing:
            self.without_unit.append(field)
            plain = _CONCENTRATION  # to see what else there will be to ask
        try:
            units.molar(0.0, plain, 1.0)
            if basis is None and units.is_by_mass(plain) and len(heading.bases) > 1:
                either = " or as ".join(heading.bases)
                raise self._ask(
                    field, f"could be counted as {either}.", f"{key} ({plain} as {heading.likeliest_basis})"
                )
            if basis is None and units.is_by_mass(plain) and key == "alkalinity" and not heading.bases:
                self.notes.append(f"alkalinity in {plain} was taken as CaCO3.")
                basis = "CaCO3"
            if basis is None and heading.bases and (units.is_by_mass(plain) or key in CARBONATE_PARTS):
                basis = heading.bases[-1]
            unit = f"{plain} as {basis}" if basis else plain
            self._converter(key)(0.0, unit)
        except InputError as error:
            raise self._ask(
                field, f"{error} Give its unit, as in '{key} ({_CONCENTRATION})', or leave it out.", ""
            ) from None
        if is_missing:
            raise _Unsettled
        if (
            basis is None
            and units.is_by_mass(plain)
            and key not in SUMS
            and self.request.solutes[key].counted_as != key
        ):
            return f"{plain} as {self.request.solutes[key].counted_as}"
        return unit

    def _without_weight(self, key: str, unit: str) -> str:
        """PHREEQC's `gfw 62` as the formula that weighs so much."""
        weight = re.search(r"(?i)\bgfw +(\d+\.?\d*)", unit)
        if not weight:
            return unit
        plain = unit.replace(weight[0], "").strip() or self.default_unit
        if not units.is_unit_of(plain, "g/L"):
            return plain
        element = self.request.solutes[key].element if key in self.request.solutes else "C"
        for basis in (basis for basis in re.sub(r"\|(HAc|COD)", "", units.BASES).split("|") if element in parse(basis)):
            grams = CACO3_PER_EQUIVALENT if (key, basis) == ("alkalinity", "CaCO3") else molar_mass(basis)
            if math.isclose(grams, float(weight[1]), rel_tol=2e-3):
                return f"{plain} as {basis}"
        return unit

    def _decimal_mark(self, field: Field, heading: Heading, unit: str) -> str | None:
        """It matters only for numbers such as 1.200."""
        example = numbers.first_ambiguous(field.cells)
        if heading.decimal_mark or not example:
            return heading.decimal_mark or None
        shown = numbers.decimal_marks(field.cells)
        mark = "," if "," in example else "."
        if len(shown) == 1:
            return shown.pop()
        if heading.key in ("pH", "temperature"):
            return mark
        beside_hundreds = numbers.has_hundreds(field.cells)
        if self.usual_mark and not (beside_hundreds and self.usual_mark == mark):
            return self.usual_mark
        if mark == "." and not beside_hundreds and not self._looks_continental:
            return mark
        as_thousands, as_decimal = example.replace(mark, ""), example.replace(mark, ".")
        guess = mark if not beside_hundreds else ",.".replace(mark, "")
        name = "decimal comma" if guess == "," else "decimal point"
        meaning = f"{heading.key} ({unit}, {name})" if unit else f"{heading.key} ({name})"
        raise self._ask(field, f"'{example}' could mean {as_thousands} or {as_decimal}.", meaning)

    @cached_property
    def _looks_continental(self) -> bool:
        """Semicolons and dotted dates go with decimal commas."""
        first = [field.cells[0] for field in self.records.fields if field.cells]
        return self.separator == ";" or any(dates.looks_like_date(c) and str(c)[:6].count(".") == 2 for c in first)


def _in_one_unit(of_column: str, number: float, unit: str) -> float:
    """Only the caller can convert these, and it takes one unit for the whole column."""
    (plain, basis), (column_plain, column_basis) = units.split_basis(unit), units.split_basis(of_column)
    is_same = plain == column_plain or bool(plain and column_plain and units.are_equal(plain, column_plain))
    if not is_same or basis not in (None, column_basis):
        written = f"is in {unit}" if unit else "has no unit"
        raise InputError(f"{number:g} {written}, but the column is in {of_column}. Write all of it in one unit.")
    return number


def _flow(number: float, unit: str) -> float:
    if number < 0:
        raise InputError(f"must be zero or more, not {number:g}.")
    factor = re.match(f"(?i){factors.FACTOR}", unit)
    if factor:
        number, unit = number * float(factor[1].replace(",", "").replace("10^", "1e")), unit[factor.end() :]
    return units.convert(number, unit, "L/s")


def _is_numeric(field: Field) -> bool:
    texts = [as_text(cell).lstrip("< ") for cell in field.cells[:100] if numbers.has_digits(cell)]
    return all(map(units.is_number, texts)) and not any(map(dates.looks_like_date, texts))


def _evident_temperature_unit(cells: Sequence[Cell]) -> str:
    """Water at 12 is not in degrees Fahrenheit. At 40 it could be."""
    texts = {as_text(cell).replace(",", ".") for cell in cells}
    values = [float(text) for text in texts if text.replace(".", "", 1).isdecimal() and float(text) > 0]
    if values and min(values) >= TEMPERATURES[0]:
        return "K"
    below = sum(value < _FREEZING_FAHRENHEIT for value in values)
    return "degC" if 2 * below >= len(values) else ""


def _described(heading: Heading, unit: str) -> str:
    name = f"{heading.fraction} {heading.key}".strip()
    if heading.key not in ("NH4", "NO3"):  # which, with no basis, would seem to be counted as N
        unit = unit.removesuffix(f" as {heading.key}")
    return f"{name} ({unit})" if unit else name
