"""Tables with one result in each row, as the Water Quality Portal and laboratories' databases export them."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from hybrid.errors import InputError
from hybrid.reading.tables import headings, numbers
from hybrid.reading.tables.grid import Grid
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.records import MAX_CELLS, Cell, Field, Records, Row, as_text, as_title
from hybrid.reading.tables.vocabulary import FRACTION_CODES, LABELS, USGS_CODES
from hybrid.reading.tables.wide import data_rows, with_basis

# Blanks, rejected results and other media; in capitals, the USGS codes of all but natural waters and effluents.
_NOT_A_SAMPLE = re.compile(
    r"(?i:quality control|blank|spike|rejected|sediment|soil|tissue|biolog|sludge|^air$)|^(?:\w\wQ|[SBAO][A-Z])$"
)

Roles = Mapping[str, int]
Analyte = tuple[str, str, str]  # its title, qualifiers and unit


def from_results(grid: Grid, meanings: Meanings) -> Records:
    heading = grid.rows[grid.start.at]
    rows = data_rows(heading, grid.rows[grid.start.at + 1 :])
    titles = [as_title(cell) for cell in heading.cells]
    roles = _roles(titles, rows, meanings)
    labels = [n for n, title in enumerate(titles) if meanings.key(title) in LABELS and n not in roles.values()]
    # The name of a sample recurs with each analyte. A number for each result does not.
    labels = [n for n in labels if meanings.key(titles[n]) != "sample" or len({row.at(n) for row in rows}) < len(rows)]
    for row in rows if grid.separator else ():
        if any(row.cells[len(titles) :]):
            raise InputError(
                f"line {row.line} has more cells than the headings. Is a decimal comma splitting a number?"
            )
    kinds = [n for n, title in enumerate(titles) if meanings.role(title) == "kind"]
    kept = [row for row in rows if not any(_NOT_A_SAMPLE.search(as_text(row.at(n))) for n in kinds)]
    notes = []
    if len(kept) < len(rows):
        notes.append(f"left out {len(rows) - len(kept):,} results that are quality control, rejected, or not of water.")
    kept = _filled_down([row for row in kept if row.at(roles["analyte"]) != ""], labels)
    if not kept:
        raise InputError(f"there are no results below the headings on line {heading.line}.")

    usual_unit = headings.trailing_unit(titles[roles["result"]]) if "(" in titles[roles["result"]] else ""
    analytes = [_analyte(row, roles, usual_unit) for row in kept]
    samples = _samples(kept, analytes, [*labels, *(roles[role] for role in ("depth",) if role in roles)], roles)
    fields = [Field(titles[n], [kept[sample[0]].at(n) for sample in samples], heading.line) for n in labels]
    used = {n: role for role, n in roles.items() if role != "aside"} | dict.fromkeys(kinds, "kind of sample")
    others = {title: used.get(n, "") for n, title in enumerate(titles) if n not in labels}
    fields += _pivot(kept, analytes, samples, roles, meanings)
    return Records(
        fields, [kept[sample[0]].line for sample in samples], notes=notes, other_titles=others, is_ordered=False
    )


def _roles(titles: Sequence[str], rows: Sequence[Row], meanings: Meanings) -> Roles:
    """The first column of each role, unless the user names another or one names more analytes that we know."""

    def priority(index: int) -> tuple[bool, int, int]:
        names = {row.at(index) for row in rows[:1000]} if meanings.role(titles[index]) == "analyte" else ()
        return meanings.given(titles[index]) is not None, sum(map(meanings.measures, names)), -index

    return {role: n for n in sorted(range(len(titles)), key=priority) if (role := meanings.role(titles[n]))}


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


def _analyte(row: Row, roles: Roles, usual_unit: str) -> Analyte:
    def cell(role: str) -> str:
        return as_title(row.at(roles[role])) if role in roles else ""

    title, basis = cell("analyte"), cell("basis")
    if title.isdecimal():  # a USGS code, from which a spreadsheet drops the leading zeros
        title = title.zfill(5)
    unit = cell("unit") or (cell("limit unit") if cell("result") == "" else "") or usual_unit
    unit = with_basis(unit, basis)
    place = re.search("field|lab", USGS_CODES.get(cell("code").zfill(5), ""))
    fraction = "" if numbers.is_blank(cell("fraction")) else FRACTION_CODES.get(cell("fraction"), cell("fraction"))
    return title, f"{place[0] if place else ''} {fraction}".strip(), unit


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
    rows: Sequence[Row], analytes: Sequence[Analyte], samples: Sequence[list[int]], roles: Roles, meanings: Meanings
) -> list[Field]:
    """A field for each analyte and unit, and a further one wherever a sample has it again."""
    results: defaultdict[tuple[Analyte, int], dict[int, Row]] = defaultdict(dict)
    for record, sample in enumerate(samples):
        seen: Counter[Analyte] = Counter()
        for index in sample:
            results[analytes[index], seen[analytes[index]]][record] = rows[index]
            seen[analytes[index]] += 1
    fields, size = [], 0
    for ((title, qualifiers, unit), _), by_record in results.items():
        name = ", ".join(filter(None, (title, USGS_CODES.get(title), qualifiers))) + (f" ({unit})" if unit else "")
        field = Field(title, [], next(iter(by_record.values())).line, unit, qualifiers, name)
        if meanings.of(field):  # most analytes of an export are of no use, and get no cells
            size += len(samples)
            if size > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} samples times analytes.")
            field.cells = [_result(by_record[n], roles) if n in by_record else "" for n in range(len(samples))]
            field.lines = [by_record[n].line if n in by_record else 0 for n in range(len(samples))]
        fields.append(field)
    return fields


def _result(row: Row, roles: Roles) -> Cell:
    flag, limit = (row.at(roles[role]) if role in roles else "" for role in ("flag", "limit"))
    if "detected" in roles and as_text(row.at(roles["detected"])).lower() in ("n", "no", "false", "0"):
        flag = "<"
    unit, limit_unit = (row.at(roles[role]) if role in roles else "" for role in ("unit", "limit unit"))
    is_in_another_unit = bool(unit and limit_unit and unit != limit_unit)
    return numbers.flagged(row.at(roles["result"]), flag, "" if is_in_another_unit else limit)
