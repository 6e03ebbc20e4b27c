"""Numbers and units as people write them, converted to the package's own."""

import math
import re
import unicodedata
from functools import lru_cache
from itertools import product
from typing import Any

from hybrid.chemistry.formula import molar_mass, parse
from hybrid.chemistry.solutes import CACO3_PER_EQUIVALENT, GRAMS_PER_MOLE, SOLUTES, Solute, oxygen_demand
from hybrid.constants import ZERO_CELSIUS
from hybrid.errors import InputError
from hybrid.reading import known_scales, unit_words

_MAX_LENGTH = 80
_GAP = "[ '’\u00a0\u202f]"
_NUMBER = re.compile(rf"[+-]?(?:\d{{1,3}}(?:{_GAP}\d{{3}}(?![\d/]))+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?:[eE][+-]?\d+)?")
_THOUSANDS_OF_DAYS = re.compile(r"(?i)\d,\d{3} ?(d|days)")  # as hybrid prints them. Nobody counts thousandths of a day
_PLAIN_NUMBER = re.compile(r"[0-9]{1,20}(?:\.[0-9]+)?")
_PLAIN_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "·": "*", "⋅": "*", "∙": "*", "μ": "u", "\u039c": "u", "\u2215": "/", "\u2044": "/"}
)
_TEMPERATURES = {"c": (1.0, ZERO_CELSIUS), "k": (1.0, 0.0), "f": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9)}
BASES = (
    "CaCO3|COD|O2|HCO3|H3PO4|HPO4|PO4|P2O5|NH4|NH3|NO3|NO2|SO4|H2S|HS|CO2|CO3|CaO|MgO|OH|CH3COOH|HAc|SiO2|H4SiO4|H3BO3"
    "|Ca|Cl|Mg|Na|Fe|Al|Br|Si|Mn|Sr|Ba|Li|P|N|C|S|K|F|B"
)
_BASIS = rf"(?:(?:PO4|NH4|NH3|NO3|NO2|SO4)[+-]*-)?({BASES})(?:-(?:PO4|NH4|NH3|NO3|NO2|SO4)|\d?\+)?"  # NH4-N, N-NH4
_BEFORE_VOLUME = r"(?=\s*[/*]|\s+[lLm])"
_BASIS_PLACES = (
    re.compile(r"\s*\(?\b(?i:as)\s+(?:\w+-(?=[PNS]))?(\w+)[+-]?\d?\)?\s*$"),
    re.compile(rf"(?i)(?:(?<=[/ ]l)|(?<=m3)|(?<=ppm)|(?<=ppb)|(?<=-1))[ -]+(?:as)?{_BASIS}\s*$"),
    re.compile(rf"(?:(?<=g)|(?<=mol)){_BASIS}{_BEFORE_VOLUME}"),  # exact case: mmolc and mols have no basis
    re.compile(rf"(?i)(?:(?<=g)|(?<=mol))(?:[ -]|(?=\w+\d|[PN]/)){_BASIS}{_BEFORE_VOLUME}"),
)
_EQUIVALENTS = {"CaCO3": 2, "CaO": 2, "CO3": 2, "HCO3": 1, "OH": 1}
_PHRASES = {
    r"\bcubic[ _]([a-z]+)": r"\1^3",
    r"\bsquare[ _]([a-z]+)": r"\1^2",
    r"\b(?-i:Mm)(?=\^?3)": "hm",  # a million cubic metres, as water engineers write it
    r"\bmm hg\b": "mmHg",
    r"\bmillion gal(lons)?\b": "Mgal",
    r"\b(metric|short|long) ton(?:ne)?s?\b": r"\1_ton",
    r"\bac(re)?[ -](ft|feet|foot)\b": "acre_foot",
}
_AS_OXYGEN = ("COD", "O2")
_MOST_WORDS = 8
_DIMENSIONS = {
    "m": "a length",
    "m2": "an area",
    "s": "a time",
    "L": "a volume",
    "L/s": "a flow",
    "1/s": "a rate",
    "g": "a mass",
    "atm": "a pressure",
}


def is_ambiguous(text: str, mark: str) -> bool:
    """Whether `mark` could be a decimal mark or a thousands separator, as in 8,000."""
    return text[-4:-3] == mark and bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}", text))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_plain(text: str) -> bool:
    """Whether it is a number that reads the same under every convention, as nearly all in a long table do."""
    return bool(_PLAIN_NUMBER.fullmatch(text)) and not is_ambiguous(text, ".")


def to_number(text: str, decimal_mark: str | None = None) -> float:
    """`decimal_mark` only settles numbers such as 8,000, which do not show it themselves."""
    if is_plain(text):
        return float(text)
    if not is_number(text):
        raise InputError(f"'{text}' is not a number.")
    digits = re.sub(_GAP, "", text)
    if decimal_mark is None and is_ambiguous(digits, ","):
        options = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"'{text}' could mean {options}. Write whichever you mean.")
    for separator, mark in (",.", ".,"):
        grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{separator}\d{{3}})+(\{mark}\d+)?", digits)
        if grouped and (not is_ambiguous(digits, separator) or decimal_mark == mark):
            digits = digits.replace(separator, "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"'{text}' is not a number.") from None
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large.")
    return value


def split(value: object, example: str) -> tuple[float, str]:
    """The number and the unit of a value such as "6.9 mL/min"."""
    text = str(value).strip().replace("−", "-")
    match = _NUMBER.match(text) if isinstance(value, str | int | float) and len(text) <= _MAX_LENGTH else None
    if not match:
        raise InputError(f'expected a number and its unit in quotes, such as "{example}".')
    if not text[match.end() :].strip():
        raise InputError(
            f'{text} has no unit. Write it in quotes with one, such as "{text} {example.partition(" ")[2]}".'
        )
    return to_number(match[0], "." if _THOUSANDS_OF_DAYS.fullmatch(text) else None), text[match.end() :].strip()


def convert(number: float, unit: str, target: str) -> float:
    scale = _scale(unit, target)
    if scale is None:
        raise InputError(f"'{unit}' is not the unit of {_DIMENSIONS.get(target, f'a quantity in {target}')}.")
    return number * scale


def measures(unit: str, target: str) -> bool:
    return _scale(unit, target) is not None


def is_unit_of(unit: str, target: str) -> bool:
    """Unlike `measures`, of any text."""
    try:
        return measures(unit, target)
    except InputError:
        return False


def are_equal(unit: str, other: str) -> bool:
    if is_temperature(unit) and is_temperature(other):
        return _temperature_scale(unit) == _temperature_scale(other)
    is_alike = is_unit_of(unit, other) and in_equivalents(unit) == in_equivalents(other)
    return is_alike and math.isclose(convert(1.0, unit, other), 1.0)


def is_temperature(unit: str) -> bool:
    try:
        return bool(_temperature_scale(unit))
    except InputError:
        return False


def kelvin(number: float, unit: str) -> float:
    slope, offset = _temperature_scale(unit)
    return number * slope + offset


@lru_cache(maxsize=1024)
def split_basis(unit: str) -> tuple[str, str | None]:
    """Both "mg P/L" and "mg/L as P" give ("mg/L", "P")."""
    unit = _plain(unit)
    for place in _BASIS_PLACES:
        if match := place.search(unit):
            return (unit[: match.start()] + unit[match.end() :]).strip(), spell_basis(match[1])
    return unit, None


def spell_basis(basis: str) -> str:
    spelt = next((known for known in BASES.split("|") if known.lower() == basis.lower()), basis)
    return spelt.replace("HAc", "CH3COOH")


@lru_cache(maxsize=1024)
def in_equivalents(unit: str) -> bool:
    return any(unit_words.is_equivalent(word) for word in re.findall("[A-Za-z]+", _as_concentration(unit)))


def is_by_mass(unit: str) -> bool:
    """Of a concentration."""
    return measures(_as_concentration(unit), "g/L")


def moles_per_litre(number: float, unit: str, solute: Solute) -> float:
    return number * _moles_in_one(unit, solute)


@lru_cache(maxsize=1024)
def _moles_in_one(unit: str, solute: Solute) -> float:
    plain, basis = split_basis(unit)
    # An ion "as CaCO3" is as much of it as has the same charge.
    if in_equivalents(plain) or (basis == "CaCO3" and solute.key != "TIC"):
        if solute.key in ("P", "TIC") or not solute.charge:
            raise InputError(
                f"the charge of {solute.key} depends on pH, so it cannot be given in equivalents or as CaCO3."
            )
        return equivalents_per_litre(1.0, unit if basis == "CaCO3" else plain) / abs(solute.charge)
    if basis in _AS_OXYGEN:
        if solute.key != "acetate":
            raise InputError(f"{solute.key} cannot be counted as {basis}.")
        return counted_as(1.0, plain, "COD") / oxygen_demand({solute.ion: 1.0})
    if basis is None or basis.lower() == solute.counted_as.lower():
        return molar(1.0, plain, solute.molar_mass) * parse(solute.counted_as)[solute.element] / solute.atoms
    if solute.element not in parse(basis):
        raise InputError(f"{solute.key} cannot be counted as {basis}, which holds no {solute.element}.")
    return molar(1.0, plain, molar_mass(basis)) * parse(basis)[solute.element] / solute.atoms


def counted_as(number: float, unit: str, basis: str) -> float:
    """mol/L of COD, O2, N, P or TSS."""
    plain, written = split_basis(unit)
    if in_equivalents(plain) or written == "CaCO3":
        raise InputError("it has no one charge, so it cannot be given in equivalents or as CaCO3.")
    if basis in ("N", "P") and written not in _AS_OXYGEN:
        return moles_per_litre(number, unit, SOLUTES["NH4" if basis == "N" else "P"])
    if written not in (None, basis) and not {written, basis} <= set(_AS_OXYGEN):
        raise InputError(f"it is counted as {basis}, not as {written}.")
    if basis == "TSS" and not is_by_mass(plain):
        raise InputError(f"solids are given by mass, as in mg/L, not in {plain}.")
    return molar(number, plain, GRAMS_PER_MOLE[basis])


def equivalents_per_litre(number: float, unit: str) -> float:
    """Alkalinity. A mass is one of CaCO3 unless the unit says otherwise."""
    plain, basis = split_basis(unit)
    if basis is None or in_equivalents(plain):
        return molar(number, plain, CACO3_PER_EQUIVALENT)
    if basis not in _EQUIVALENTS:
        raise InputError(f"alkalinity can be counted as {', '.join(_EQUIVALENTS)}, but not as {basis}.")
    return molar(number, plain, molar_mass(basis)) * _EQUIVALENTS[basis]


def molar(number: float, unit: str, grams_per_mole: float) -> float:
    per_volume = _as_concentration(unit)
    if measures(per_volume, "mol/L"):
        return convert(number, per_volume, "mol/L")
    if measures(per_volume, "g/L"):
        return convert(number, per_volume, "g/L") / grams_per_mole
    raise InputError(f"'{unit}' is not the unit of a concentration, such as mg/L or mmol/L.")


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).translate(_PLAIN_SIGNS).strip()


@lru_cache(maxsize=1024)
def _as_concentration(unit: str) -> str:
    """Settles what only a concentration can mean: a kilogram is a litre, N is normal, and Mg is no megagram."""
    text = re.sub(r"(?i)(?<=[/ ])kg(w|s| ?H2O)?(?=(\^?-1)?$)", "L", _plain(unit))
    text = re.sub(r"(?i)mol ?(\([c+]\)|_c)", "molc", re.sub(r"^M[gG]\b", "mg", text))
    text = re.sub(r"^([mu]?)N$", r"\1eq/L", text)
    return re.sub(r"(?i)^(°|deg\.?) ?(dk|[df])h?$|^([df])°?h°?$", lambda degree: f"{degree[2] or degree[3]}h", text)


@lru_cache(maxsize=64)
def _temperature_scale(unit: str) -> tuple[float, float]:
    name = re.sub(r"^(°|[o?\ufffd](?=[cf]$)|degrees?|deg\.?|grad)[ _]*|°$", "", _plain(unit).lower())
    if name not in (*_TEMPERATURES, "cel", "celsius", "centigrade", "kelvin", "fahrenheit"):
        raise InputError(f"'{unit}' is not a unit of temperature. Use degC, degF or K.")
    return _TEMPERATURES[name[0]]


@lru_cache(maxsize=1024)
def _scale(unit: str, target: str) -> float | None:
    return known_scales.scale(unit, target, _scale_by_pint)


def _scale_by_pint(unit: str, target: str) -> float | None:
    readings = _parse(unit)
    if any("radian" in str(reading.to_root_units().units) for reading in readings):  # Pint takes rpm for 0.105/s
        raise InputError(
            f"'{unit}' counts turns or angles. A mixing intensity G, in 1/s, also depends on the paddle and the vessel."
        )
    wanted = _parse(target)[0]
    fitting = [reading for reading in readings if reading.dimensionality == wanted.dimensionality]
    if len(fitting) > 1:
        names = " or ".join(str(reading.units).replace(" ** ", "^").replace(" ", "") for reading in fitting)
        raise InputError(f"'{unit}' could mean {names}. Write whichever you mean.")
    return float(fitting[0].to(wanted.units).magnitude) if fitting else None


def _parse(unit: str) -> list[Any]:
    """Every quantity that the unit could stand for."""
    text = re.sub(r"(?<=[A-Za-z])\.(?=[A-Za-z])", "*", _plain(unit)).rstrip(".")
    for phrase, symbol in _PHRASES.items():
        text = re.sub(phrase, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[A-Za-z])(?:\^|\*\*)?(-?\d)(?!\d)", r"^\1", text)
    pieces = re.split(r"([A-Za-z_]+)", text)
    # Only names, operators and one-digit powers reach Pint, whose parser evaluates arithmetic.
    is_safe = re.fullmatch(r"(1(?= ?/))?([A-Za-z_]+(\^-?\d)?(?![A-Za-z_])|\*(?!\*)|[ /()])+", text[: _MAX_LENGTH + 1])
    quantities = []
    if is_safe and len(text) <= _MAX_LENGTH and len(pieces) // 2 <= _MOST_WORDS:
        for names in product(*(unit_words.readings(word, text) for word in pieces[1::2])):
            pieces[1::2] = [name if name == "/" else f"({name})" for name in names]
            expression = re.sub(r"(?<=[\d)]) +(?=\()", "*", "".join(pieces).strip())
            try:
                quantities.append(1.0 * unit_words.registry().parse_units(re.sub("^/", "1/", expression)))
            except Exception:  # Pint raises many kinds, down to tokenizer errors
                break
    if not quantities:
        raise InputError(f"'{unit}' is not a unit that hybrid knows.")
    return quantities
