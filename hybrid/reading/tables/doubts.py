"""Short headings that the other columns of a table show to mean something else."""

import re
from collections.abc import Sequence

from hybrid.reading.tables import headings
from hybrid.reading.tables.headings import Heading
from hybrid.reading.tables.records import Field, as_text
from hybrid.reading.tables.vocabulary import USGS_CODES

_WEATHER = re.compile(
    r"(?i)humid|(?<![a-z])(hum|rh|wind|dew|snow|weather|pet|etp|luftfeuchte|wetter)(?![a-z])|visibility|radiation|evapo"
)
_RAIN = re.compile(r"(?i)(?<![a-z])(rain|precip|prcp|niederschlag|regen|pluie|lluvia)")
_AIR_TEMPERATURE = re.compile(r"(?=.*\bair\b).*\btemp")
_OF_WATER = re.compile(r"(?i)water|wasser|eau|agua|wtemp|sample|sewage|воды|水|수온")
_STATE_OF_A_MODEL = re.compile(r"(?i)S_?(NH|NO|ND)|X_?(S|I|BH|BA|ND)")
_INITIALS = re.compile(r"T[-_. ][HSDYhsdy]|t[-_. ][HSDY]|t[-.][hsdy]|[Tt]\.[CFKcfk]")  # T.H is total hardness
_CHLORINE = re.compile(r"(?i)(?<![a-z])(resid|free|combined|available|cl ?[2₂])")
_MAJOR_ION = ("ca", "mg", "na", "k", "so4")
_AIR = "beside columns of the weather it may be the air's"


def of(field: Field, heading: Heading, fields: Sequence[Field], keys: set[str], is_a_series: bool) -> str:
    """Why `field` may not be what `heading` says, or nothing. `keys` are what all of `fields` seem to hold."""
    if field.is_given:
        return ""
    if is_initials(field):
        return "its letters may be initials, as T.H is total hardness"
    if heading.key == "Cl" and _may_be_chlorine(field, fields):
        return "it may be chlorine, which is no chloride"
    if is_a_series and _may_be_air(field, heading, fields, _WEATHER):
        return _AIR
    if is_a_series and field.title == "P" and not heading.unit and _stands_beside(field, fields, _WEATHER):
        return "beside columns of the weather it may be the precipitation"
    if is_million_gallons(field, heading) and keys.isdisjoint(("Ca", "Na", "K")):
        return "MG may be million gallons"
    is_short = len(headings.words_of(field.title)) <= 2 and not heading.unit
    if heading.key == "TSS" and is_short and any(_STATE_OF_A_MODEL.fullmatch(each.title) for each in fields):
        return (
            "" if "t" in field.title.lower() else "beside the states of a sludge model it may be the soluble substrate"
        )
    return ""


def lesser(field: Field, heading: Heading, fields: Sequence[Field]) -> str:
    """A doubt that earns a warning, though the field is used."""
    return _AIR if any(_may_be_air(field, heading, fields, signs) for signs in (_WEATHER, _RAIN)) else ""


def is_million_gallons(field: Field, heading: Heading) -> bool:
    """Whether it could be."""
    is_written_so = re.search(r"(?<![A-Za-z])MG(?![A-Za-z])", field.title)
    return heading.key == "Mg" and bool(is_written_so) and not heading.unit and not any(field.units or ())


def is_initials(field: Field) -> bool:
    """Whether what looks like t and a unit could be. `T_h` is a time if its values run like one."""
    if field.is_given or not _INITIALS.fullmatch(field.title):
        return False
    values = [float(text) for text in map(as_text, field.cells) if re.fullmatch(r"\d+\.?\d*", text)]
    runs_like_time = len(values) > 1 and values == sorted(values) and 2 * values[0] <= values[-1]
    return not (re.fullmatch("T[_ ][hsdy]", field.title) and runs_like_time)


def is_chlorine(field: Field) -> bool:
    """Of a field that seems to be chloride."""
    return (
        not field.is_given
        and "chlorid" not in field.text.lower()
        and bool(_CHLORINE.search(f"{field.text} {field.unit}"))
    )


def _may_be_chlorine(field: Field, fields: Sequence[Field]) -> bool:
    """`Total Cl` is chloride only where other ions are called total too."""

    def is_total(each: Field, symbols: Sequence[str]) -> bool:
        words = set(headings.words_of(re.sub(r"(?i)mg ?/ ?l", "", each.title)))
        return not words.isdisjoint(("total", "tot", "t")) and not words.isdisjoint(symbols)

    return is_chlorine(field) or (is_total(field, ["cl"]) and not any(is_total(each, _MAJOR_ION) for each in fields))


def _may_be_air(field: Field, heading: Heading, fields: Sequence[Field], signs: re.Pattern[str]) -> bool:
    if heading.key != "temperature" or heading.stream or _OF_WATER.search(field.text):
        return False
    if any(code in field.title for code in USGS_CODES):
        return False
    has_air_of_its_own = _stands_beside(field, fields, _AIR_TEMPERATURE)
    return not has_air_of_its_own and _stands_beside(field, fields, signs)


def _stands_beside(field: Field, fields: Sequence[Field], signs: re.Pattern[str]) -> bool:
    return any(signs.search(" ".join(headings.words_of(each.title))) for each in fields if each is not field)
