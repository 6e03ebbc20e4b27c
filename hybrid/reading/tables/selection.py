"""Which fields give each quantity, and why the others do not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hybrid.chemistry.solutes import SUMS
from hybrid.reading import units
from hybrid.reading.tables import doubts, factors, headings, numbers
from hybrid.reading.tables.headings import Heading
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.numbers import Column
from hybrid.reading.tables.options import Questions, option
from hybrid.reading.tables.quantities import Reader
from hybrid.reading.tables.records import Field, Records, are_few
from hybrid.reading.tables.request import Request
from hybrid.reading.tables.times import Labelled
from hybrid.reading.tables.vocabulary import (
    CARBONATE_PARTS,
    IN_THE_FIELD,
    LABELS,
    LABORATORY,
    TOTAL_P,
    USGS_CODES,
    fold,
)

_AGREEMENT = {"pH": 0.05, "temperature": 0.5}  # within which two columns say the same
_RELATIVE_AGREEMENT = 0.05
_PHREEQC_SPELLING = re.compile(r"[CNS]\([+-]?\d\)")
_LOAD = re.compile(r"(?i)(m?g|kg|k?mol|t|tons?|lbs?)( ?/ ?| per )?(d|day|h|hr|s|a|yr?|year|ha)|kg|%|ppd")
_HIGHEST_PH_WITHOUT_CARBONATE = 8.3
_SAMPLE = option("HEADING", "sample")
_CHANGE_IN_THE_BOTTLE = ("pH", "temperature", "alkalinity")  # so a reading in the field comes first
_OFTEN_IN_PARTICLES = ("Fe", "Al")


class NearMiss(NamedTuple):
    field: Field
    heading: Heading
    reason: str  # why it is not used


@dataclass
class Selection:
    labels: list[Labelled] = field(default_factory=list)  # the user's own choices first
    quantities: dict[str, list[Labelled]] = field(default_factory=dict)
    near_misses: list[NearMiss] = field(default_factory=list)
    unwanted: dict[str, str] = field(default_factory=dict)  # the name of a field, by a key that was not asked for


def select(records: Records, meanings: Meanings, request: Request, questions: Questions) -> Selection:
    selection = Selection()
    found = [(each, heading) for each in records.fields if (heading := meanings.of(each))]
    keys = {heading.key for _, heading in found}
    has_time = not keys.isdisjoint(LABELS[1:])
    speaks_phreeqc = any(_PHREEQC_SPELLING.match(each.title) for each in records.fields)
    has_ferrous = any(heading.key == "Fe(2)" and not heading.unknown for _, heading in found)
    for each, heading in sorted(found, key=lambda pair: not pair[0].is_given):
        heading = _in_context(each, heading, request, has_time, speaks_phreeqc)
        reason = _reason_to_leave(heading, request)
        reason = reason or doubts.of(each, heading, records.fields, keys, is_a_series=request.use == "series")
        if heading.key == "Fe" and heading.loose and has_ferrous and not each.is_given:
            reason = "it may include the ferrous iron, and is taken as ferric"
        if heading.key in LABELS and heading.key not in request.own:
            if doubts.is_initials(each):
                if request.stream and keys.isdisjoint(LABELS[1:]):
                    selection.near_misses.append(NearMiss(each, heading, reason))
            elif not heading.unknown:
                selection.labels.append((each, heading))
        elif heading.key == TOTAL_P and request.wants("P") and not request.wants(TOTAL_P) and not reason:
            selection.near_misses.append(
                NearMiss(each, replace(heading, key="P"), "total P is more than the phosphate")
            )
        elif not request.wants(heading.key):
            if not reason:
                selection.unwanted.setdefault(heading.key, each.name)
        elif reason:
            selection.near_misses.append(NearMiss(each, heading, reason))
        else:
            selection.quantities.setdefault(heading.key, []).append((each, heading))
    if not request.stream:
        _require_one_stream(selection, questions)
    return selection


def _in_context(each: Field, heading: Heading, request: Request, has_time: bool, speaks_phreeqc: bool) -> Heading:
    if heading.key == "t":
        is_temperature = re.match("(?i)°|deg|o?[cfk]$", heading.unit) or (
            not heading.unit and each.title.startswith("T") and (has_time or request.use == "analyses")
        )
        return replace(heading, key="temperature" if is_temperature else "time")
    if heading.key == "pH" and fold(heading.unit) == "mv":
        return replace(heading, unknown="mV", is_something_else=True)
    if request.is_concentration(heading.key) and _LOAD.fullmatch(units.split_basis(heading.unit)[0]):
        return replace(heading, unknown=heading.unit, unit="", is_something_else=True)
    if heading.key == "Cl" and doubts.is_chlorine(each):
        return replace(heading, is_something_else=True)
    if heading.unknown and heading.key == "flow" and factors.power_in(each.text):
        return replace(heading, is_something_else=bool(re.search("(?i)dos[aei]|ratio|load|%", each.text)))
    if heading.unknown and request.is_concentration(heading.key) and _is_no_concentration(each, heading):
        return replace(heading, is_something_else=True)
    if heading.key == "Fe(3)":
        return replace(heading, key="Fe")
    if heading.key == "Fe" and heading.key not in request.own:
        return replace(heading, loose=True)
    if each.title == "Si" and speaks_phreeqc and "as " not in each.unit and not each.is_given:
        return replace(heading, bases=("Si", "SiO2"))  # PHREEQC's databases count it as SiO2
    return heading


def _is_no_concentration(each: Field, heading: Heading) -> bool:
    """The last letter of `DBO-P` is a place in the works, and not worth offering as phosphorus."""
    coded = re.fullmatch(r"([A-Z-]{2,})[-_.][A-Z]", each.title)
    is_a_place = coded and not (heading.unit or each.unit) and fold(coded[1]) == fold(heading.unknown)
    return bool(is_a_place or factors.power_in(each.text) or units.is_unit_of(heading.unit, "L"))


def _reason_to_leave(heading: Heading, request: Request) -> str:
    if heading.unknown:
        return f"'{heading.unknown}' may make it something else than {heading.key}"
    if heading.key in SUMS and request.wants(heading.key) and heading.fraction == "dissolved":
        return f"the {heading.key} of a filtered sample leaves out the particles"
    if request.stream and heading.stream not in ("", request.stream):
        return f"it is of the {heading.stream}, and the {request.stream} is wanted"
    return ""


def _require_one_stream(selection: Selection, questions: Questions) -> None:
    by_stream: dict[str, list[Field]] = {"influent": [], "effluent": [], "": []}
    for candidates in selection.quantities.values():
        for each, heading in candidates:
            if each.is_given or not candidates[0][0].is_given:
                by_stream[heading.stream].append(each)
    if by_stream["influent"] and by_stream["effluent"]:
        first, second = by_stream["influent"][0], by_stream["effluent"][0]
        questions.ask(
            f"line {first.line}: '{first.name}' is of an influent and '{second.name}' of an effluent. A row is one "
            "water, so leave out the columns of the other.",
            dict.fromkeys((each.name for each in by_stream["effluent"]), ""),
        )
        for key, candidates in selection.quantities.items():
            selection.quantities[key] = [pair for pair in candidates if pair[1].stream != "effluent"] or candidates


def read_quantities(selection: Selection, reader: Reader) -> dict[str, Column]:
    columns = {}
    for key, candidates in selection.quantities.items():
        if key not in CARBONATE_PARTS and (column := _combined(key, candidates, reader)):
            columns[key] = column
    if "alkalinity" in reader.request.keys:
        _add_carbonate_parts(columns, selection, reader)
    reader.ask_for_missing_units()
    return columns


def _combined(
    key: str, candidates: Sequence[Labelled], reader: Reader, wanted: np.ndarray | None = None
) -> Column | None:
    """Each record takes the best field that has a value for it. Equally good fields must agree."""

    def excludes_others(pair: Labelled) -> tuple[bool, bool]:
        return pair[0].is_given, bool(reader.request.stream and pair[1].stream)

    def rank(pair: Labelled) -> tuple[bool, int, int]:
        fraction = ("dissolved", "", "total").index(pair[1].fraction) if key != "pH" else 0
        return pair[1].loose, fraction, _time_in_the_bottle(pair[0]) if key in _CHANGE_IN_THE_BOTTLE else 0

    best = max(map(excludes_others, candidates))
    ranked = sorted((pair for pair in candidates if excludes_others(pair) == best), key=rank)
    merged: Column | None = None
    is_open = np.ones(len(reader.records.numbers), dtype=bool) if wanted is None else wanted.copy()
    for _, equals in groupby(ranked, key=rank):
        read = []
        for each, heading in equals:
            is_filled = np.array([not numbers.is_blank(cell) for cell in each.cells])
            if (is_filled & is_open).any() or (len(ranked) == 1 and wanted is None):
                read.append((each, heading, reader.read(each, heading), is_filled))
        _require_agreement(key, [(each, column) for each, _, column, _ in read if column], is_open, reader)
        for each, heading, column, is_filled in read:
            if column:
                merged = _filled_from(merged, column, is_open & (is_filled | np.isfinite(column.values)), each)
                reader.notes += _cautions(each, heading, reader)
            is_open &= ~is_filled if column is None else np.isnan(column.values) & ~_at(column.problems, len(is_open))
    if merged and key in _CHANGE_IN_THE_BOTTLE:
        _note_later_readings([each for each, _ in ranked], merged.heading, key, reader)
    return merged


def _time_in_the_bottle(each: Field) -> int:
    """As a rank: 0 if it was measured in the field, 2 if in a laboratory, and 1 if the heading does not say."""
    words = headings.words_of(USGS_CODES.get(each.title[-5:], each.text))
    return 2 if not LABORATORY.isdisjoint(words) else 1 if IN_THE_FIELD.isdisjoint(words) else 0


def _note_later_readings(fields: Sequence[Field], first: str, key: str, reader: Reader) -> None:
    """`first` names the field that came first."""
    earliest = next(_time_in_the_bottle(each) for each in fields if each.name == first)
    later = [
        each for each in fields if _time_in_the_bottle(each) > earliest and any(map(numbers.has_digits, each.cells))
    ]
    if later:
        alone = option(later[0].name, key)
        reader.notes.append(f"'{later[0].name}' was used only where '{first}' has no value. To use it alone: {alone}")


def _at(rows: dict[int, str], count: int) -> np.ndarray:
    return np.isin(np.arange(count), list(rows))


def _filled_from(merged: Column | None, column: Column, rows: np.ndarray, source: Field) -> Column:
    merged = merged or Column(column.heading, np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool))
    merged.values[rows], merged.below[rows] = column.values[rows], column.below[rows]
    for row, problem in column.problems.items():
        if rows[row]:
            place = f"'{source.name}' on line {source.lines[row]}" if source.lines else f"column '{source.name}'"
            merged.problems[row] = problem if f"'{source.name}'" in problem else f"{place}: {problem}"
    merged.status_words += column.status_words
    return merged


def _require_agreement(key: str, read: list[tuple[Field, Column]], rows: np.ndarray, reader: Reader) -> None:
    """Where fields differ in few of `rows`, those rows are bad. Otherwise the user must choose a field."""
    measured = int((rows & np.isfinite([column.values for _, column in read]).any(axis=0)).sum()) if read else 0
    kept: list[tuple[Field, Column]] = []
    for each, column in sorted(read, key=lambda pair: (_time_in_the_bottle(pair[0]), np.isnan(pair[1].values).sum())):
        for other, theirs in kept:
            allowed = _AGREEMENT.get(key, _RELATIVE_AGREEMENT * np.fmax(column.values, theirs.values))
            differ = rows & (np.abs(column.values - theirs.values) > allowed) & ~(column.below | theirs.below)
            count, problem = int(differ.sum()), f"'{other.name}' and '{each.name}' both give {key}, and differ."
            is_repeat = bool(each.repeats or other.repeats)
            if are_few(count, measured) or (is_repeat and reader.request.use == "analyses" and count < measured):
                for row in np.flatnonzero(differ).tolist():
                    for _, any_column in read:
                        any_column.values[row], any_column.problems[row] = np.nan, problem
            elif count and is_repeat:
                remedy = f"If they are different samples, name the column that says so: {_SAMPLE}"
                reader.questions.ask(f"line {each.line}: {problem} Keep one. {remedy}")
                break
            elif count:
                reader.questions.ask(f"line {each.line}: {problem} Keep one.", {each.name: ""})
                break
        else:
            kept.append((each, column))


def _cautions(each: Field, heading: Heading, reader: Reader) -> list[str]:
    request = reader.request
    if heading.key in request.own or each.is_given:
        return []
    cautions = []
    if doubt := doubts.lesser(each, heading, reader.records.fields):
        cautions.append(f"'{each.name}' was taken as the water's, though {doubt}. If it is: {option(each.name, '')}")
    if heading.key in _OFTEN_IN_PARTICLES and heading.fraction == "total":
        cautions.append(f"'{each.name}' was taken as dissolved, though a total includes particles.")
    if heading.key == "Fe" and heading.loose and request.use == "analyses":
        ferrous = option(each.name, "Fe(II)")
        cautions.append(
            f"'{each.name}' was taken as ferric. In water without oxygen it is ferrous: {ferrous} --database phreeqc.dat"
        )
    return cautions


def _add_carbonate_parts(columns: dict[str, Column], selection: Selection, reader: Reader) -> None:
    """Where a record has no alkalinity, it is the sum of bicarbonate, carbonate and hydroxide."""
    count = len(reader.records.numbers)
    given = columns.get("alkalinity")
    present = [key for key in CARBONATE_PARTS if key in selection.quantities]
    if not present or ("alkalinity" in selection.quantities and given is None):
        return
    is_open = np.ones(count, dtype=bool) if given is None else np.isnan(given.values) & ~_at(given.problems, count)
    if "HCO3" not in present:
        each = selection.quantities[present[0]][0][0]
        if given is None and "TIC" not in selection.quantities:
            reader.questions.ask(
                f"line {each.line}: column '{each.name}': without bicarbonate it gives no alkalinity, unless it is "
                f"the whole alkalinity counted as {present[0]}.",
                {each.name: f"alkalinity (mg/L as {present[0]})"},
            )
        return
    parts = {key: column for key in present if (column := _combined(key, selection.quantities[key], reader, is_open))}
    if "HCO3" not in parts:
        return
    total = given or Column(parts["HCO3"].heading, np.full(count, np.nan), np.zeros(count, dtype=bool))
    others = sum(np.nan_to_num(part.values) * ~part.below for key, part in parts.items() if key != "HCO3")
    total.values[is_open] = (parts["HCO3"].values + others)[is_open]
    total.below[is_open] = (parts["HCO3"].below & (others == 0))[is_open]
    for part in parts.values():
        total.problems |= part.problems
        total.status_words += part.status_words
    columns["alkalinity"] = total
    lacks_carbonate = is_open & np.isfinite(total.values) & (np.isnan(parts["CO3"].values) if "CO3" in parts else True)
    if "pH" in columns and (lacks_carbonate & (columns["pH"].values > _HIGHEST_PH_WITHOUT_CARBONATE)).any():
        reader.notes.append(
            f"'{parts['HCO3'].heading}' was taken as the whole alkalinity, though above pH "
            f"{_HIGHEST_PH_WITHOUT_CARBONATE} there is carbonate too."
        )


def meaning_for(each: Field, heading: Heading, request: Request) -> str:
    """What would make a near miss count."""
    unit = heading.unit or headings.clean_unit(each.unit)
    if heading.key == "pH" or (not unit and request.is_concentration(heading.key)):
        return heading.key
    unit = unit or {"flow": "m3/d", "temperature": "degC"}.get(heading.key, "")
    if heading.key == "flow":
        unit = factors.keeping(unit, each.text)
    basis = f" as {heading.likeliest_basis}" if heading.bases and " as " not in unit else ""
    return f"{heading.key} ({unit}{basis})" if unit else heading.key
