"""Tables with one result in each row, as the Water Quality Portal and laboratories' databases export them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from hybrid.errors import InputError
from hybrid.reading.tables import flags, headings, numbers
from hybrid.reading.tables.grid import Grid, holds_a_number
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.records import MAX_CELLS, Cell, Field, Records, Row, are_few, as_text, as_title
from hybrid.reading.tables.vocabulary import FRACTION_CODES, LABELS, LABORATORY, USGS_CODES
from hybrid.reading.tables.wide import data_rows, with_basis

_NOT_A_SAMPLE = re.compile(r"(?i)quality control|blank|spike|rejected|sediment|soil|tissue|biolog|sludge|^air$")
# The USGS codes of all media but natural waters and effluents. Others write SW for surface water, and AQ for aqueous.
_CODE_OF_NO_WATER = re.compile(r"(?!SW|AQ)(\w\wQ|[SBAO][A-Z])")
# Any other statistic, such as a daily maximum or the highest weekly mean, makes another analyte.
_USUAL_VALUE = re.compile(
    r"(?i)((mo|monthly|30da|daily|dly|arith\w*) )?(av|avg|average|mean)|single sample|value|actual"
)
_DMR_LOCATIONS = {"1": "effluent", "G": "influent"}
_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0")

Roles = Mapping[str, int]
Analyte = tuple[str, str, str]  # its title, qualifiers and unit


def from_results(grid: Grid, meanings: Meanings) -> Records:
    heading = grid.rows[grid.start.at]
    rows = data_rows(heading, grid.rows[grid.start.at + 1 :])
    titles = [as_title(cell) for cell in heading.cells]
    roles = _roles(titles, rows, meanings)
    labels = [n for n, title in enumerate(titles) if meanings.key(title) in LABELS and n not in roles.values()]
    labels = _of_a_visit(labels, titles, rows, meanings)
    kinds = [n for n, title in enumerate(titles) if meanings.role(title) == "kind"]
    notes: list[str] = []
    if grid.separator:
        rows = _that_fit(rows, len(titles), notes)
    kept = [row for row in rows if _is_of_a_water(row, titles, kinds) and not _says(row, roles, "valid", _NO)]
    if len(kept) < len(rows):
        notes.append(f"left out {len(rows) - len(kept):,} results that are quality control, rejected, or not of water.")
    kept = _filled_down([row for row in kept if row.at(roles["analyte"]) != ""], labels)
    if not kept:
        raise InputError(f"there are no results below the headings on line {heading.line}.")

    usual_unit = headings.trailing_unit(titles[roles["result"]]) if "(" in titles[roles["result"]] else ""
    analytes = [_analyte(row, roles, usual_unit, meanings) for row in kept]
    samples = _samples(kept, analytes, [*labels, *(roles[role] for role in ("depth",) if role in roles)], roles)
    fields = [Field(titles[n], [kept[sample[0]].at(n) for sample in samples], heading.line) for n in labels]
    used = {n: role for role, n in roles.items() if role != "aside"} | dict.fromkeys(kinds, "kind of sample")
    flag_columns = [n for n, title in enumerate(titles) if _holds_flags(n, title, rows, meanings)]
    used |= dict.fromkeys(flag_columns, "flag")
    others = {title: used.get(n, "") for n, title in enumerate(titles) if n not in labels}
    fields += _pivot(kept, analytes, samples, partial(_result, roles, flag_columns), meanings)
    lines = [kept[sample[0]].line for sample in samples]
    unknown = [n for n, title in enumerate(titles) if title and others.get(title) == "" and not meanings.role(title)]
    asides = {
        titles[n]: {kept[sample[0]].line: kept[sample[0]].at(n) for sample in samples}
        for n in unknown
        if meanings.given(titles[n]) is None and _is_apart_from_analytes(n, kept, analytes)
    }
    return Records(fields, lines, notes=notes, other_titles=others, asides=asides, is_ordered=False)


def _is_apart_from_analytes(column: int, rows: Sequence[Row], analytes: Sequence[Analyte]) -> bool:
    """As a site is, but not an analyte's code or group."""
    return len({(analyte, row.at(column)) for analyte, row in zip(analytes, rows, strict=True)}) > len(set(analytes))


def _that_fit(rows: list[Row], width: int, notes: list[str]) -> list[Row]:
    """Without rows that have too many cells, if those are few. Adds a note on them."""
    too_long = [row for row in rows if any(row.cells[width:])]
    if too_long:
        problem = f"line {too_long[0].line} has more cells than the headings. Is a decimal comma splitting a number?"
        if not are_few(len(too_long), len(rows)):
            raise InputError(problem)
        notes.append(f"{problem} Such rows were left out: {len(too_long):,} of {len(rows):,}.")
    return [row for row in rows if not any(row.cells[width:])]


def _is_of_a_water(row: Row, titles: Sequence[str], kinds: Sequence[int]) -> bool:
    """`kinds` are the columns that say what was sampled, and why."""
    for n in kinds:
        kind, is_a_medium = as_text(row.at(n)), titles[n].lower().startswith(("medium", "matrix"))
        if _NOT_A_SAMPLE.search(kind) or (is_a_medium and _CODE_OF_NO_WATER.fullmatch(kind)):
            return False
    return True


def _roles(titles: Sequence[str], rows: Sequence[Row], meanings: Meanings) -> Roles:
    """The first column of each role, unless the user names another, or one has more known analytes or has numbers."""

    def priority(index: int) -> tuple[bool, int, int]:
        role, merit = meanings.role(titles[index]), 0
        if role == "analyte":
            merit = sum(map(meanings.measures, {row.at(index) for row in rows}))
        elif role == "result":
            merit = any(holds_a_number(row.at(index)) for row in rows)
        return meanings.given(titles[index]) is not None, merit, -index

    return {role: n for n in sorted(range(len(titles)), key=priority) if (role := meanings.role(titles[n]))}


def _of_a_visit(labels: list[int], titles: Sequence[str], rows: Sequence[Row], meanings: Meanings) -> list[int]:
    """Those of these columns whose cells all results of one visit share."""
    # The name of a sample recurs with each analyte. A number for each result does not.
    labels = [n for n in labels if meanings.key(titles[n]) != "sample" or len({row.at(n) for row in rows}) < len(rows)]
    # Each laboratory has its own numbers and dates.
    of_labs = [n for n in labels if _is_of_a_laboratory(titles[n]) and meanings.given(titles[n]) is None]
    known_otherwise = {meanings.key(titles[n]) for n in labels if n not in of_labs}
    return [n for n in labels if n not in of_labs or meanings.key(titles[n]) not in known_otherwise]


def _is_of_a_laboratory(title: str) -> bool:
    return not LABORATORY.isdisjoint(headings.words_of(title)) and "sample" not in title.lower()


def _holds_flags(index: int, title: str, rows: Sequence[Row], meanings: Meanings) -> bool:
    """By its title, or else by a < among nothing but flags."""
    if meanings.role(title) or meanings.given(title) is not None:
        return meanings.role(title) == "flag"
    cells = list({row.at(index) for row in rows})
    return "<" in cells and flags.are_flags(cells)


def _says(row: Row, roles: Roles, role: str, answers: Sequence[str]) -> bool:
    return role in roles and as_text(row.at(roles[role])).lower() in answers


def _filled_down(rows: list[Row], labels: Sequence[int]) -> list[Row]:
    """A report may name a sample only on its first line."""
    filled = rows[:1]
    for row in rows[1:]:
        if any(row.at(n) != "" for n in labels):
            filled.append(row)
        else:
            width = max(len(row.cells), len(filled[-1].cells))
            filled.append(Row(row.line, [(filled[-1] if n in labels else row).at(n) for n in range(width)]))
    return filled


def _analyte(row: Row, roles: Roles, usual_unit: str, meanings: Meanings) -> Analyte:
    def cell(role: str) -> str:
        return as_title(row.at(roles[role])) if role in roles else ""

    title, basis = cell("analyte"), cell("basis")
    if title.isdecimal():  # a USGS code, from which a spreadsheet drops the leading zeros
        title = title.zfill(5)
    unit = cell("unit") or (cell("limit unit") if cell("result") == "" else "") or usual_unit
    unit = with_basis(unit, basis)
    place = re.search("field|lab", USGS_CODES.get(cell("code").zfill(5), ""))
    fraction = "" if numbers.is_blank(cell("fraction")) else FRACTION_CODES.get(cell("fraction"), cell("fraction"))
    statistic = (
        "" if numbers.is_blank(cell("statistic")) or _USUAL_VALUE.fullmatch(cell("statistic")) else cell("statistic")
    )
    qualifiers = (_water_at(cell("location code"), title, meanings), place[0] if place else "", fraction, statistic)
    return title, " ".join(filter(None, qualifiers)), unit


def _water_at(code: str, analyte: str, meanings: Meanings) -> str:
    """By the codes of the EPA's discharge monitoring reports. They give the flow through a works at its outfall."""
    heading = meanings.parse(analyte)
    if not code or (code == "1" and heading and heading.key == "flow"):
        return ""
    return _DMR_LOCATIONS.get(code, f"location {code}")


def _samples(rows: Sequence[Row], analytes: Sequence[Analyte], labels: Sequence[int], roles: Roles) -> list[list[int]]:
    """The rows of each. One visit's field and laboratory results are one sample, but its replicates are not."""
    visits: defaultdict[tuple[Cell, ...], list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        visits[tuple(map(row.at, labels))].append(index)
    samples = []
    for visit in visits.values():
        activities: defaultdict[Cell, list[int]] = defaultdict(list)
        for index in visit:
            activities[rows[index].at(roles["activity"]) if "activity" in roles else ""].append(index)
        measured = Counter(name for members in activities.values() for name in {analytes[n] for n in members})
        samples += list(activities.values()) if max(measured.values()) > 1 else [visit]
    return samples


def _pivot(
    rows: Sequence[Row],
    analytes: Sequence[Analyte],
    samples: Sequence[list[int]],
    result: Callable[[Row], Cell],
    meanings: Meanings,
) -> list[Field]:
    """A field for each analyte and unit, and a further one wherever a sample has it again."""
    results: defaultdict[tuple[Analyte, int], dict[int, Row]] = defaultdict(dict)
    for record, sample in enumerate(samples):
        seen: Counter[Analyte] = Counter()
        for index in sample:
            results[analytes[index], seen[analytes[index]]][record] = rows[index]
            seen[analytes[index]] += 1
    fields, size = [], 0
    for ((title, qualifiers, unit), earlier), by_record in results.items():
        name = ", ".join(filter(None, (title, USGS_CODES.get(title), qualifiers))) + (f" ({unit})" if unit else "")
        field = Field(title, [], next(iter(by_record.values())).line, unit, qualifiers, name)
        field.repeats = name if earlier else ""
        if meanings.of(field):  # most analytes of an export are of no use, and get no cells
            size += len(samples)
            if size > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} samples times analytes.")
            field.cells = [result(by_record[n]) if n in by_record else "" for n in range(len(samples))]
            field.lines = [by_record[n].line if n in by_record else 0 for n in range(len(samples))]
        fields.append(field)
    return fields


def _result(roles: Roles, flag_columns: Sequence[int], row: Row) -> Cell:
    limit = row.at(roles["limit"]) if "limit" in roles else ""
    said = [row.at(n) for n in flag_columns]
    if _says(row, roles, "detected", _NO) or _says(row, roles, "not detected", _YES):
        said.append("<")
    unit, limit_unit = (row.at(roles[role]) if role in roles else "" for role in ("unit", "limit unit"))
    is_in_another_unit = bool(unit and limit_unit and unit != limit_unit)
    result = row.at(roles["result"])
    for flag in list(filter(None, said)) or [""]:
        result = flags.flagged(result, flag, "" if is_in_another_unit else limit)
    return result
