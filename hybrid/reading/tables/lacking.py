"""What to say of columns that are needed but not found, and of those that were found but not used."""

import re
from collections.abc import Collection

from hybrid.reading.tables import doubts, factors, grid, selection
from hybrid.reading.tables.headings import Heading, trailing_unit
from hybrid.reading.tables.meanings import Meanings
from hybrid.reading.tables.options import NO_OPTIONS, option
from hybrid.reading.tables.quantities import Reader
from hybrid.reading.tables.records import Field, Records, as_text, listed
from hybrid.reading.tables.request import Request
from hybrid.reading.tables.selection import Selection


def require_columns(read: Collection[str], chosen: Selection, reader: Reader) -> None:
    """Asks for each column that the request needs and that is not among the keys that were `read`."""
    present = {*read, *chosen.quantities, *reader.unsettled}
    if "HCO3" in present:
        present.add("alkalinity")
    for need in reader.request.needs:
        if not present.isdisjoint(need.keys):
            continue
        near = [m for m in chosen.near_misses if m.heading.key in need.keys and not m.heading.is_something_else]
        if "flow" in need.keys and (offer := _likely_flow(chosen, reader)):
            reader.questions.ask(f"{need.problem} {listed(list(offer))} may be the flow.", offer)
        elif not near and (offer := _likely_analytes(reader)):
            reader.questions.ask(f"{need.problem} It seems to have one result in each row.", offer)
        elif near:
            each, heading, reason = near[0]
            remedy = _if_it_is(each, heading, reader.request)
            reader.questions.ask(f"{need.problem} '{each.name}' was not used: {reason}. {remedy}")
        else:
            left = listed([each.name for each in reader.records.fields if each.name not in reader.read_as])
            remedy = f" If one of {left} is that, say so: {option('HEADING', need.example)}" if left else ""
            reader.questions.ask(need.problem + remedy)


def require_one_ph(chosen: Selection, reader: Reader) -> None:
    """Asks which of `pH-E`, `pH-D` and `pH-S` is meant. The letters differ from one language to the next."""
    coded = [each for each in reader.records.fields if re.fullmatch(r"(?i)ph[-_. ][a-z]", each.title)]
    is_open = reader.request.stream and reader.request.wants("pH") and "pH" not in chosen.quantities
    if is_open and coded[1:] and not any(each.is_given for each in coded):
        stream, likeliest = reader.request.stream, coded[0 if reader.request.stream == "influent" else -1]
        reader.questions.ask(
            f"line {likeliest.line}: {listed([each.name for each in coded])} could each be the pH of the {stream}. "
            f"Say which, or use none with {option(likeliest.name, '')}",
            {likeliest.name: "pH"},
        )


def _likely_flow(chosen: Selection, reader: Reader) -> dict[str, str]:
    """The meaning to offer for the one column that has the unit of a flow, or is in million gallons."""
    if "flow" not in reader.request.keys or any(miss.heading.key == "flow" for miss in chosen.near_misses):
        return {}
    offers = {each.name: "MGD" for each, heading, _ in chosen.near_misses if doubts.is_million_gallons(each, heading)}
    for each in reader.records.fields:
        unit = each.unit or trailing_unit(each.title)
        if each.name not in reader.read_as and not each.is_given and factors.is_a_flow(unit):
            offers[each.name] = factors.keeping(unit, each.text)
    return {name: f"flow ({unit})" for name, unit in offers.items()} if len(offers) == 1 else {}


def _likely_analytes(reader: Reader) -> dict[str, str]:
    """The meaning to offer for a column of analytes' names beside one of results."""
    meanings, fields = Meanings(NO_OPTIONS), reader.records.fields
    if not any(meanings.role(each.title) == "result" for each in fields):
        return {}
    for each in fields:
        # A site may be called B, so one letter shows nothing.
        if any(len(as_text(c)) > 1 and not grid.holds_a_number(c) and meanings.measures(c) for c in set(each.cells)):
            return {each.name: "analyte"}
    return {}


def unused(records: Records, chosen: Selection, reader: Reader) -> list[str]:
    """Warnings that name every column that was not used, with the remedy where one may be wanted."""
    notes, explained = [], set()
    lacking = {heading.key for _, heading, _ in chosen.near_misses} - chosen.quantities.keys()
    for each, heading, reason in chosen.near_misses:
        if heading.key in lacking and not heading.is_something_else:
            notes.append(f"did not use '{each.name}': {reason}. {_if_it_is(each, heading, reader.request)}")
            lacking.remove(heading.key)
            explained.add(each.name)
    left = [
        each.name
        for each in records.fields
        if each.name not in (*reader.read_as, *explained) and (each.title or any(each.cells)) and each.given != ""
    ]
    left += [title for title, role in records.other_titles.items() if title and not role]
    if left:
        notes.append(f"did not use the column{'s' if left[1:] else ''} {listed(left)}.")
    return notes


def _if_it_is(each: Field, heading: Heading, request: Request) -> str:
    """Not among the options to paste, since the heading says otherwise."""
    meaning = selection.meaning_for(each, heading, request)
    return f"Only if it is {meaning} all the same: {option(each.name, meaning)}"
