"""Tables with an analyte in each column, PHREEQC's SOLUTION_SPREAD among them, or with one in each row."""

import re
from collections.abc import Sequence

from hybrid.chemistry.statements import KEYWORDS
from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables import dates, flags, headings, numbers, text
from hybrid.reading.tables.grid import Grid, holds_a_number, is_comment
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.records import Cell, Field, Records, Row, as_text, as_title, listed
from hybrid.reading.tables.vocabulary import FRACTION_CODES, GROUPS, fold

_MOST_SUBHEADINGS = 3
_MOST_REPEATS = 1.9  # of each analyte on average, as when some are both dissolved and total
_UNIT = re.compile(r"(?i)(?<![a-z])(units?|uom)$")
SPREAD_UNIT = "mmol/kgw"
_SPREAD_BASES = {"Si": "SiO2", "S": "SO4", "C": "HCO3", "C(4)": "HCO3", "C(+4)": "HCO3", "Alkalinity": "CaCO3"}


def from_columns(grid: Grid, meanings: Meanings) -> Records:
    above, heading, rows = grid.rows[: grid.start.at], grid.rows[grid.start.at], grid.rows[grid.start.at + 1 :]
    spread = _spread_options(above)
    if spread is not None:
        ends = (n for n, row in enumerate(rows) if re.split("[ ;]", as_text(row.cells[0]))[0].upper() in KEYWORDS)
        rows = rows[: next(ends, len(rows))]
    rows = data_rows(heading, rows)
    width = len(heading.cells)
    if not grid.separator:
        width = max(width, *(len(row.cells) for row in rows[:1] or [heading]))
    fields = [Field(as_title(heading.at(index)), [], heading.line) for index in range(width)]
    groups = _add_row_above(fields, above[-1]) if above and spread is None and not is_comment(above[-1]) else []
    measured = [index for index, each in enumerate(fields) if meanings.key(each.title) not in ("", "sample")]
    for _ in range(_MOST_SUBHEADINGS):
        if rows and _describes_columns(rows[0], fields, measured):
            _add_row_below(fields, rows.pop(0))
    if not rows:
        raise InputError(f"there are no rows below the headings on line {heading.line}.")
    for row in (row for row in rows if not any(map(holds_a_number, row.cells))):
        if sum(map(meanings.measures, row.cells)) > 1:
            raise InputError(
                f"line {row.line} starts a second table with other headings. Give it a file or sheet of its own."
            )
    for index, each in enumerate(fields):
        each.cells = [row.at(index) for row in rows]

    records = Records(fields, [row.line for row in rows], problems=_misshapen(heading, rows, grid.separator))
    records.default_unit = _stated_unit(above)
    if groups[1:]:
        records.notes.append(f"took the columns under {listed(groups)} for one water.")
    _apply_units_and_flags(records, meanings)
    if spread is not None:
        _apply_spread_options(records, spread, meanings)
    return records


def data_rows(heading: Row, rows: Sequence[Row]) -> list[Row]:
    """Without comments, repeated headings, and the widths that follow the headings of a USGS file."""
    if rows and all(re.fullmatch(r"\d+[sdn]", str(cell)) for cell in rows[0].cells) and len(rows[0].cells) > 2:
        rows = rows[1:]
    return [
        row for row in rows if row.cells != heading.cells and not is_comment(row) and not all(map(_is_void, row.cells))
    ]


def _is_void(cell: Cell) -> bool:
    """Blank, or part of a ruled line."""
    return numbers.is_blank(cell) or (isinstance(cell, str) and not cell.strip("`=_*~+"))


def _misshapen(heading: Row, rows: Sequence[Row], separator: str) -> dict[int, str]:
    problems, width = {}, len(heading.cells)
    named = max(index + 1 for index, cell in enumerate(heading.cells) if cell != "")
    for index, (_, cells) in enumerate(rows if separator else ()):
        if len(cells) > width and any(cells[named:]):
            problems[index] = f"has {len(cells)} cells under {width} headings. Is a decimal comma splitting a number?"
        elif len(cells) < width and separator in text.ALIGNED:
            problems[index] = f"has {len(cells)} cells under {width} headings, and spaces do not show which is empty."
    return problems


def _add_row_above(fields: list[Field], row: Row) -> list[str]:
    """A heading over a group of columns is written once, on its left. Gives those that say nothing we know."""
    cells = [as_title(row.at(index)) for index in range(len(fields))]
    is_title = len(set(cells) - {""}) == 1 and bool(cells[0])
    is_legend = any("=" in cell for cell in cells)
    if is_legend or (is_title and not headings.only_qualifies(cells[0])):
        return []
    tells_streams_apart = any(map(headings.stream_of, cells))
    group, unit, unknown = "", "", []
    for each, cell in zip(fields, cells, strict=True):
        if cell:
            group, unit = "", ""
            basis = re.search(r"(?i)\bas \w+\W*$", cell)
            if headings.is_unit(headings.clean_unit(cell)) or basis:
                unit = basis[0] if basis and not headings.is_unit(headings.clean_unit(cell)) else cell
            elif headings.only_qualifies(cell):
                group = cell
            elif tells_streams_apart and not GROUPS.search(cell):
                group = headings.stream_of(cell) if "primary" not in cell.lower() else ""
                group = group or cell  # such as a digester, which is neither
            elif not GROUPS.search(cell):
                unknown.append(cell)
        if each.title:
            each.qualifiers, each.unit = group, unit
        else:
            each.title = cell  # as Sample and pH stand beside a unit that spans other columns
    return [] if any(re.search(r"[\d:]", cell) for cell in cells) else list(dict.fromkeys(unknown))


def _describes_columns(row: Row, fields: Sequence[Field], measured: Sequence[int]) -> bool:
    cells = [row.at(index) for index in measured if as_title(row.at(index)) != fields[index].title]
    if any(map(holds_a_number, cells)):
        return False
    texts = [str(cell) for cell in cells if cell]
    return any(
        headings.is_unit(headings.clean_unit(t)) or headings.only_qualifies(t) or t.startswith(("charge", "gfw"))
        for t in texts
    )


def _add_row_below(fields: list[Field], row: Row) -> None:
    for index, each in enumerate(fields):
        cell = as_title(row.at(index))
        if cell == each.title:  # merged with the heading
            continue
        if headings.only_qualifies(cell):
            each.title = each.title or fields[index - 1].title
            each.qualifiers = f"{each.qualifiers} {cell}".strip() if fold(cell) not in ("unit", "units") else ""
        elif each.title:
            each.unit = f"{each.unit} {cell}".strip()
        else:
            each.title = cell


def _apply_units_and_flags(records: Records, meanings: Meanings) -> None:
    """A column of units serves the column that it names, or else its whole row or the column on its left."""
    fields = records.fields
    unit_columns = [each for each in fields if _holds_units(each, meanings)]
    measured = [each for each in fields if meanings.measures(each.title) or meanings.given_for(each)]
    for column in unit_columns:
        name, index = _UNIT.sub("", column.title), fields.index(column)
        if fold(name) and meanings.role(column.title) != "unit":
            served = flags.named(name, measured)
        else:
            served = fields[index - 1 : index] if unit_columns[1:] else measured
        for each in served:
            each.units = column.cells
        if served:
            records.other_titles[column.name] = "unit"
    flags.apply(records, measured, meanings)
    records.fields = [each for each in fields if each.name not in records.other_titles]


def _holds_units(column: Field, meanings: Meanings) -> bool:
    if meanings.role(column.title) == "unit":
        return True
    return bool(_UNIT.search(column.title)) and not any(map(holds_a_number, column.cells[:100]))


def _stated_unit(above: Sequence[Row]) -> str:
    """As in a title, "All results in mg/L"."""
    titles = " ".join(as_text(cell) for row in above for cell in row.cells)
    stated = set(re.findall(r"(?i)\b(?:results|concentrations|values|units)(?: are)?(?: in|:) +(\w+/l|ppm)\b", titles))
    return stated.pop() if len(stated) == 1 else ""


def with_basis(unit: str, basis: str) -> str:
    """From a column that says what each result is counted as. Such a column may also say wet or dry."""
    formula = units.spell_basis(re.sub(r"(?i)^as ", "", basis))
    is_formula = formula in units.BASES.split("|")
    return f"{unit} as {formula}" if is_formula and not re.search(r"(?i)\bas ?\w", unit) else unit


def _spread_options(above: Sequence[Row]) -> dict[str, str] | None:
    """Those of the SOLUTION_SPREAD block that the headings belong to, if they do."""
    options: dict[str, str] | None = None
    for row in above:
        for statement in " ".join(map(as_text, row.cells)).partition("#")[0].split(";"):
            word, _, rest = statement.strip().partition(" ")
            if word.upper() in KEYWORDS:
                options = {} if KEYWORDS[word.upper()] == "SOLUTION_SPREAD" else None
            elif options is not None and word:
                options[word.lstrip("-").lower()] = rest.strip()
    return options


def _apply_spread_options(records: Records, options: dict[str, str], meanings: Meanings) -> None:
    records.default_unit = SPREAD_UNIT
    for each in records.fields:
        if "charge" in each.unit.lower():
            each.unit = re.sub("(?i)charge", "", each.unit).strip()
            records.notes.append(f"'{each.name}' was taken as analysed, and not adjusted to balance the charge.")
        if each.title in _SPREAD_BASES and not re.search(r"(?i)\b(as|gfw)\b", each.unit):
            each.unit = f"{each.unit} as {_SPREAD_BASES[each.title]}".strip()
        each.title = "C(4)" if each.title == "C" else each.title
    for word, value in options.items():
        key = "temperature" if "temperature".startswith(word) else "pH" if word == "ph" else ""
        if "units".startswith(word):
            records.default_unit = value
        elif key:
            column = next((each for each in records.fields if meanings.key(each.title) == key), None)
            if column is None:
                column = Field(key, [""] * len(records.numbers), records.numbers[0], name=f"-{word}")
                records.fields.append(column)
            column.cells = [cell or value for cell in column.cells]


def from_rows(grid: Grid, meanings: Meanings) -> Records:
    """Each column of numbers is a record."""
    names = grid.start.at
    rows = [row for row in grid.rows if not is_comment(row)]
    analytes = [row for row in rows if meanings.measures(row.at(names))]
    first = next(index for index, row in enumerate(rows) if row is analytes[0])
    width = max(len(row.cells) for row in rows)
    numeric = [n for n in range(names + 1, width) or range(names) if any(holds_a_number(row.at(n)) for row in analytes)]
    heading = _heading_row(rows[:first], numeric, meanings)
    samples = [
        n for n in numeric if meanings.role(heading.at(n)) in ("", "result") and meanings.given(heading.at(n)) != ""
    ]
    if not samples:
        raise InputError("has analytes in rows, but no column of results.")
    others = [n for n in range(width) if n != names and n not in numeric]
    unit_column = next((n for n in others if meanings.role(heading.at(n)) == "unit"), None)
    if unit_column is None:
        unit_column = next((n for n in others if any(headings.is_concentration(str(r.at(n))) for r in analytes)), None)
    described = {role: n for n in others if (role := meanings.role(heading.at(n))) in ("fraction", "basis")}
    flag_columns = {n - 1: n for n in others if n - 1 in samples and flags.are_flags([r.at(n) for r in analytes])}

    fields, titles = [], [heading.at(n) for n in samples]
    if any(titles):
        are_dates = all(dates.looks_like_date(title) for title in titles)
        own = as_title(heading.at(names))
        is_label = meanings.key(own) in ("date", "time")
        fields.append(Field(own if is_label else "date" if are_dates else "sample", titles, heading.line))
    own_units = [title if headings.is_concentration(as_text(title)) else "" for title in titles]
    for row in rows:
        cells = [flags.flagged(row.at(n), row.at(flag_columns[n]) if n in flag_columns else "") for n in samples]
        if row is not heading and row.at(names) != "" and any(cell != "" for cell in cells):
            said = {role: as_title(row.at(n)) for role, n in described.items()}
            unit = with_basis("" if unit_column is None else as_title(row.at(unit_column)), said.get("basis", ""))
            fraction = FRACTION_CODES.get(said.get("fraction", ""), said.get("fraction", ""))
            fields.append(Field(as_title(row.at(names)), cells, row.line, unit, fraction, units=own_units))
            fields[-1].lines = [row.line] * len(cells)
    records = Records(fields, [n + 1 for n in samples], place="column", default_unit=_stated_unit(rows[:first]))
    used = {names: "analyte", unit_column: "unit"} | {n: role for role, n in described.items()}
    used |= dict.fromkeys(flag_columns.values(), "flag")
    records.other_titles = {as_title(cell): used.get(n, "") for n, cell in enumerate(heading.cells) if n not in samples}
    distinct = {(row.at(names), *map(row.at, described.values())) for row in analytes}
    if len(analytes) > len(distinct) * _MOST_REPEATS:
        raise _results_in_rows(heading, names, samples, unit_column)
    for row in rows[first:] if grid.separator else ():
        if len(row.cells) > len(heading.cells) > 0 and any(row.cells[len(heading.cells) :]):
            raise InputError(
                f"line {row.line} has more cells than the headings. Is a decimal comma splitting a number?"
            )
    return records


def _results_in_rows(heading: Row, names: int, numeric: Sequence[int], unit_column: int | None) -> InputError:
    """For a table with one result in each row, under headings that we do not know."""
    result = min(numeric, key=lambda n: abs(n - (unit_column or names)))
    roles = {names: "analyte", result: "result", unit_column: "unit"}
    columns = {as_title(heading.at(n)): role for n, role in roles.items() if n is not None and heading.at(n) != ""}
    problem = "its analytes recur, so it seems to have one result in each row."
    if len(columns) < 2:
        return InputError(f"{problem} Give it the headings Sample, Analyte, Result and Unit.")
    return InputError(
        f"{problem} Check these options against your file, and add them:\n  {Options(columns).as_flags()}"
    )


def _heading_row(above: Sequence[Row], numeric: Sequence[int], meanings: Meanings) -> Row:
    def names_samples(cells: Sequence[Cell]) -> bool:
        return any(cell != "" for cell in cells)

    filled = [row for row in above if names_samples([row.at(n) for n in numeric])]
    described = [row for row in filled if any(meanings.role(cell) in ("analyte", "unit") for cell in row.cells)]
    named = [row for row in filled if any(meanings.key(cell) == "sample" for cell in row.cells[: numeric[0]])]
    return (described[-1:] or named or filled[-1:] or [Row(0, [])])[0]
