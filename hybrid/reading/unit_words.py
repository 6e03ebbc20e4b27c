"""What each word of a unit may stand for, in any letter case. Pint knows the sizes."""

import re
from functools import cache
from typing import Any

from hybrid.chemistry.formula import molar_mass

_SYMBOLS = {"nano": "n", "micro": "u mc", "milli": "m", "centi": "c", "deci": "d", "kilo": "k"}
# The prefixes that people write, by Pint's name of the unit. Pint would put any prefix on any unit, and so take `mt`
# for a millitonne.
_PREFIXES = {
    "mole": "pico nano micro milli centi kilo",
    "molar": "pico nano micro milli",
    "gram": "pico nano micro milli kilo mega",
    "liter": "nano micro milli centi deci hecto kilo mega giga",
    "gallon": "kilo mega",
    "meter": "nano micro milli centi deci hecto kilo",
    "second": "micro milli",
    "pascal": "milli hecto kilo mega",
    "bar": "milli",
    "standard_atmosphere": "micro milli",
    "joule": "milli kilo mega",
    "calorie": "kilo",
    "pound": "kilo",
}
# Pint's other masses and volumes are slips here, as `ct` is no carat, or have no one size, as a bag or a barrel.
_MASSES_AND_VOLUMES = re.compile(
    r"gram|metric_ton|ton|(long|UK|US)_ton|pound|ounce|grain|liter|(imperial_)?gallon|fluid_ounce|quart|cubic_\w+|acre_foot"
)


def _prefixed(unit: str, *words: str) -> dict[str, str]:
    """Pint's name for each of these words for `unit`, alone and after the symbol of each of its prefixes."""
    symbols = {symbol: prefix for prefix in _PREFIXES[unit].split() for symbol in _SYMBOLS.get(prefix, "").split()}
    return {symbol + word: prefix + unit for symbol, prefix in {"": "", **symbols}.items() for word in words}


# Nobody means a megamole or a milligallon, so in these words the case of an M says nothing.
_EQUIVALENTS = {
    **_prefixed("mole", "eq", "equiv", "val", "molc"),
    **{prefix + word: prefix + "mole" for prefix in ("", *_PREFIXES["mole"].split()) for word in ("equivalent", "equivalents")},
    "epm": "millimole/liter",
    "dh": "german_degree", "dgh": "german_degree", "dkh": "german_degree", "fh": "french_degree",
    "gpg": "clark_degree*imperial_gallon/gallon", "clark": "clark_degree",
}  # fmt: skip
_ONE_READING = {
    **_prefixed("mole", "mol"),
    **_prefixed("gram", "g", "gm"),
    **_prefixed("liter", "l", "lt", "ltr"),
    **_EQUIVALENTS,
    "s": "second", "secs": "second", "min": "minute", "mins": "minute", "h": "hour", "hr": "hour", "hrs": "hour",
    "d": "day", "j": "day", "tag": "day", "wk": "week", "wks": "week", "mo": "month", "y": "year", "yr": "year", "yrs": "year",
    "cm": "centimeter", "dm": "decimeter", "km": "kilometer", "ft": "foot", "in": "inch", "t": "tonne",
    "mt": "tonne", "te": "tonne", "hl": "hectoliter",
    "kgw": "liter", "cc": "milliliter", "gl": "gigaliter", "cf": "foot^3", "cuft": "foot^3", "cum": "meter^3",
    "mgal": "megagallon", "mmgal": "megagallon", "kgal": "kilogallon", "igal": "imperial_gallon",
    "mgd": "megagallon/day", "migd": "megaimperial_gallon/day", "igpm": "imperial_gallon/minute",
    "gpd": "gallon/day", "gph": "gallon/hour", "gpm": "gallon/minute", "gps": "gallon/second",
    "mld": "megaliter/day", "kld": "kiloliter/day",
    "lpd": "liter/day", "lph": "liter/hour", "lpm": "liter/minute", "lps": "liter/second",
    "cfs": "foot^3/second", "cfm": "foot^3/minute", "cfd": "foot^3/day",
    "cms": "meter^3/second", "cumecs": "meter^3/second", "cmh": "meter^3/hour", "cmd": "meter^3/day",
    "tcmd": "megaliter/day", "mcm": "gigaliter", "af": "acre_foot",
    "ppm": "milligram/liter", "ppb": "microgram/liter",
    "pa": "pascal", "hpa": "hectopascal", "kpa": "kilopascal", "mbar": "millibar", "mmhg": "mmHg", "inhg": "inHg",
    "matm": "milliatm", "uatm": "microatm", "kj": "kilojoule", "per": "/",
}  # fmt: skip
# The dimension that is wanted often settles these.
_SEVERAL_READINGS = {
    "m": ("meter", "molar"),
    "mm": ("millimeter", "millimolar"),
    "um": ("micrometer", "micromolar"),
    "nm": ("nanometer", "nanomolar"),
    "mg": ("milligram", "megagram", "megagallon"),
    "ml": ("milliliter", "megaliter"),
    "gr": ("gram", "grain"),
    "mj": ("millijoule", "megajoule"),
    "mpa": ("millipascal", "megapascal"),
    "ppt": ("gram/liter", "nanogram/liter"),
}
_AS_TYPED = {
    "m": "meter", "mm": "millimeter", "mg": "milligram", "ml": "milliliter", "mL": "milliliter", "ms": "millisecond",
    "J": "joule", "mJ": "millijoule", "MJ": "megajoule", "mPa": "millipascal", "MPa": "megapascal",
}  # fmt: skip
# Whole units in which a capital M has one sensible reading. Capitals are often a spreadsheet's doing.
_IN_CONTEXT = (
    (r"(?i:ml)( ?/ ?(?i:[hdwya]|mo).*| (?i:per [hdwy].*|[hda]\^-1))?|kg ?/ ?ML", "ml", "megaliter"),
    (r"(?i)mg( ?/ ?| per | |\*)(l|lt|ltr|lit(er|re)|dl|dm\^3|g|kgw?)(\^-1)?", "mg", "milligram"),
    (r"(?i)gr ?/ ?gal", "gr", "grain"),
    (r"Mg( ?/ ?(m\^3|[hdwya].*)| m\^-3)?", "mg", "megagram"),
)


def is_equivalent(word: str) -> bool:
    """Whether it counts charges, not moles."""
    return word.lower() in _EQUIVALENTS


def readings(word: str, unit: str) -> tuple[str, ...]:
    """Pint's names for everything that one word of `unit` could mean."""
    lower = word.lower()
    if word in _AS_TYPED:
        return (_AS_TYPED[word],)
    for pattern, concerned, name in _IN_CONTEXT:
        if lower == concerned and re.fullmatch(pattern, unit):
            return (name,)
    if lower in _SEVERAL_READINGS:
        return _SEVERAL_READINGS[lower]
    if lower in _ONE_READING:
        return (_ONE_READING[lower],)
    for spelling in (lower, word) if len(word) > 2 else (word,):
        for prefix, name, _ in registry().parse_unit_name(spelling):
            is_unmistakable = prefix not in ("mega", "giga") or spelling.startswith(prefix)
            is_an_amount = dict(registry().get_dimensionality(name)) in ({"[mass]": 1}, {"[length]": 3})
            if is_an_amount and not _MASSES_AND_VOLUMES.fullmatch(name):
                return ()
            if not prefix or (prefix in _PREFIXES.get(name, "").split() and is_unmistakable):
                return (prefix + name,)
    return ()


@cache
def registry() -> Any:
    import pint

    units: Any = pint.UnitRegistry()
    # Degrees of hardness, as equivalents: 10 mg/L of CaO, 10 mg/L of CaCO3, and a grain of CaCO3 in a gallon.
    units.define(f"german_degree = {20 / molar_mass('CaO')} millimole/liter")
    units.define(f"french_degree = {20 / molar_mass('CaCO3')} millimole/liter")
    units.define(f"clark_degree = {2 / molar_mass('CaCO3')} mole/gram*grain/imperial_gallon")
    return units
